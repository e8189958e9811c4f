"""The output folder: `<subject>/<trial>.csv`, and beside it `<trial>.raw/` with all that the CSV is made from."""

import hashlib
import json
import re
import threading
import unicodedata
from itertools import count
from pathlib import Path
from typing import Any

from locomode.recorder.labels import Labels
from locomode_deploy.errors import LocomodeError
from locomode_deploy.files import WINDOWS_DEVICE, patiently, write_text

HELD_OPEN = "is open in another program; close it there, and it is saved by itself"
_SUFFIX = ".raw"
_NAME = re.compile(r"\w([\w .+-]{0,58}\w)?")
_TAKEN_SUFFIX = re.compile(r"\.(raw|(csv|tsv|txt)(\.gz)?)$")


class Conflict(LocomodeError):
    """The request was sound, but something has happened since, or exists already."""


class NotFound(LocomodeError):
    """There is no such trial or video."""


def checked_name(kind: str, text: str) -> str:
    """A subject's or trial's name, if it is safe as a file name."""
    name = unicodedata.normalize("NFC", text).strip()
    if not _NAME.fullmatch(name) or WINDOWS_DEVICE.fullmatch(name):
        raise LocomodeError(
            f"{text[:70]!r} cannot name a {kind}; use up to 60 letters and digits, with _ - + . or spaces between them"
        )
    return name


def without_csv(name: str) -> str:
    """A trial's name as typed, less the `.csv` that its file gets anyway."""
    return re.sub(r"(?<=.)\.csv$", "", name.strip(), flags=re.IGNORECASE)


def read_json(path: Path) -> dict[str, Any]:
    """A JSON file's contents; empty if there is no such file."""
    try:
        stored = json.loads(patiently(path.read_bytes))  # Windows refuses while the file is being replaced
    except FileNotFoundError:
        return {}
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != 1:
        raise LocomodeError(f"{path} is damaged, or from a newer locomode; restore or remove it, or upgrade")
    return stored


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write a JSON file atomically, with its format number."""
    write_text(path, json.dumps({"format": 1} | content, indent=1) + "\n", exact=True)


def digest_of(path: Path) -> str:
    """The SHA-256 by which a summary knows its CSV."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class TrialFolder:
    """The paths and stored files of one trial."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.subject, self.name = folder, folder.parent.name, folder.name.removesuffix(_SUFFIX)
        self.csv = folder.with_name(f"{self.name}.csv")
        self.log, self.labels_file = folder / "packets.log", folder / "labels.json"
        self.summary_file, self.signals_file = folder / "summary.json", folder / "signals.npy"
        self.waiting_csv = folder / "newer.csv"  # only while another program keeps the CSV from being replaced
        self.decisions_file = folder / "decisions.jsonl"
        self.lock_file, self.packed_csv = folder / ".lock", folder / ".packed"  # the latter only during a move

    def __str__(self) -> str:
        return f"{self.subject}/{self.name}"

    def summary(self) -> dict[str, Any]:
        return read_json(self.summary_file)

    def labels(self) -> Labels:
        try:
            return Labels.model_validate(read_json(self.labels_file))
        except ValueError as error:
            raise LocomodeError(f"{self.labels_file} has a span or marker out of place; mend or remove it") from error

    def is_saved(self) -> bool:
        """Whether the CSV was written from the labels as they are now."""
        return self.labels_file.exists() and self.summary().get("revision") == self.labels().revision


class TrialStore:
    """The recorder's output folder, with a folder for each subject."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.lock = threading.RLock()  # held to take a name, to move a trial, and to write to one that might be moved

    def trials(self) -> list[TrialFolder]:
        """Every trial, newest first."""
        with self.lock:
            logs = sorted(self.root.glob(f"*/*{_SUFFIX}/packets.log"), key=lambda log: -log.stat().st_mtime)
        return [TrialFolder(log.parent) for log in logs if log.resolve().is_relative_to(self.root)]

    def find(self, subject: str, name: str) -> TrialFolder:
        """An existing trial. Raises `NotFound`."""
        trial = self._trial(subject, name)
        if not trial.log.is_file():
            raise NotFound(f"there is no trial {trial}")
        return trial

    def create(self, subject: str, name: str = "") -> TrialFolder:
        """Make a new trial's folder. With no name, it is the next free `trial_NN`."""
        with self.lock:
            trial = self.vacancy(subject, without_csv(name) or self.free_name(subject, "trial"))
            trial.folder.mkdir(parents=True)
        return trial

    def vacancy(self, subject: str, name: str, moving: TrialFolder | None = None) -> TrialFolder:
        """The place of this name, if no trial but `moving` has it in any letter case. Raises `Conflict`.

        A subject who is known in another letter case keeps the known spelling, as on Windows and macOS.
        """
        target = self._trial(subject, name)
        taken = self._taken(target.subject, *((moving.folder, moving.csv) if moving else ()))
        spellings = [spelling for spelling, names in taken.items() if names]
        if spellings and target.subject not in spellings:
            target = self._trial(spellings[0], name)
        if any(target.name.casefold() in names for names in taken.values()):
            raise Conflict(f"{target} exists and a trial is never overwritten; choose another name")
        return target

    def free_name(self, subject: str, stem: str) -> str:
        taken = set().union(*self._taken(checked_name("subject", subject)).values())
        return next(name for number in count(1) if (name := f"{stem[:54]}_{number:02}").casefold() not in taken)

    def _trial(self, subject: str, name: str) -> TrialFolder:
        folder = self.root / checked_name("subject", subject) / (checked_name("trial", name) + _SUFFIX)
        if not folder.resolve().is_relative_to(self.root):
            raise LocomodeError(f"{subject}/{name} is a link that leads out of the output folder; choose another name")
        return TrialFolder(folder)

    def _taken(self, subject: str, *but: Path) -> dict[str, set[str]]:
        """The trials' names, without letter case, in the folder of each spelling of a subject."""
        return {
            folder.name: {_TAKEN_SUFFIX.sub("", path.name.casefold()) for path in folder.glob("*") if path not in but}
            for folder in sorted(self.root.glob("*"))
            if folder.name.casefold() == subject.casefold()
        }
