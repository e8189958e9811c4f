"""Faults of a recording's time column."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode.check.findings import Fault, count
from locomode.data.importing.samples.clocks import MAX_BACKWARD_STEP_S
from locomode.data.units import typical_step

_GAP_STEPS = 3.5  # under this, a late sample cannot be told from jitter
_SERIOUS_GAP_S = 0.25
_SERIOUS_LOST_SHARE = 0.05
_SERIOUS_REPEATED_SHARE = 0.1
_JITTER_SHARE = 0.25  # of a step; stamps rounded to milliseconds stay under it up to 300 Hz


class Sampling(NamedTuple):
    """How often and how evenly a recording was sampled."""

    step_s: float
    jitter_s: float  # nine steps in ten differ from the mean step by less


def sampling_of(time: NDArray[np.float64]) -> Sampling | None:
    """The mean step and its jitter, leaving out gaps and repeated times, or None if time never advances."""
    usual = typical_step(time)
    if usual is None:
        return None
    steps = np.diff(time)
    steps = steps[(steps > 0) & (steps <= _GAP_STEPS * usual)]
    return Sampling(float(steps.mean()), float(np.quantile(np.abs(steps - steps.mean()), 0.9)))


def clock_faults(time: NDArray[np.float64], sampling: Sampling) -> Iterator[Fault]:
    """Time that goes back, repeats, has gaps or jitters."""
    steps = np.diff(time)
    if (backwards := steps < 0).any():
        row = int(steps.argmin())
        detail = f"time goes back {count(int(backwards.sum()), 'time')}, by {-steps[row]:.3g} s at row {row + 2}"
        yield Fault("time_backwards", "time", detail, bool(-steps[row] > MAX_BACKWARD_STEP_S))
    if repeats := int((steps == 0).sum()):
        detail = f"{count(repeats, 'row')} of {len(time):,} with the time of the row before"
        yield Fault("repeated_time", "time", detail, repeats > _SERIOUS_REPEATED_SHARE * len(time))

    advances = np.diff(np.maximum.accumulate(time))  # the return from a step back is no gap
    if len(gaps := advances[advances > _GAP_STEPS * sampling.step_s]):
        start = time[advances.argmax()] - time[0]
        detail = f"{count(len(gaps), 'gap')}, the longest {1000 * gaps.max():,.0f} ms at {start:.1f} s"
        serious = gaps.max() > _SERIOUS_GAP_S or gaps.sum() > _SERIOUS_LOST_SHARE * advances.sum()
        yield Fault("gap", "time", detail, bool(serious))
    if sampling.jitter_s > _JITTER_SHARE * sampling.step_s:
        detail = f"steps of {1000 * sampling.step_s:.3g} ms vary by {1000 * sampling.jitter_s:.2g} ms"
        yield Fault("jitter", "time", detail, serious=False)
