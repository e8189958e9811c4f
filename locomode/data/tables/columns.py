"""Parses rows of delimited text into columns. A large file is done in blocks, on several cores."""

import io
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from locomode.data.tables.rows import Rows
from locomode.support.threads import in_parallel

_SHORT_TEXT_BYTES = 40  # such cells are kept as bytes, which is far quicker than a string for each
# Before 3.1, the last bit of a number was only right on request.
_EXACT = {} if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1) else {"float_precision": "round_trip"}


def parse_columns(
    blocks: Sequence[Rows], separator: str, decimal: str, wanted: Collection[int], as_text: Collection[int]
) -> dict[int, NDArray[Any]]:
    """Each wanted column as numbers, with NaN for an empty cell, or else as its cells' bytes or strings."""

    def parse(types: dict[int, Any], columns: Collection[int]) -> dict[int, list[NDArray[Any]]]:
        try:
            parts = in_parallel(lambda rows: _parse_block(rows, separator, decimal, columns, types), blocks)
        except pd.errors.ParserError as error:
            if re.search("out of memory|Calling read", str(error)):  # how its parser says so
                raise MemoryError from error
            raise
        return {column: [part[column] for part in parts] for column in columns}

    parts = parse(dict.fromkeys(as_text, f"S{_SHORT_TEXT_BYTES}"), wanted)
    if others := [column for column in wanted if not all(_is_whole(part, column in as_text) for part in parts[column])]:
        parts |= parse(dict.fromkeys(others, object), others)
    return {column: np.concatenate(parts.pop(column)) for column in list(parts)}


def _is_whole(cells: NDArray[Any], as_text: bool) -> bool:
    if not as_text:
        return cells.dtype.kind in "fiu"
    return cells.dtype.kind == "S" and not cells.view(np.uint8)[cells.itemsize - 1 :: cells.itemsize].any()


def _parse_block(
    rows: Rows, separator: str, decimal: str, columns: Collection[int], types: dict[int, Any]
) -> dict[int, NDArray[Any]]:
    widest = max(int(rows.widths.max()), max(columns) + 1)
    # pandas takes the table's width from its first line.
    first = (separator.join("x" * widest) + "\n").encode() if rows.widths[0] < widest else b""
    frame = pd.read_csv(
        io.BytesIO(first + rows.text),
        sep=separator,
        decimal=decimal,
        header=0 if first else None,
        names=range(widest),
        usecols=sorted(columns),
        dtype=types,
        keep_default_na=False,
        na_values={column: ["", "NaN", "nan"] for column in columns if column not in types},
        skipinitialspace=separator != " " and f"{separator} ".encode() in rows.text[:4096] + rows.text[-4096:],
        skip_blank_lines=False,
        low_memory=False,
        **_EXACT,
    )
    return {column: np.ascontiguousarray(frame[column].to_numpy()) for column in columns}
