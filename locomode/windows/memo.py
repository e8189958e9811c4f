"""Keeps what is measured on some windows for the next round of an evaluation, within a bound on memory."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from locomode.windows.window_set import WindowSet

_Result = TypeVar("_Result")
_MOST_BYTES = 96 << 20


def remembered(windows: WindowSet, key: Hashable, measure: Callable[[], _Result]) -> _Result:
    """Return `measure()`, which must depend only on the windows' values and the key, and must not be changed.

    Only the latest set of channels is remembered, since a sweep finishes one before it begins the next.
    """
    memo: dict[Hashable, Any] = windows.derived.get("memo", {})
    if memo.get("spec") != windows.spec:
        memo = windows.derived["memo"] = {"spec": windows.spec, "bytes": 0}
    if key in memo:
        return memo[key]
    result = measure()
    if memo["bytes"] < _MOST_BYTES:
        memo[key], memo["bytes"] = result, memo["bytes"] + _size(result)
    return result


def _size(result: Any) -> int:
    return result.nbytes if isinstance(result, np.ndarray) else sum(map(_size, result))
