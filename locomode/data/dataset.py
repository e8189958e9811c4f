"""Defines the base classes of data sets, which index their trials and read samples on demand."""

import copy
import hashlib
import logging
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar, Unpack

from locomode.data.csv_settings import CsvSettings
from locomode.data.names import alike_subjects, one_subject
from locomode.data.recording import Recording
from locomode_deploy.errors import LocomodeError

# A command line turns `01` into 1 and lets one name come without a list.
Subjects = Iterable[str | int] | str | int | None


@dataclass(frozen=True)
class Trial:
    """A trial is one entry in a data set's index, from which `Dataset.load` reads a recording.

    Attributes:
        subject: The person who was recorded.
        name: Unique among that subject's trials.
        files: The files that hold its samples, or none for data that is computed.
        source: The name of its data set, where several are joined in one run.

    Examples:
        >>> from pathlib import Path
        >>> Trial("AB01", "walk_1", (Path("AB01/walk_1.csv"),)).files[0].name
        'walk_1.csv'
    """

    subject: str
    name: str
    files: tuple[Path, ...] = ()
    source: str = ""


class Dataset(ABC):
    """A data set lists its trials by subject, and reads a trial's samples only when they are asked for.

    Subclass it, implement `find_trials` and `load`, and name the class as `_target_` in a file under `conf/data/`.
    For a folder of files, subclass `FileDataset`.

    Args:
        subjects: One name or several, or None for everyone. Letter case and leading zeros may differ.

    Attributes:
        simulated: Whether the data is made up. Models and reports from it are then marked as simulated.
        published: Names the published results that figures on this data can be compared with, if any.

    Examples:
        >>> import numpy as np
        >>> class Swings(Dataset):
        ...     simulated = True
        ...
        ...     def find_trials(self):
        ...         return [Trial(subject, "swing") for subject in ("S01", "S02")]
        ...
        ...     def load(self, trial):
        ...         time = np.arange(400) / 200
        ...         angle = np.sin(6 * time, dtype=np.float32)[:, None]
        ...         labels = np.full(400, "walk", dtype=object)
        ...         return Recording(trial.subject, trial.name, time, ("hip_r_angle",), angle, labels)
        >>> dataset = Swings(subjects="s02")
        >>> dataset.subjects
        ['S02']
        >>> dataset.load(dataset.trials("S02")[0]).values.shape
        (400, 1)
    """

    simulated = False
    published: str | None = None
    wanted_estimates: tuple[str, ...] = ()

    def __init__(self, subjects: Subjects = None) -> None:
        if isinstance(subjects, str | int):
            subjects = [subjects]
        self._wanted = None if subjects is None else [str(name) for name in subjects]

    @abstractmethod
    def find_trials(self) -> list[Trial]:
        """Return every trial of every subject, in a stable order, without reading samples."""

    @abstractmethod
    def load(self, trial: Trial) -> Recording:
        """Read one trial as a `Recording` with every channel that it has, in seconds and SI units."""

    def channels(self, trial: Trial) -> tuple[str, ...]:
        """Return the channels that `load` would give. Override it if they are known without reading samples."""
        return self.load(trial).channels

    def with_estimates(self, names: Sequence[str]) -> "Dataset":
        """Return a copy of the data set whose recordings have these columns as `estimates`, where they exist.

        A subclass's `load` may give its estimates always, or only those in `wanted_estimates`.
        """
        other = copy.copy(self)
        other.wanted_estimates = tuple(names)
        return other

    @cached_property
    def _index(self) -> dict[str, list[Trial]]:
        index: dict[str, list[Trial]] = {}
        for trial in self.find_trials():
            index.setdefault(trial.subject, []).append(trial)
        for pair in alike_subjects(index):
            logging.getLogger(__name__).warning("%s and %s count as two people; if they are one, rename one", *pair)
        if self._wanted is None:
            return index
        chosen = {wanted: one_subject(wanted, list(index)) for wanted in self._wanted}
        unknown = [wanted for wanted, name in chosen.items() if name is None]
        if unknown or not chosen:
            problem = f"unknown subject {', '.join(unknown)}" if unknown else "no subject chosen"
            raise LocomodeError(f"{problem}; set data.subjects from: {', '.join(index)}")
        return {name: trials for name, trials in index.items() if name in chosen.values()}

    @property
    def subjects(self) -> list[str]:
        """The names of the chosen subjects, in the order of `find_trials`."""
        return list(self._index)

    def trials(self, subject: str) -> list[Trial]:
        """Return the trials of one subject, whose name must be in `subjects`."""
        return self._index[subject]

    def fingerprint(self, subject: str) -> str:
        """Return a hash of a subject's trial names and file contents, by which changed data is noticed."""
        digest, of_files = hashlib.sha256(), {}
        for trial in self.trials(subject):
            digest.update(trial.name.encode(errors="replace") + b"\0")
            for path in trial.files:
                if path not in of_files:  # one file may hold many trials
                    with path.open("rb") as file:
                        of_files[path] = hashlib.file_digest(file, "sha256").digest()
                digest.update(of_files[path])
        return digest.hexdigest()


class FileDataset(Dataset):
    """A file data set finds its trials in a folder, and is also the reader of their file format.

    A subclass sets `layout` and implements `scan`, `load`, `recognises` and `read_file`. If its module is in
    `locomode/data/formats/`, then `read_recording` and every command accept its files.

    Args:
        root: The folder.
        subjects: One name or several, or None for everyone.

    Attributes:
        layout: The expected paths, such as `<root>/<subject>/<trial>.csv`. It is shown when no trial is found.
        description: One file in words, such as `a HuGaDB file`, for messages that list the known formats.
        precedence: Of the formats that recognise a file, the highest reads it. The recording CSV has 0.

    Examples:
        >>> from pathlib import Path
        >>> import numpy as np
        >>> class Encoder(FileDataset):
        ...     layout = "<root>/<subject>/<trial>.enc"  # a hip angle in degrees on each line, at 100 Hz
        ...
        ...     @classmethod
        ...     def recognises(cls, path):
        ...         return path.suffix == ".enc"
        ...
        ...     @classmethod
        ...     def read_file(cls, path, **csv_settings):
        ...         angle = np.radians(np.loadtxt(path, np.float32, ndmin=2))
        ...         time, labels = np.arange(len(angle)) / 100, np.full(len(angle), "", dtype=object)
        ...         return Recording(path.parent.name, path.stem, time, ("hip_r_angle",), angle, labels)
        ...
        ...     def scan(self):
        ...         return [Trial(path.parent.name, path.stem, (path,)) for path in self.files("*/*.enc")]
        ...
        ...     def load(self, trial):
        ...         return self.read_file(trial.files[0])
        >>> Path("encoder/S01").mkdir(parents=True)
        >>> _ = Path("encoder/S01/walk.enc").write_text("10\\n12\\n15\\n")
        >>> dataset = Encoder("encoder")
        >>> [(trial.name, len(dataset.load(trial))) for trial in dataset.trials("S01")]
        [('walk', 3)]
    """

    layout: ClassVar[str]
    description: ClassVar[str] = ""
    precedence: ClassVar[int] = 50

    def __init__(self, root: str | Path, subjects: Subjects = None) -> None:
        super().__init__(subjects)
        self.root = Path(str(root)).expanduser().absolute()

    @classmethod
    def at(cls, root: Path, **csv_settings: Unpack[CsvSettings]) -> "FileDataset":
        """Open the data set in this folder. A format with fixed names and units ignores `csv_settings`."""
        return cls(root)

    @abstractmethod
    def scan(self) -> list[Trial]:
        """Return the trials under `root`, without reading samples. `root` is known to be a folder."""

    @classmethod
    @abstractmethod
    def recognises(cls, path: Path) -> bool:
        """Return whether a file is in this reader's format."""

    @classmethod
    @abstractmethod
    def read_file(cls, path: Path, **csv_settings: Unpack[CsvSettings]) -> Recording:
        """Read the trial that a recognised file holds, or is part of."""

    @classmethod
    def read_with_guesses(cls, path: Path, device: str, settings: CsvSettings) -> tuple[Recording, list[str]]:
        """Read a recognised file for `locomode sync`, and return the recording with a note on each guess.

        Override it only where the format leaves names or units open. `device` names a sensor that the file does not.
        """
        return cls.read_file(path, **settings), []

    @classmethod
    def trial_key(cls, path: Path) -> Hashable | None:
        """Return a value that the files of one trial share, or None for a file that is in no trial.

        `locomode check` and `locomode markers` ask this of each file in a folder that does not follow `layout`.
        By default each recognised file is a trial.
        """
        return path if cls.recognises(path) else None

    def find_trials(self) -> list[Trial]:
        """Return the trials that `scan` finds. Refuses an absent or empty folder, and two trials of one name."""
        cure = f"set data.root to a folder laid out as {self.layout}"
        if not self.root.is_dir():
            raise LocomodeError(f"{self.root} is not a folder; {cure}")
        trials = self.scan()
        if not trials:
            raise LocomodeError(f"no recordings in {self.root}; {cure}")
        seen: dict[tuple[str, str], Trial] = {}
        for trial in trials:
            first = seen.setdefault((trial.subject, trial.name), trial)
            if first is not trial:
                raise LocomodeError(f"{first.files[0]} and {trial.files[0]} are the same trial; remove or rename one")
        return trials

    def files(self, pattern: str) -> list[Path]:
        """List the files under `root` that match a glob pattern, sorted, without hidden files and lock files."""
        return visible_files(self.root, pattern)


def visible_files(root: Path, pattern: str) -> list[Path]:
    """List the files that match a glob pattern, sorted, without those that `is_hidden` rejects."""
    visible = (path for path in root.glob(pattern) if not any(map(is_hidden, path.relative_to(root).parts)))
    return sorted((path for path in visible if not path.is_dir()), key=path_order)


def path_order(path: Path) -> tuple[str, ...]:
    """Return a sort key that is the same on every system, as splits must be. Windows would ignore letter case."""
    return path.parts


def is_hidden(name: str) -> bool:
    """Return whether a file or folder is hidden, or was left behind by a file manager or a spreadsheet."""
    return name.startswith((".", "~$", "__MACOSX"))
