"""The folder of `locomode-run --log`: numbered runs, each of numbered files and the models that it ran."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

from locomode_deploy.errors import LocomodeError

SUFFIX = ".locolog"
_LOG = re.compile(r"run_(\d{4,9})_(\d{4,9})\.locolog")
_MODEL = re.compile(r"run_(\d{4,9})_[0-9a-f]{8}\.onnx")


def log_path(folder: Path, run: int, part: int) -> Path:
    """Return the path of one of a run's files."""
    return folder / f"run_{run:04}_{part:04}{SUFFIX}"


def model_path(folder: Path, run: int, digest: str) -> Path:
    """Return the path of the copy of a model that a run has used."""
    return folder / f"run_{run:04}_{digest[:8]}.onnx"


def runs_in(folder: Path) -> dict[int, list[Path]]:
    """Return the files of each run by its number, oldest first."""
    names = (found for path in folder.iterdir() if (found := _LOG.fullmatch(path.name)))
    runs: dict[int, list[Path]] = {}
    for found in sorted(names, key=lambda each: (int(each[1]), int(each[2]))):
        runs.setdefault(int(found[1]), []).append(folder / found[0])
    return runs


def is_log(path: Path) -> bool:
    """Return whether a path is a file of the loop's log, or a folder that holds some."""
    return bool(runs_in(path)) if path.is_dir() else path.suffix.lower() == SUFFIX


def runs_at(path: Path) -> list[list[Path]]:
    """Return the files of each run in a folder, or else just the one file."""
    if path.is_file():
        return [[path]]
    if not path.is_dir() or not (runs := runs_in(path)):
        raise LocomodeError(f"there is no log at {path}; give the folder of `locomode-run --log`, or one of its files")
    return list(runs.values())


def make_room(folder: Path, most_bytes: int, keep: Path) -> None:
    """Remove the oldest logs, and then their runs' models, until ours take at most so much. Nothing else is touched."""
    models = [(int(found[1]), path) for path in folder.iterdir() if (found := _MODEL.fullmatch(path.name))]
    oldest_first: list[Path] = []
    for run, logs in runs_in(folder).items():
        oldest_first += [*logs, *(path for its_run, path in models if its_run == run)]
    total = sum(path.stat().st_size for path in oldest_first)
    for path in oldest_first:
        if total <= most_bytes or path == keep:
            return
        size = path.stat().st_size
        with suppress(PermissionError):  # Windows keeps a file that is being read, so the next one goes in its place
            path.unlink()
            total -= size
