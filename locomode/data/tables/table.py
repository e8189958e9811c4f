"""The cells of a table as numbers, times or text. It knows nothing of channels."""

import copy
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from locomode.data.tables.cells import decimal_mark, parse_number, parse_stamps
from locomode.data.tables.columns import parse_columns
from locomode.data.tables.header import MAX_COLUMNS, Dialect, Header, split_line
from locomode.data.tables.rows import Rows, split_rows
from locomode.data.tables.text_file import read_utf8
from locomode_deploy.errors import LocomodeError

MAX_CELLS = 100_000_000
_DECIMAL_SAMPLE_BYTES = 16384


class NoRows(LocomodeError):
    """The table has a header and nothing under it."""


def require_size(path: Path, rows: int, columns: int) -> None:
    """Refuse a table past the limits, before it is read."""
    if columns > MAX_COLUMNS:
        raise LocomodeError(f"{path} has more than {MAX_COLUMNS} columns; keep only those needed")
    if rows * columns > MAX_CELLS:
        raise LocomodeError(f"{path} has more than {MAX_CELLS:,} cells; split it into shorter trials")


def _require_rows(path: Path, rows: int) -> None:
    if not rows:
        raise NoRows(f"{path} has a header but no rows; remove it or record it again")


class Table:
    """Columns that are asked for by position. An error names the row."""

    ends_in_newline = True
    rows: NDArray[np.intp] | None = None  # of the whole table, if this is a part of it

    def __init__(self, path: Path, names: tuple[str, ...], columns: Mapping[int, NDArray[Any]]) -> None:
        """`columns` has those that were read, by their positions among `names`."""
        self.path, self.names, self._columns = path, names, columns
        self._decimal, self._decimal_declared = ".", False
        _require_rows(path, len(self))

    def __len__(self) -> int:
        return len(next(iter(self._columns.values()), ()))

    def error(self, row: int, problem: str) -> LocomodeError:
        """An error to raise, which names the file and this row."""
        return LocomodeError(
            f"{self.path}, row {(row % len(self) if self.rows is None else self.rows[row]) + 1}: {problem}"
        )

    def part(self, rows: NDArray[np.intp]) -> Self:
        """Return a table of just these rows, whose errors still name their place in the file."""
        _require_rows(self.path, len(rows))
        part = copy.copy(self)
        vars(part).update(_columns={at: cells[rows] for at, cells in self._columns.items()})
        part.rows, part.ends_in_newline = (
            rows if self.rows is None else self.rows[rows],
            self.ends_in_newline or rows[-1] < len(self) - 1,
        )
        return part

    def empty(self, column: int) -> NDArray[np.bool_]:
        """Return for each row whether its cell in this column is empty."""
        cells = self._columns[column]
        return pd.isna(cells) if cells.dtype.kind in "fiumM" else cells == (b"" if cells.dtype.kind == "S" else "")

    def distinct(self, column: int) -> tuple[NDArray[np.intp], list[str]]:
        """A column's different cells as they are written, after the place of each row's cell among them."""
        cells = self._columns[column]
        starts = np.flatnonzero(np.r_[True, cells[1:] != cells[:-1]])
        codes, found = pd.factorize(cells[starts].astype(object), use_na_sentinel=False)
        return np.repeat(codes, np.diff(starts, append=len(cells))), list(map(_written, found))

    def text(self, column: int) -> NDArray[np.object_]:
        """A column's cells as they are written."""
        codes, cells = self.distinct(column)
        return np.array(cells, dtype=object)[codes]

    def numbers(self, column: int) -> NDArray[np.float64]:
        """A column as numbers, with NaN where a cell is empty or not finite. It must not be changed in place."""
        cells = self._columns[column]
        values = cells.astype(np.float64, copy=False) if cells.dtype.kind in "fiu" else self._parse_numbers(column)
        return np.where(infinite, np.nan, values) if (infinite := np.isinf(values)).any() else values

    def holds_stamps(self, column: int) -> bool:
        """Whether a column holds clock times, with or without dates."""
        cells = self._columns[column]
        return cells.dtype.kind in "mM" or ":" in _written(cells[0])

    def times(self, column: int) -> NDArray[np.float64]:
        """A column of stamps as seconds, or of numbers in the file's own unit. No row may lack one."""
        cells = self._columns[column]
        if cells.dtype.kind in "mM":
            times = (cells - np.zeros((), cells.dtype)) / np.timedelta64(1, "s")
        elif self.holds_stamps(column):
            times = parse_stamps(cells if cells.dtype.kind == "S" else self.text(column))
        else:
            times = self.numbers(column)
        if np.isnan(times).any():
            row = int(np.argmax(np.isnan(times)))
            cell = _written(cells[row])[:40]
            raise self.error(row, f"{cell!r} is not a time; give seconds or an ISO 8601 date and time")
        return times

    def _parse_numbers(self, column: int) -> NDArray[np.float64]:
        cells = self.text(column)
        joined = "\n".join(cells)
        with suppress(ValueError):
            # Python reads 1_0 as ten.
            if "_" not in joined and self._decimal == ".":
                return cells.astype(np.float64)
            if "_" not in joined and "." not in joined:
                return np.array(joined.replace(",", ".").split("\n"), np.float64).reshape(len(cells))
        codes, distinct = pd.factorize(cells)
        values = [parse_number(cell, self._decimal, declared=self._decimal_declared) for cell in distinct]
        if None in values:
            row = int(np.argmax(codes == values.index(None)))
            raise self.error(
                row,
                f"{cells[row][:40]!r} under {self.names[column]!r} is not a number with {self._decimal!r} "
                "as the decimal mark; mend or empty the cell, or set data.decimal",
            )
        return np.array(values, np.float64)[codes]


class TextTable(Table):
    """The rows of delimited text, whatever its decimal mark. An error names the line."""

    def __init__(
        self,
        path: Path,
        dialect: Dialect,
        header: Header,
        as_text: Collection[int] = (),
        wanted: Collection[int] | None = None,
        ragged: bool = False,
        section: tuple[bytes, int] | None = None,
    ) -> None:
        """Read the `wanted` columns, or all. `as_text` are those that hold words, such as labels.

        With `ragged`, rows may end early or hold more than the header names. `section` is the table's text and the
        number of lines above it, if it is not the whole file.
        """
        text, above = section or (read_utf8(path, dialect.encoding), 0)
        self.path, self.ends_in_newline, self._ragged, width = path, text.endswith(b"\n"), ragged, len(header.names)
        start = 0
        for _ in range(header.line):
            start = text.find(b"\n", start) + 1 or len(text)
        if len(text) > MAX_CELLS:  # or else the rows are counted soon enough
            require_size(path, text.count(b"\n", start), width)
        blocks = split_rows(path, text, start, header, above + header.line + 1)
        del text
        _require_rows(path, len(blocks))
        self._lines, self._widths = (np.concatenate([rows[at] for rows in blocks]) for at in (1, 2))
        widest = int(self._widths.max(initial=width))
        require_size(path, len(self._widths), widest)
        decimal = dialect.decimal or _find_decimal(path, blocks, header.separator)
        surplus = range(width, width if ragged else widest)
        columns = {*(range(width) if wanted is None else wanted), *as_text, *surplus}
        first = split_line(blocks[0].text[: blocks[0].text.find(b"\n")].decode(errors="replace"), header.separator)
        as_text = {*as_text, *surplus, *(at for at, cell in enumerate(first) if ":" in cell and at in columns)}
        super().__init__(path, header.names, parse_columns(blocks, header.separator, decimal, columns, as_text))
        self._decimal, self._decimal_declared = decimal, dialect.decimal is not None
        self._require_whole_rows(surplus)

    def _require_whole_rows(self, surplus: range) -> None:
        width = len(self.names)
        for column in surplus:
            if (filled := self.text(column) != "").any():
                row = int(np.argmax(filled))
                problem = "mend the row, and quote any cell that holds the separator"
                raise self.error(row, f"{self._widths[row]} cells under {width} names; {problem}")
        may_end_early = self._ragged and self.ends_in_newline
        if self._widths[-1] < self._widths[:-1].min(initial=width) and not may_end_early:
            raise self.error(-1, "the file is cut off in this row; delete the row or copy the file again")

    def error(self, row: int, problem: str) -> LocomodeError:
        return LocomodeError(f"{self.path}, line {self._lines[row]}: {problem}")

    def part(self, rows: NDArray[np.intp]) -> Self:
        part = super().part(rows)
        vars(part).update(_lines=self._lines[rows], _widths=self._widths[rows])
        return part

    def numbers(self, column: int) -> NDArray[np.float64]:
        if self._widths.min() <= column and not self._ragged:
            row = int(np.argmax(self._widths <= column))
            raise self.error(row, f"{self._widths[row]} cells under {len(self.names)} names; mend or delete the row")
        return super().numbers(column)


def _written(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace").strip(" ")
    return cell.strip(" ") if isinstance(cell, str) else "" if pd.isna(cell) is True else str(cell)


def _find_decimal(path: Path, blocks: Sequence[Rows], separator: str) -> str:
    if not any((b'"' if separator == "," else b",") in rows.text for rows in blocks):
        return "."
    head, tail = blocks[0].text[:_DECIMAL_SAMPLE_BYTES], blocks[-1].text[-_DECIMAL_SAMPLE_BYTES:]
    lines = head.split(b"\n")[:-1] + tail.split(b"\n")[1:]
    mark = decimal_mark(cell for line in lines for cell in split_line(line.decode(errors="replace"), separator))
    if mark is None:
        raise LocomodeError(
            f"{path}: the commas in its numbers could mark decimals or thousands; set data.decimal to ',' or '.'"
        )
    return mark
