"""Causal resampling of real timestamps onto the model's even grid."""

from __future__ import annotations

from typing import Tuple

import numpy as np
from numpy.typing import NDArray

from locomode_deploy.inference.spec import WindowSpec

CLOCK_RESTART_S = 0.5  # time going back further than this is a new clock, not a late sample
_ROUNDING_US = 2


# A point of the even grid: the pushed sample that completed it, its position since the last restart, and the length in
# µs of the step between samples in which it lies. It is a plain tuple, as a named one is slow to make.
GridPoint = Tuple[int, int, int]


class Resampler:
    """Linear interpolation between neighbouring samples. A point is given out once a sample reaches it.

    The grid starts at the first sample, and again after a long gap or a clock restart. A sample that is no
    newer than the last is dropped. Times are compared in whole microseconds from the grid's start, so that the
    result depends neither on the clock's origin nor on how samples are divided among calls.

    A clock that steps back a little looks like late samples at first. It shows when new values have gone on, for longer
    than a harmless gap, right up to the last time that was used. Then the grid starts again too.
    """

    def __init__(self, spec: WindowSpec) -> None:
        self._period_us = 1e6 / spec.rate_hz
        self._max_gap_us = round(max(spec.max_gap_s, spec.jitter_s) * 1e6)
        self._jitter_us, self._harmless_us = round(spec.jitter_s * 1e6), round(spec.harmless_gap_s * 1e6)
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
