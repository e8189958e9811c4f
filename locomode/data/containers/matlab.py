"""MATLAB files of every version: tables, timetables, structs, vectors and matrices."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from locomode.data.tables.arrays import sheets_of
from locomode.data.tables.sheet import Sheet, Wanted
from locomode_deploy.errors import import_extra

NAME, SUFFIXES = "MATLAB", (".mat",)
HOLDS = "arrays"
_DEEPEST = 8


def sheets(path: Path, wanted: Wanted) -> list[Sheet]:
    """Return the sheets of the file's variables, and of the fields of its structs."""
    with warnings.catch_warnings(action="ignore"):
        variables = import_extra("matio", "mat").load_from_mat(str(path))
    own = {key: value for key, value in variables.items() if not key.startswith("__")}
    return sheets_of(path, _leaves("", own, 0), wanted)


def _leaves(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.names:
        value = {key: value[key].item(0) for key in value.dtype.names}
    if isinstance(value, Mapping) and depth < _DEEPEST:
        for key, inner in value.items():
            yield from _leaves(f"{name}.{key}".lstrip("."), inner, depth + 1)
    else:
        yield name, value
