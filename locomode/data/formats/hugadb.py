"""HuGaDB version 2 (Chereshnev and Kertész-Farkas 2018): six leg IMUs as int16 counts."""

import re
from pathlib import Path
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from locomode.data.csv_settings import CsvSettings
from locomode.data.dataset import FileDataset, Trial
from locomode.data.names import normalise_name
from locomode.data.recording import Recording
from locomode.data.tables.header import Dialect, Header, read_header
from locomode.data.tables.table import TextTable
from locomode.data.units import DEGREE, GRAVITY
from locomode_deploy.errors import LocomodeError

RATE_HZ = 58.82
_FULL_SCALE_COUNTS = 32768
_FULL_SCALE = {"acc": 2 * GRAVITY, "gyro": 2000 * DEGREE}
_SENSORS = {"rf": "foot_r", "rs": "shank_r", "rt": "thigh_r", "lf": "foot_l", "ls": "shank_l", "lt": "thigh_l"}
_COLUMNS = {
    f"{kind}_{place}_{axis}": (f"{sensor}_{kind}_{axis}", full_scale / _FULL_SCALE_COUNTS)
    for place, sensor in _SENSORS.items()
    for kind, full_scale in _FULL_SCALE.items()
    for axis in "xyz"
}
_CHANNELS = tuple(channel for channel, _ in _COLUMNS.values())
_MODES = {1: "walk", 3: "stair_ascent", 4: "stair_descent", 8: "stand"}
_FILE_NAME = re.compile(r"hugadb_v2_(?P<activity>.+)_(?P<person>\d+)_(?P<count>\d+)\.txt(\.gz)?", re.IGNORECASE)
_DIALECT = Dialect(decimal=".")  # counts are whole numbers, so a comma can only separate thousands


class HugadbDataset(FileDataset):
    """HuGaDB's text files, converted to SI. They have no time column, so the rows are spaced at `RATE_HZ`."""

    layout = "<root>/HuGaDB_v2_<activity>_<person>_<count>.txt"
    description = "a HuGaDB file"
    precedence = 10

    @classmethod
    def recognises(cls, path: Path) -> bool:
        if _FILE_NAME.fullmatch(path.name):
            return True
        try:
            names = set(map(normalise_name, _read_header(path).names))
        except LocomodeError:
            return False
        return names >= _COLUMNS.keys() and "time" not in names

    @classmethod
    def read_file(cls, path: Path, **csv_settings: Unpack[CsvSettings]) -> Recording:
        return cls(path.parent).load(_trial_of(path))

    @classmethod
    def trial_key(cls, path: Path) -> None:
        return None  # `scan` already looks at every depth

    def scan(self) -> list[Trial]:
        trials = [_trial_of(path) for path in self.files("**/*") if _FILE_NAME.fullmatch(path.name)]
        return sorted(trials, key=lambda trial: (trial.subject, trial.name))

    def channels(self, trial: Trial) -> tuple[str, ...]:
        return _CHANNELS

    def load(self, trial: Trial) -> Recording:
        path = trial.files[0]
        header = _read_header(path)
        names = [normalise_name(name) for name in header.names]
        for name in (*_COLUMNS, "act"):
            if names.count(name) != 1:
                raise LocomodeError(f"{path} has {names.count(name)} columns named {name}; use HuGaDB's original file")
        table = TextTable(path, _DIALECT, header)
        values = [_read_counts(table, names.index(name)) * scale for name, (_, scale) in _COLUMNS.items()]
        codes = _read_counts(table, names.index("act"))
        labels = np.full(len(table), "", dtype=object)
        for code, mode in _MODES.items():
            labels[codes == code] = mode
        time = np.arange(len(table)) / RATE_HZ
        return Recording(trial.subject, trial.name, time, _CHANNELS, np.stack(values, 1, dtype=np.float32), labels)


def _trial_of(path: Path) -> Trial:
    name = _FILE_NAME.fullmatch(path.name)
    if name is None:
        return Trial(path.resolve().parent.name, path.stem, (path,))
    return Trial(name["person"], f"{name['activity']}_{name['person']}_{name['count']}", (path,))


def _read_header(path: Path) -> Header:
    return read_header(path, _DIALECT, lambda cell: normalise_name(cell) in _COLUMNS)


def _read_counts(table: TextTable, column: int) -> NDArray[np.float64]:
    counts = table.numbers(column)
    fractional = np.abs(counts - np.rint(counts)) > 0
    if fractional.any():  # a copy that someone has already scaled would be scaled twice
        row = int(np.argmax(fractional))
        raise table.error(row, f"{counts[row]:g} under {table.names[column]} is no count; use HuGaDB's original file")
    # The published files hold a garbled cell that is far outside int16.
    return np.where(np.abs(counts) <= _FULL_SCALE_COUNTS, counts, np.nan)
