"""Turns the named arrays of a MATLAB, NumPy or HDF5 file into sheets."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from locomode.data.names import first_few, normalise_name
from locomode.data.tables.header import split_unit
from locomode.data.tables.sheet import ArraySheet, Sheet, Wanted
from locomode.data.tables.table import require_size
from locomode_deploy.errors import LocomodeError


def sheets_of(path: Path, arrays: Iterable[tuple[str, Any]], wanted: Wanted) -> list[Sheet]:
    """Return a sheet for each table, and one for the vectors of each length. A matrix of three columns is x, y and z.

    The columns of a wider matrix are numbered. It is read if `wanted` names it, or if it is the only one and is needed.
    """
    named = dict(arrays)
    matrices = [name for name, value in named.items() if _is_matrix(value)]
    if wanted.matrix is not None:
        return [_chosen(path, named, wanted.matrix)]
    wide = [name for name in matrices if 3 not in np.squeeze(named[name]).shape or not name]
    numbered = any(wanted.is_mapped(f"column {number}") for name in wide for number in _numbers(named[name]))
    if len(wide) == 1 and (numbered or len(named) == 1):
        return [_chosen(path, named, wide[0])]
    found: list[Sheet] = []
    by_length: dict[int, dict[str, Any]] = {}
    unread = []
    for name, value in named.items():
        if isinstance(value, pd.DataFrame):
            found.append(_of_table(path, name, value))
        elif columns := _columns(name, value):
            by_length.setdefault(len(next(iter(columns.values()))), {}).update(columns)
        else:
            unread.append(name)
    found += [ArraySheet(path, "", _without_shared_start(columns)) for columns in by_length.values()]
    found = found or [ArraySheet(path, "", {})]
    found[0].unread, found[0].matrices = tuple(unread), tuple(wide)
    return found


def _chosen(path: Path, named: dict[str, Any], wanted: str) -> Sheet:
    """Return one matrix or table, and after a matrix's columns the vectors of its length."""
    tables = [name for name, value in named.items() if _is_matrix(value) or isinstance(value, pd.DataFrame)]
    if not (fitting := [name for name in tables if normalise_name(name) == normalise_name(wanted)]):
        listed = first_few([name for name in tables if name], 20) or "none by name"
        raise LocomodeError(f"{path} has no matrix {wanted}; set data.matrix to one that it has: {listed}")
    if isinstance(value := named[fitting[0]], pd.DataFrame):
        return _of_table(path, fitting[0], value)
    matrix = np.squeeze(value).astype(value.dtype.newbyteorder("="), copy=False)
    matrix = matrix if len(matrix) <= matrix.shape[1] else matrix.T  # time runs along the longer side
    require_size(path, *matrix.T.shape)
    vectors = {
        name: cells
        for name, own in named.items()
        if not _is_matrix(own) and len(cells := _columns(name, own).get(name, ())) == matrix.shape[1]
    }
    sheet = ArraySheet(path, "", {f"column {at}": own for at, own in enumerate(matrix, 1)} | vectors)
    sheet.unread, sheet.named = tuple(name for name in named if name not in (*fitting, *vectors)), False
    return sheet


def _numbers(matrix: Any) -> range:
    return range(1, min(np.squeeze(matrix).shape) + 1)


def _is_matrix(value: Any) -> bool:
    return (
        isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and np.squeeze(value).ndim == 2 and value.size > 9
    )


def _of_table(path: Path, name: str, value: pd.DataFrame) -> Sheet:
    table = value if isinstance(value.index, pd.RangeIndex) else value.reset_index()
    return ArraySheet(path, name, {str(key): _cells(table[key].to_numpy()) for key in table})


def _columns(name: str, value: Any) -> dict[str, Any]:
    array = np.squeeze(value) if isinstance(value, np.ndarray) and not value.dtype.names else np.empty(0)
    if _is_matrix(array) and 3 in array.shape:
        bare, unit = split_unit(name)
        names = (f"{bare.strip()}_{axis}{f' [{unit}]' if unit else ''}" for axis in "xyz")
        return dict(zip(names, array if len(array) == 3 else array.T, strict=True))
    return {name: _cells(array)} if array.ndim == 1 and len(array) > 1 else {}


def _cells(column: Any) -> Any:
    """Return a column of text as strings. MATLAB wraps each cell of a cell array in an array, and HDF5 has bytes."""
    if column.dtype.kind not in "OS":
        return column
    cells = (cell if isinstance(cell, bytes) else np.ravel(cell)[0] if np.size(cell) else "" for cell in column)
    return [cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in cells]


def _without_shared_start(columns: dict[str, Any]) -> dict[str, Any]:
    """Remove the name of a struct that holds them all, so that `data.time` is `time`."""
    while len({name.partition(".")[0] for name in columns}) == 1 and all("." in name for name in columns):
        columns = {name.partition(".")[2]: values for name, values in columns.items()}
    return columns


def tabled(array: Any) -> Any:
    """Return an array whose rows have named fields as a table, and any other as it is."""
    if not array.dtype.names or array.ndim != 1:
        return array
    native = array.astype(array.dtype.newbyteorder("="))
    return pd.DataFrame({key: own for name in array.dtype.names for key, own in _columns(name, native[name]).items()})
