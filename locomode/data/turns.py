"""Finds where an angle jumps by a whole turn, as that of an encoder does when it passes its zero."""

import math

import numpy as np
from numpy.typing import NDArray

_SLACK_RAD = 0.8  # a joint moves less than this between two samples
_WIDEST_RAD = 1.5 * math.pi  # whatever turns further is no joint


def turns_in(angle: NDArray[np.floating]) -> NDArray[np.float64] | None:
    """Return for each row how many turns must be added to make an angle continuous, or None if it never wraps."""
    if not np.fmax.reduce(angle, initial=-np.inf) - np.fmin.reduce(angle, initial=np.inf) > math.tau - _SLACK_RAD:
        return None
    present = ~np.isnan(angle)
    steps = np.diff(angle[present].astype(np.float64), prepend=angle[present][0])
    jumps = np.where(abs(abs(steps) - math.tau) < _SLACK_RAD, -np.sign(steps), 0)
    turns = np.zeros(len(angle))
    turns[present] = np.cumsum(jumps)
    unwrapped = (angle + math.tau * turns)[present]
    if not jumps.any() or np.ptp(np.quantile(unwrapped, [0.01, 0.99])) > _WIDEST_RAD:
        return None
    return turns - round(float(np.median(unwrapped)) / math.tau)  # so that it lies around zero


def wraps_in(turns: NDArray[np.float64], angle: NDArray[np.floating]) -> int:
    """Count the jumps that `turns_in` has found."""
    return int(np.count_nonzero(np.diff(turns[~np.isnan(angle)])))
