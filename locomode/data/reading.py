"""Read one trial from files of any known format."""

import importlib
import inspect
import logging
import pkgutil
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

import pandas as pd

import locomode.data.formats as formats
from locomode.data.csv_settings import CsvSettings
from locomode.data.dataset import FileDataset
from locomode.data.estimates import EVERY_COLUMN
from locomode.data.finding.one_trial import trial_at
from locomode.data.formats.lab_files import LabDataset
from locomode.data.importing.importer import TrialFiles, import_trial
from locomode.data.importing.settings import ReadSettings
from locomode.data.names import first_few, printable
from locomode.data.recording import Recording
from locomode.data.tables.sheet import ArraySheet
from locomode.data.tables.text_file import require_present
from locomode_deploy.errors import LocomodeError

_FRAME = Path("DataFrame")  # what messages call one


def _find_readers() -> tuple[type[FileDataset], ...]:
    modules = [f"{formats.__name__}.{found.name}" for found in pkgutil.iter_modules(formats.__path__)]
    readers = [
        reader
        for module in modules
        for name, reader in inspect.getmembers(importlib.import_module(module), inspect.isclass)
        if reader.__module__ == module and name == reader.__name__ and not name.startswith("_")
        if issubclass(reader, FileDataset) and not inspect.isabstract(reader)
    ]
    return tuple(sorted(readers, key=lambda reader: -reader.precedence))


READERS = _find_readers()  # highest precedence first; the first to recognise a file reads it


def read_recording(path: str | Path | pd.DataFrame, **csv_settings: Unpack[CsvSettings]) -> Recording:
    """Read one trial from a file of any known format, in seconds and SI units.

    Args:
        path: The file. Of a trial that a device wrote as several files, give any one, or their folder.
            A DataFrame is read as a table with its columns.
        **csv_settings: `columns`, `units`, `labels`, `sensors`, `rate`, `pattern` and the other keys
            of `conf/data/csv.yaml`, which Camargo's and HuGaDB's own files ignore; and `estimates`,
            the names of further columns to read.

    Returns:
        The recording. That of a CSV takes its subject from the folder's name, and its trial from the file's.
        Those of its `warnings` that are serious are also logged.

    Raises:
        LocomodeError: The file is absent, damaged or of no known format, or its values cannot be in the units given.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("mine.csv").write_text("t,enc,mode\\n0,0,Walk\\n10,90,Walk\\n")
        >>> recording = read_recording(
        ...     "mine.csv", columns={"t": "time", "enc": "hip_r_angle"}, units={"time": "ms", "angle": "deg"}
        ... )
        >>> recording.time.tolist(), recording.channels, recording.labels.tolist()
        ([0.0, 0.01], ('hip_r_angle',), ['walk', 'walk'])
        >>> print(f"{recording.values[1, 0]:.4f} rad")
        1.5708 rad
    """
    if isinstance(path, pd.DataFrame):
        recording, path = _read_frame(path, ReadSettings.of(csv_settings)), _FRAME
    else:
        recording = _known_reader(path := Path(path)).read_file(path, **csv_settings)
    for warning in recording.warnings if csv_settings.get("strict", True) else ():
        if warning.serious:
            logging.getLogger(__name__).warning("%s: %s", path, printable(warning.detail))
    return recording


def read_whole(path: Path, settings: CsvSettings, also: Sequence[str] = ()) -> tuple[Recording, list[str]]:
    """Read a trial that is to be written again, with every column of numbers, and say which others are left out.

    `also` names further columns of a device's file.
    """
    asked, settings = settings.get("estimates") or [], settings.copy()
    settings["estimates"] = [*([asked] if isinstance(asked, str) else asked), *also, EVERY_COLUMN]
    if _known_reader(path) is not LabDataset:
        return read_recording(path, **settings), []
    own = ReadSettings.of(settings)
    imported = import_trial(trial_at(path, own), own)
    cells = [plan.cells[at] for plan in imported.plans for at in sorted(plan.left_out) if plan.cells[at]]
    notes = [f"warning: {warning.detail}" for warning in imported.recording.warnings if warning.serious]
    if cells:
        notes.append(f"left out: {first_few(cells, 20)}")
    return imported.recording, notes


def read_logger_file(path: Path, device: str, settings: CsvSettings) -> tuple[Recording, list[str]]:
    """Read a file as a logger wrote it, and return the recording with a note on each name or unit that was guessed.

    A file that no format recognises is tried as a text table. Columns that name no sensor belong to `device`.
    """
    return (reader_of(path) or LabDataset).read_with_guesses(path, device, settings)


def known_formats() -> str:
    """Name the known formats for an error message, the most general first."""
    *others, last = [reader.description or f"a file of {reader.__name__}" for reader in reversed(READERS)]
    return f"{', '.join(others)} or {last}" if others else last


def _read_frame(frame: pd.DataFrame, settings: ReadSettings) -> Recording:
    if not frame.columns.is_unique:
        raise LocomodeError(f"the DataFrame has {frame.columns[frame.columns.duplicated()][0]} twice; rename one")
    named_index = frame.index.name is not None and frame.index.name not in frame.columns
    index = (
        {str(frame.index.name or ""): frame.index.to_series()} if named_index or frame.index.dtype.kind in "fmM" else {}
    )
    columns = {
        name: cells.reset_index(drop=True) for name, cells in (index | {str(key): frame[key] for key in frame}).items()
    }
    return import_trial(
        TrialFiles("", _FRAME.name, [_FRAME], sheet=ArraySheet(_FRAME, "", columns)), settings
    ).recording


def _known_reader(path: Path) -> type[FileDataset]:
    if reader := reader_of(path):
        return reader
    raise LocomodeError(f"{path} is in no known format; give {known_formats()}")


def reader_of(path: Path) -> type[FileDataset] | None:
    """Return the reader of a file, or of a folder that is one trial, or None if no format recognises it."""
    if path.is_dir():
        return LabDataset
    require_present(path)
    return next((reader for reader in READERS if reader.recognises(path)), None)
