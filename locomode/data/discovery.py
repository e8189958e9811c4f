"""Find the recordings at a path whose format nobody has named."""

from collections import Counter
from collections.abc import Callable, Hashable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from locomode.data.csv_settings import CsvSettings
from locomode.data.dataset import Trial, visible_files
from locomode.data.finding.by_column import parted
from locomode.data.finding.one_trial import trial_at
from locomode.data.formats.lab_files import LabDataset
from locomode.data.importing.columns.sources import is_container
from locomode.data.importing.importer import TrialFiles, import_trial
from locomode.data.importing.settings import ReadSettings
from locomode.data.reading import READERS, known_formats, read_recording
from locomode.data.recording import Recording
from locomode_deploy.errors import LocomodeError


class FoundRecording(NamedTuple):
    """A recording that has not been read yet."""

    file: Path  # the first, if it has several; with its subject and trial after the name, if that file holds others
    load: Callable[[], Recording]


def discover(path: Path, settings: CsvSettings) -> tuple[list[FoundRecording], list[str]]:
    """The recordings of a file or a folder, and each reason for which `train` would refuse the folder's layout."""
    if not path.exists():
        raise LocomodeError(f"{path} does not exist; give a recording or a data set's folder")
    if not path.is_dir():
        return _in_file(path, settings), []

    found: dict[Path, FoundRecording] = {}
    refusals = []
    for reader in READERS:
        dataset = reader.at(path, **settings)
        try:
            trials = dataset.find_trials() if dataset.scan() else []
            uses = Counter(trial.files[0] for trial in trials)
            for trial in _unclaimed(trials, bool(found)) if reader is LabDataset else trials:
                file = path / trial.files[0].relative_to(dataset.root)
                file = _part_of(file, trial.subject, trial.name) if uses[trial.files[0]] > 1 else file
                found.setdefault(file, FoundRecording(file, partial(dataset.load, trial)))
        except (LocomodeError, OSError) as error:
            refusals.append(str(error))
    if refusals or not found:
        for file in _loose_files(path):
            found.setdefault(file, FoundRecording(file, partial(read_recording, file, **settings)))
    if not found:
        raise LocomodeError(f"no recordings in {path}; give a folder that holds {known_formats()}")
    return list(found.values()), refusals


def _in_file(path: Path, given: CsvSettings) -> list[FoundRecording]:
    if not (given.get("subject_column") or given.get("trial_column")):
        return [FoundRecording(path, partial(read_recording, path, **given))]
    settings = ReadSettings.of(given)

    def load(trial: TrialFiles) -> Recording:
        return import_trial(trial, settings).recording

    trials = parted(trial_at(path, settings), settings)
    return [FoundRecording(_part_of(path, each.subject, each.name), partial(load, each)) for each in trials]


def _part_of(file: Path, subject: str, trial: str) -> Path:
    return file.with_name(f"{file.name} ({subject}, {trial})")


def _unclaimed(trials: list[Trial], beside_others: bool) -> list[Trial]:
    """Without the files of a data set that has its own reader, and without the binary ones that it leaves out."""
    others = [reader for reader in READERS if reader.precedence > LabDataset.precedence]
    own = [trial for trial in trials if not any(reader.recognises(trial.files[0]) for reader in others)]
    return [trial for trial in own if not is_container(trial.files[0])] if beside_others or own != trials else own


def _loose_files(root: Path) -> list[Path]:
    """One file of each trial under `root`, at any depth and in any format."""
    files: dict[Hashable, Path] = {}
    for file in visible_files(root.absolute(), "**/*"):
        keys = (reader.trial_key(file) for reader in READERS)
        if (key := next((key for key in keys if key is not None), None)) is not None:
            files.setdefault(key, file)
    return [root / file.relative_to(root.absolute()) for file in files.values()]
