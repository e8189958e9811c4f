"""Moves a trial's CSV and folder as one, without ever replacing a file.

The CSV travels inside the folder, so that one rename moves both. Wherever a crash finds the trial, it is there whole
and only once, and `unpack` is all that is left to do.
"""

import os
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from locomode.recorder.store import Conflict, TrialFolder
from locomode_deploy.files import InUse, patiently


def move(trial: TrialFolder, target: TrialFolder) -> None:
    """Put a trial in the place of `target`. After a failure, it is where it was."""
    _require_no_converter(trial)
    old, new = trial.folder.parent, target.folder.parent
    new.mkdir(parents=True, exist_ok=True)
    if old.name != new.name and old.samefile(new):  # the subject's letter case is changed where it does not count
        rename_file(old, new)
    try:
        if os.path.lexists(trial.csv):
            rename_file(trial.csv, trial.packed_csv)
        rename_file(trial.folder, target.folder)
        try:
            unpack(target)
        except (OSError, Conflict):
            rename_file(target.folder, trial.folder)
            raise
    except (OSError, Conflict):
        with suppress(OSError, Conflict):  # or else at the next start
            unpack(trial)
        raise
    finally:
        remove_if_empty(old, new)


def unpack(trial: TrialFolder) -> None:
    """Put the CSV back beside its folder, if a move has left it inside."""
    if os.path.lexists(trial.packed_csv):
        rename_file(trial.packed_csv, trial.csv)


def remove_if_empty(*folders: Path) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def rename_file(source: Path, target: Path) -> None:
    """Rename a file or a folder. Raises `Conflict` if the name is taken, or another program holds the source."""
    if os.path.lexists(target):
        if source.name.casefold() != target.name.casefold() or not os.path.samestat(source.lstat(), target.lstat()):
            raise Conflict(f"{target} is in the way of {source} and is never overwritten; move one of them away")
        # Letter case does not count here, and some such systems ignore a rename that changes only that.
        rename_file(source, source := target.with_name(f"renamed_{target.name}"))
    try:
        patiently(lambda: source.rename(target))
    except PermissionError:
        raise Conflict(str(InUse(source))) from None


def _require_no_converter(trial: TrialFolder) -> None:
    """One may have outlived its recorder. The lock is not kept, since Windows moves no folder with an open file."""
    try:
        with FileLock(trial.lock_file, timeout=0):
            return
    except Timeout:
        raise Conflict(f"{trial} is being saved; try again when it is") from None
