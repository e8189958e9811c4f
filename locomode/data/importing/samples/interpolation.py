"""A signal's values at other times."""

import numpy as np
from numpy.typing import NDArray

from locomode.data.estimates import estimate_kind
from locomode.data.units import typical_step

SAME_INSTANT_S = 2e-6  # Unix time in a float64 is no finer
_BRIDGED_GAP_S = 0.1
_BRIDGED_STEPS = 2.5


def rising(time: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return a mask of the rows that are later than every row before them."""
    return np.r_[True, time[1:] > np.maximum.accumulate(time)[:-1]][: len(time)]


def interpolate(
    grid: NDArray[np.float64], time: NDArray[np.float64], values: NDArray[np.floating]
) -> NDArray[np.floating]:
    """Linear, and missing inside a gap and beyond the ends, so that no data is made up."""
    if np.array_equal(grid, time):
        return values
    present = rising(time) & ~np.isnan(values)
    time, values = time[present], values[present]
    if len(time) < 2:
        return np.full(len(grid), np.nan, values.dtype)
    result = np.interp(grid, time, values).astype(values.dtype)
    result[(grid < time[0] - SAME_INSTANT_S) | (grid > time[-1] + SAME_INSTANT_S)] = np.nan
    gaps = np.flatnonzero(np.diff(time) > max(_BRIDGED_GAP_S, _BRIDGED_STEPS * (typical_step(time) or 0)))
    if len(gaps):
        latest = gaps[np.maximum(np.searchsorted(time[gaps], grid) - 1, 0)]
        result[(grid > time[latest] + SAME_INSTANT_S) & (grid < time[latest + 1] - SAME_INSTANT_S)] = np.nan
    return result


def interpolate_estimate(
    grid: NDArray[np.float64], time: NDArray[np.float64], values: NDArray[np.floating], name: str
) -> NDArray[np.floating]:
    """Return an estimate on the grid. A phase goes round from 1 to 0, and there is no value next to a missing one."""
    if np.array_equal(grid, time):
        return values
    known = np.isfinite(values)
    kind, continuous = estimate_kind(name), values.astype(np.float64)
    continuous[known] = kind.unwrapped(continuous[known])
    result = interpolate(grid, time, continuous)
    result[~(interpolate(grid, time, known.astype(np.float64)) > 1 - 1e-3)] = np.nan
    return kind.wrapped(result)
