"""The cells of a table as numbers, times or text. It knows nothing of channels."""

import io
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from locomode.data.tables.cells import decimal_mark, parse_number, parse_stamps
from locomode.data.tables.header import MAX_COLUMNS, Dialect, Header, split_line
from locomode.data.tables.rows import split_rows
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

    def __init__(self, path: Path, names: tuple[str, ...], frame: pd.DataFrame) -> None:
        """The columns of `frame` are named by their positions among `names`."""
        self.path, self.names, self._frame = path, names, frame
        self._decimal, self._decimal_declared = ".", False
        _require_rows(path, len(frame))

    def __len__(self) -> int:
        return len(self._frame)

    def error(self, row: int, problem: str) -> LocomodeError:
        """An error to raise, which names the file and this row."""
        return LocomodeError(f"{self.path}, row {row % len(self) + 1}: {problem}")

    def text(self, column: int) -> NDArray[np.object_]:
        """A column's cells as they are written."""
        cells = self._frame[column]
        if pd.api.types.infer_dtype(cells, skipna=False) != "string" or cells.dtype != object:
            cells = cells.astype(object).where(cells.notna(), "").map(str)
        return cells.to_numpy(dtype=object)

    def numbers(self, column: int) -> NDArray[np.float64]:
        """A column as numbers, with NaN where a cell is empty or not finite."""
        cells = self._frame[column]
        numeric = cells.dtype.kind in "fiu"
        values = cells.to_numpy(dtype=np.float64, na_value=np.nan) if numeric else self._parse_numbers(column)
        return np.where(np.isinf(values), np.nan, values)

    def holds_stamps(self, column: int) -> bool:
        """Whether a column holds clock times, with or without dates."""
        return ":" in str(self._frame[column].iloc[0])

    def times(self, column: int) -> NDArray[np.float64]:
        """A column of stamps as seconds, or of numbers in the file's own unit. No row may lack one."""
        cells = self._frame[column]
        if cells.dtype.kind in "mM":
            zero = pd.Timedelta(0) if cells.dtype.kind == "m" else pd.Timestamp(0, tz=cells.dt.tz and "UTC")
            times = (cells - zero).dt.total_seconds().to_numpy()
        else:
            times = parse_stamps(self.text(column)) if self.holds_stamps(column) else self.numbers(column)
        if np.isnan(times).any():
            row = int(np.argmax(np.isnan(times)))
            cell = self.text(column)[row][:40]
            raise self.error(row, f"{cell!r} is not a time; give seconds or an ISO 8601 date and time")
        return times

    def _parse_numbers(self, column: int) -> NDArray[np.float64]:
        cells = self.text(column)
        joined = "\n".join(cells)
        with suppress(ValueError):
            # Exact to the last bit, unlike the parser of pandas. But Python reads 1_0 as ten.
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
        """Read the `wanted` columns, or all. `as_text` are those that `text` or `times` will be asked for.

        With `ragged`, rows may end early or hold more than the header names. `section` is the table's text and the
        number of lines above it, if it is not the whole file.
        """
        text, above = section or (read_utf8(path, dialect.encoding), 0)
        body = b"".join(text.split(b"\n", header.line)[header.line :])
        del text
        self.path, self.ends_in_newline, self._ragged, width = path, body.endswith(b"\n"), ragged, len(header.names)
        body += b"\n" * (not self.ends_in_newline)
        require_size(path, body.count(b"\n"), width)
        body, self._lines, self._widths = split_rows(path, body, header, above + header.line + 1)
        _require_rows(path, len(self._widths))
        widest = int(self._widths.max(initial=width))
        require_size(path, len(self._widths), widest)
        decimal = dialect.decimal or _find_decimal(path, body, header.separator)
        surplus = range(width, width if ragged else widest)
        columns = sorted({*(range(width) if wanted is None else wanted), *as_text, *surplus})
        frame = pd.read_csv(
            io.BytesIO(header.separator.join(map(str, range(widest))).encode() + b"\n" + body),
            sep=header.separator,
            decimal=decimal,
            header=0,
            names=range(widest),
            usecols=columns,
            dtype=dict.fromkeys(as_text, object),
            keep_default_na=False,
            na_values={column: ["", "NaN", "nan"] for column in columns if column not in as_text},
            skipinitialspace=header.separator != " ",
            skip_blank_lines=False,
            low_memory=False,
        )
        super().__init__(path, header.names, frame)
        self._decimal, self._decimal_declared = decimal, dialect.decimal is not None
        self._require_whole_rows(surplus)

    def _require_whole_rows(self, surplus: range) -> None:
        width = len(self.names)
        for column in surplus:
            if (filled := self._frame[column].dropna().astype(str).str.strip() != "").any():
                raise self.error(
                    filled.idxmax(),
                    f"{self._widths[filled.idxmax()]} cells under {width} names; "
                    "mend the row, and quote any cell that holds the separator",
                )
        may_end_early = self._ragged and self.ends_in_newline
        if self._widths[-1] < self._widths[:-1].min(initial=width) and not may_end_early:
            raise self.error(-1, "the file is cut off in this row; delete the row or copy the file again")

    def error(self, row: int, problem: str) -> LocomodeError:
        return LocomodeError(f"{self.path}, line {self._lines[row]}: {problem}")

    def numbers(self, column: int) -> NDArray[np.float64]:
        if self._widths.min() <= column and not self._ragged:
            row = int(np.argmax(self._widths <= column))
            raise self.error(row, f"{self._widths[row]} cells under {len(self.names)} names; mend or delete the row")
        return super().numbers(column)


def _find_decimal(path: Path, body: bytes, separator: str) -> str:
    if b"," not in body or (separator == "," and b'"' not in body):
        return "."
    lines = body[:_DECIMAL_SAMPLE_BYTES].split(b"\n")[:-1] + body[-_DECIMAL_SAMPLE_BYTES:].split(b"\n")[1:]
    mark = decimal_mark(cell for line in lines for cell in split_line(line.decode(errors="replace"), separator))
    if mark is None:
        raise LocomodeError(
            f"{path}: the commas in its numbers could mark decimals or thousands; set data.decimal to ',' or '.'"
        )
    return mark
