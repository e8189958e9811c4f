"""Whether a trial's CSV on disk is the one that its log and labels give, and if not, why."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from locomode.recorder.coverage import coverage_of, shortfalls
from locomode.recorder.saver import NO_SAMPLES
from locomode.recorder.station import Station
from locomode.recorder.store import NotFound, TrialFolder, digest_of
from locomode_deploy.errors import LocomodeError


def status_of(station: Station, trial: TrialFolder, thorough: bool = True) -> dict[str, str]:
    """The `status` (recording, saving, saved, not saved or discarded), and the `cause` if it is not saved.

    Unless `thorough`, a CSV that has not been touched since its summary was written is not read.
    """
    with suppress(OSError):
        _is_as_written(trial, thorough)  # a large file is hashed before the lock is taken
    with station.store.lock:
        if not trial.log.is_file():
            raise NotFound(f"there is no trial {trial}")
        if station.bin.entry_of(trial):
            return {"status": "discarded", "cause": ""}
        if station.is_open(trial):
            return {"status": "recording", "cause": ""}
        if station.saver.is_saving(trial):
            return {"status": "saving", "cause": ""}
        cause = station.saver.cause(trial) or _mismatch(trial, thorough)
        return {"status": "not saved" if cause else "saved", "cause": cause}


def quality_of(trial: TrialFolder) -> dict[str, Any]:
    """Each sensor's `coverage` of a trial, its `shortfalls` in words, and the `findings` of its check."""
    try:
        coverage, findings = coverage_of(trial), trial.summary().get("findings", [])
    except (LocomodeError, OSError, ValueError, EOFError):
        return {"coverage": {}, "shortfalls": ["its files cannot be read; any edit makes them again"], "findings": []}
    shares = {sensor: each._asdict() for sensor, each in coverage.items()}
    return {"coverage": shares, "shortfalls": shortfalls(coverage), "findings": findings}


def _mismatch(trial: TrialFolder, thorough: bool) -> str:
    try:
        if trial.summary().get("rows") == 0:
            return NO_SAMPLES
        if not trial.csv.exists():
            return "its CSV is missing; any edit makes it again"
        if not trial.is_saved():
            return "its CSV is older than its labels; any edit, or the next start, makes it again"
        if not _is_as_written(trial, thorough):
            return "its CSV was changed by another program; move it away, and any edit makes it again"
    except (LocomodeError, OSError) as error:
        return str(error)
    return ""


def _is_as_written(trial: TrialFolder, thorough: bool) -> bool:
    stat = trial.csv.stat()
    if not thorough and stat.st_mtime_ns <= trial.summary_file.stat().st_mtime_ns:
        return True
    digest = _digest_of_version(trial.csv, (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))
    with suppress(LocomodeError):
        return trial.summary().get("sha256") == [digest]
    return False


@lru_cache(4096)
def _digest_of_version(path: Path, _version: tuple[int, ...]) -> str:
    return digest_of(path)
