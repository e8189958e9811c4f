"""MATLAB files of every version: tables, timetables, structs and plain vectors."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from locomode.data.tables.sheet import ArraySheet, FindHeader, Sheet
from locomode_deploy.errors import import_extra

NAME, SUFFIXES = "MATLAB", (".mat",)
_DEEPEST = 8


def sheets(path: Path, find_header: FindHeader) -> list[Sheet]:
    """A sheet for each table, and one for the vectors of each length. A matrix of three columns is x, y and z."""
    with warnings.catch_warnings(action="ignore"):
        variables = import_extra("matio", "mat").load_from_mat(str(path))
    found: list[Sheet] = []
    by_length: dict[int, dict[str, Any]] = {}
    unread = []
    for name, value in _leaves("", {key: value for key, value in variables.items() if not key.startswith("__")}, 0):
        if isinstance(value, pd.DataFrame):
            table = value if isinstance(value.index, pd.RangeIndex) else value.reset_index()
            found.append(ArraySheet(path, name, {str(key): _cells(table[key].to_numpy()) for key in table}))
        elif columns := _columns(name, value):
            by_length.setdefault(len(next(iter(columns.values()))), {}).update(columns)
        else:
            unread.append(name)
    found += [ArraySheet(path, "", _without_shared_start(columns)) for columns in by_length.values()]
    found = found or [ArraySheet(path, "", {})]
    found[0].unread = tuple(unread)
    return found


def _leaves(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.names:
        value = {key: value[key].item(0) for key in value.dtype.names}
    if isinstance(value, Mapping) and depth < _DEEPEST:
        for key, inner in value.items():
            yield from _leaves(f"{name}.{key}".lstrip("."), inner, depth + 1)
    else:
        yield name, value


def _columns(name: str, value: Any) -> dict[str, Any]:
    array = np.squeeze(value) if isinstance(value, np.ndarray) and not value.dtype.names else np.empty(0)
    if array.ndim == 2 and 3 in array.shape and array.size > 9 and array.dtype.kind in "fiu":
        return dict(zip((f"{name}_{axis}" for axis in "xyz"), array if len(array) == 3 else array.T, strict=True))
    return {name: _cells(array)} if array.ndim == 1 and len(array) > 1 else {}


def _cells(column: Any) -> Any:
    """A column of a cell array, whose cells each come wrapped in an array, as text."""
    if column.dtype != object:
        return column
    return [str(np.ravel(cell)[0]) if np.size(cell) else "" for cell in column]


def _without_shared_start(columns: dict[str, Any]) -> dict[str, Any]:
    """Without the name of a struct that holds them all, so that `data.time` is `time`."""
    while len({name.partition(".")[0] for name in columns}) == 1 and all("." in name for name in columns):
        columns = {name.partition(".")[2]: values for name, values in columns.items()}
    return columns
