"""Compares two clocks that stamp the same samples, such as a sensor's own and the computer's that received them."""

import numpy as np
from numpy.typing import NDArray

_JUMP_S, _JUMP_STEPS = 0.25, 5
_LONGEST_BACKLOG_S = 10.0
_UNEVEN_SHARE, _EVEN_SHARE = 0.25, 0.05
_SAME_SPAN = 0.1

Times = NDArray[np.float64]


def is_suspect(time: Times) -> bool:
    """Return whether a clock jumps or is uneven, so that another one may be better."""
    return len(time) > 2 and (bool(len(_jumps(time))) or _uneven_share(time) > _UNEVEN_SHARE)


def fault_beside(time: Times, other: Times) -> str:
    """Return what is wrong with a clock that another one does not suffer from, or else "". Both are in seconds."""
    if len(time) < 3 or not np.ptp(other):
        return ""
    lag, other_jumps = other - time, set(_jumps(other).tolist())
    for at in _jumps(time)[:100].tolist():
        before, after = (np.median(own) for own in (lag[max(at - 200, 0) : at + 1], lag[at + 1 : at + 201]))
        step_s = abs(lag[at + 1] - lag[at])
        # A stalled link also parts the two clocks, but only until its backlog is worked off.
        lasting = min(step_s, abs(after - before)) > _JUMP_S and at not in other_jumps
        own = abs(time[at + 1] - time[at]) > abs(other[at + 1] - other[at])
        if own and (lasting or step_s > _LONGEST_BACKLOG_S) and not _is_coarse(time):
            return f"jumps by {time[at + 1] - time[at]:.3g} s"
    if _is_coarse(time) and not _is_coarse(other):
        return "has too few digits"
    same_span = abs(np.ptp(time) / np.ptp(other) - 1) < _SAME_SPAN
    return "is uneven" if same_span and _uneven_share(time) > _UNEVEN_SHARE > _EVEN_SHARE > _uneven_share(other) else ""


def _jumps(time: Times) -> NDArray[np.intp]:
    steps = np.diff(time)
    return np.flatnonzero((steps < -_JUMP_S) | (steps > _JUMP_S + _JUMP_STEPS * np.median(steps)))


def _is_coarse(time: Times) -> bool:
    steps = np.diff(time)
    return bool(np.median(steps) == 0 and (not steps.any() or np.median(steps[steps != 0]) > 0.09))


def _uneven_share(time: Times) -> float:
    """Return the share of the steps that are off the usual one by over a quarter, or 1 if they come in bursts."""
    steps = np.diff(time)
    usual = np.median(steps)
    in_bursts = usual <= 0.5 * steps[abs(steps) < _JUMP_S].sum() / len(steps)
    return 1.0 if in_bursts else float(np.mean(abs(steps - usual) > 0.25 * usual))
