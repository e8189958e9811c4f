"""A sheet is one table of a file, known by its header before its rows are read. A file may hold several."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from locomode.data.tables.cells import parse_number
from locomode.data.tables.header import SEPARATORS, Dialect, Header, NoHeader, split_line, split_unit
from locomode.data.tables.table import Table, TextTable, require_size
from locomode.data.tables.text_file import read_utf8

FindHeader = Callable[[bytes], Header]  # of delimited text


class Wanted(NamedTuple):
    """What a container may need to know of the user's settings."""

    find_header: FindHeader
    is_mapped: Callable[[str], bool]  # whether the settings name a column
    matrix: str | None


class Sheet(ABC):
    """A sheet is one table of a file, whose header is known and whose rows are read on demand.

    Attributes:
        title: What tells it from the file's other sheets, such as a topic. It may name the sensor.
        own_names: False if a library has worded the names, so that they do not show that a user chose the units.
        unread: Parts of the file that are no table, which are reported as left out.
        empty: Streams of the file that should hold samples and have none.
        matrices: Arrays among `unread` that the setting `matrix` could choose.
        notes: What the reader chose, for the user to know.
    """

    preamble: tuple[str, ...] = ()
    rates_hz: tuple[float | None, ...] = ()
    clocks: tuple[int, ...] = ()
    own_names = named = True
    unread: tuple[str, ...] = ()
    empty: tuple[str, ...] = ()
    matrices: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __init__(self, path: Path, title: str, names: tuple[str, ...]) -> None:
        self.path, self.title, self.names = path, title, names

    @abstractmethod
    def load(self, wanted: Collection[int], as_text: Collection[int], ragged: bool) -> Table:
        """Read the `wanted` columns as a table. `TextTable` explains the arguments."""

    def row_above(self, pattern: re.Pattern[str]) -> list[str]:
        """Return the cells of the nearest line above the header that matches `pattern`, or an empty list."""
        return []


class TextSheet(Sheet):
    """A sheet of delimited text, which is a whole file or one `section` of it."""

    def __init__(
        self, path: Path, dialect: Dialect, header: Header, title: str = "", section: tuple[bytes, int] | None = None
    ) -> None:
        super().__init__(path, title, header.names)
        self._dialect, self._header, self._section = dialect, header, section
        self.preamble, self.rates_hz = header.preamble, header.rates_hz
        self.clocks, self.named = header.clocks, header.named

    def load(self, wanted: Collection[int], as_text: Collection[int], ragged: bool) -> Table:
        return TextTable(self.path, self._dialect, self._header, as_text, wanted, ragged, self._section)

    def take_rates_from_names(self) -> None:
        """Take a number in brackets after a column's name for its rate in Hz, and not for its unit."""
        stated = [(name, parse_number(unit, "," if "," in unit else ".")) for name, unit in map(split_unit, self.names)]
        self.rates_hz = tuple(rate if rate and 0 < rate < np.inf else None for _, rate in stated)
        self.names = tuple(
            own[0].strip() if rate else cell for cell, own, rate in zip(self.names, stated, self.rates_hz, strict=True)
        )

    def split(self, title: re.Pattern[str], find_header: FindHeader) -> list[Sheet]:
        """Split the text into the tables that follow each other, each under a line that matches `title`."""
        text, above = self._section or (read_utf8(self.path, self._dialect.encoding), 0)
        starts = [found.start() for found in re.finditer(title.pattern.encode(), text, title.flags & ~re.UNICODE)]
        parts: list[Sheet] = []
        above += text.count(b"\n", 0, starts[0]) if starts else 0
        for start, end in pairwise([*starts, len(text)]):
            part = text[start:end]
            name = part[: part.find(b"\n")].decode().strip(SEPARATORS + ' "')
            with suppress(NoHeader):  # a section that was exported with nothing in it
                parts.append(TextSheet(self.path, self._dialect, find_header(part), name, (part, above)))
            above += part.count(b"\n")
        return parts or [self]

    def row_above(self, pattern: re.Pattern[str]) -> list[str]:
        lines = (line for line in reversed(self.preamble) if pattern.search(normalize("NFKC", line)))
        return split_line(next(lines, ""), self._header.separator)


class ArraySheet(Sheet):
    """A sheet whose columns a library has already read into arrays of equal length."""

    def __init__(self, path: Path, title: str, columns: Mapping[str, ArrayLike], own_names: bool = True) -> None:
        super().__init__(path, title, tuple(columns))
        self._frame, self.own_names = pd.DataFrame(dict(enumerate(columns.values()))), own_names
        require_size(path, *self._frame.shape)

    def load(self, wanted: Collection[int], as_text: Collection[int], ragged: bool) -> Table:
        return Table(self.path, self.names, {at: _plain(self._frame[at]) for at in {*wanted, *as_text}})


def _plain(cells: pd.Series) -> NDArray[Any]:
    """Convert a column to a NumPy array, without pandas' own types for time zones and missing values."""
    if cells.dtype.kind == "M" and cells.dt.tz is not None:
        cells = cells.dt.tz_convert("UTC").dt.tz_localize(None)
    if isinstance(cells.dtype, np.dtype) and cells.dtype != object:
        return cells.to_numpy()
    if cells.dtype.kind == "f":  # integers go as text, since a float would round large ones
        return cells.to_numpy(np.float64, na_value=np.nan)
    return cells.astype(object).where(cells.notna(), "").map(str).to_numpy(dtype=object)
