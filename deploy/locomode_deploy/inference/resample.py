"""Causal resampling of real timestamps onto the model's even grid."""

from __future__ import annotations

from typing import NamedTuple, Tuple

import numpy as np
from numpy.typing import NDArray

from locomode_deploy.inference.missing import hold_s, outage_patience_s
from locomode_deploy.inference.spec import WindowSpec

CLOCK_RESTART_S = 0.5  # time going back further than this is a new clock, not a late sample
_ROUNDING_US = 2


# A point of the even grid: the pushed sample that completed it, its position since the last restart, and the length in
# µs of the step between samples in which it lies. It is a plain tuple, as a named one is slow to make.
GridPoint = Tuple[int, int, int]


class StampRules(NamedTuple):
    """The times by which stamped samples are put on the grid. Python and the generated C both read this table."""

    period_us: float
    jitter_us: int  # the longest step that is no gap, ...
    harmless_us: int  # ... that is no reason for doubt, ...
    bridged_us: int  # ... and that is bridged
    hold_s: float
    patience_s: float
    rounding_us: int = _ROUNDING_US
    new_clock_us: float = CLOCK_RESTART_S * 1e6
    longest_s: float = 1e11  # a larger time cannot be seconds

    @classmethod
    def of(cls, spec: WindowSpec) -> StampRules:
        """Make the rules for a model's windows."""
        steps = (round(1e6 * each) for each in (spec.jitter_s, spec.harmless_gap_s, max(spec.max_gap_s, spec.jitter_s)))
        return cls(1e6 / spec.rate_hz, next(steps), next(steps), next(steps), hold_s(spec), outage_patience_s(spec))


class Resampler:
    """Linear interpolation between neighbouring samples. A point is given out once a sample reaches it.

    The grid starts at the first sample, and again after a long gap or a clock restart. A sample that is no
    newer than the last is dropped. Times are compared in whole microseconds from the grid's start, so that the
    result depends neither on the clock's origin nor on how samples are divided among calls.

    A clock that steps back a little looks like late samples at first. It shows when new values have gone on, for longer
    than a harmless gap, right up to the last time that was used. Then the grid starts again too.
    """

    def __init__(self, spec: WindowSpec) -> None:
        self._period_us, self._jitter_us, self._harmless_us, self._max_gap_us = StampRules.of(spec)[:4]
        self._dropped_us: tuple[int, int] | None = None  # the first and last time of the latest run of dropped samples
        self._origin: float | None = None
        self._last_us = 0
        self._position = 0
        self._last_values = np.zeros((1, len(spec.channels)), np.float32)

    def push(
        self, times: list[float], values: NDArray[np.float32], usable: list[bool] | None = None
    ) -> tuple[list[GridPoint], NDArray[np.float32]]:
        """Add samples, leaving out those not `usable`. Returns new grid points and their values [points, channels]."""
        points: list[GridPoint] = []
        before: list[int] = []  # rows of `known`, where row 0 is the last sample of the previous call
        after: list[int] = []
        weights: list[float] = []
        origin, last_us, position, period_us = self._origin, self._last_us, self._position, self._period_us
        last = 0
        for row, time in enumerate(times):
            if usable is not None and not usable[row]:
                continue
            now_us = 0 if origin is None else round((time - origin) * 1e6)
            step_us = now_us - last_us
            if origin is not None and -CLOCK_RESTART_S * 1e6 <= step_us <= 0:
                used = values[last - 1] if last else self._last_values[0]
                self._drop(now_us, repeats=not step_us and np.array_equal(values[row], used, equal_nan=True))
                continue
            if origin is None or not 0 < step_us <= self._max_gap_us or (self._dropped_us and self._stepped(last_us)):
                origin, now_us, step_us, position = time, 0, 0, 0
            self._dropped_us = None
            while (lead_us := now_us - position * period_us) >= -_ROUNDING_US:
                points.append((row, position, step_us))
                exact = lead_us <= _ROUNDING_US
                before.append(row + 1 if exact else last)
                after.append(row + 1)
                weights.append(0.0 if exact else lead_us / step_us)
                position += 1
            last, last_us = row + 1, now_us
        self._origin, self._last_us, self._position = origin, last_us, position
        if len(times) == len(points) == 1:  # the usual live case, in fewer of NumPy's calls
            previous, self._last_values = self._last_values, values
            return points, values if before == after else values + (previous - values) * weights[0]
        known = np.concatenate((self._last_values, values))
        self._last_values = known[last : last + 1]
        grid = known.take(after, 0)
        if before != after:
            grid += (known.take(before, 0) - grid) * np.array(weights, np.float32)[:, None]
        return points, grid

    def _drop(self, time_us: int, repeats: bool) -> None:
        """Note a sample that is dropped. One that `repeats` the last used one shows that they were only sent again."""
        first, newest = self._dropped_us or (time_us, time_us)
        self._dropped_us = None if repeats else (first if time_us >= newest else time_us, time_us)

    def _stepped(self, last_us: int) -> bool:
        assert self._dropped_us
        first, newest = self._dropped_us
        return newest - first > self._harmless_us and last_us - newest <= self._jitter_us
