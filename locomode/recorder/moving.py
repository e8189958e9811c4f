"""Moves a trial's CSV and folder as one, without ever replacing a file.

The CSV travels inside the folder, so that one rename moves both. Wherever a crash finds the trial, it is there whole
and only once, and `unpack` is all that is left to do.
"""

import os
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from locomode.recorder.store import Conflict, TrialFolder


def move(trial: TrialFolder, target: TrialFolder) -> None:
    """Put a trial in the place of `target`. After a failure, it is where it was."""
    _require_no_converter(trial)
    target.folder.parent.mkdir(parents=True, exist_ok=True)
    try:
        if os.path.lexists(trial.csv):
            _rename(trial.csv, trial.packed_csv)
        _rename(trial.folder, target.folder)
        try:
            unpack(target)
        except (OSError, Conflict):
            _rename(target.folder, trial.folder)
            raise
    except (OSError, Conflict):
        with suppress(OSError, Conflict):  # or else at the next start
            unpack(trial)
        raise
    finally:
        remove_if_empty(trial.folder.parent, target.folder.parent)


def unpack(trial: TrialFolder) -> None:
    """Put the CSV back beside its folder, if a move has left it inside."""
    if os.path.lexists(trial.packed_csv):
        _rename(trial.packed_csv, trial.csv)


def remove_if_empty(*folders: Path) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _rename(source: Path, target: Path) -> None:
    # Where letter case does not count, a name that differs only in case is the source itself.
    if os.path.lexists(target) and not os.path.samestat(source.lstat(), target.lstat()):
        raise Conflict(f"{target} is in the way of {source} and is never overwritten; move one of them away")
    source.rename(target)


def _require_no_converter(trial: TrialFolder) -> None:
    """One may have outlived its recorder. The lock is not kept, since Windows moves no folder with an open file."""
    try:
        with FileLock(trial.lock_file, timeout=0):
            return
    except Timeout:
        raise Conflict(f"{trial} is being saved; try again when it is") from None
