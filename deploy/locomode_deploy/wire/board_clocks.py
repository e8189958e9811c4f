"""Gives a board's samples times in seconds: from a counter that wraps, or from their arrivals if it sends none."""

from __future__ import annotations

import math
from collections import deque

_LONGEST_WRAP_S = 10.0
_GAP_S, _SLACK_S = 0.1, 0.03
_CATCHING_UP = 0.05  # of a period, for each sample
_MEASURED_OVER_S, _LEAST_MEASURED_S = 4.0, 0.3


class Counter:
    """Follows a count of `tick_s` seconds that begins again after `modulus` ticks, as `millis` and `micros` do."""

    def __init__(self, tick_s: float, modulus: float = 2**32) -> None:
        self._tick_s, self._modulus = tick_s, modulus
        self._last, self._turns = -math.inf, 0

    def peek(self, count: float) -> float:
        """Return the seconds that a count stands for, if it is the next. A board that restarts goes back in time."""
        return (count + self._turns_at(count) * self._modulus) * self._tick_s

    def take(self, count: float) -> float:
        """Return what `peek` does, and go on from this count."""
        seconds, self._turns, self._last = self.peek(count), self._turns_at(count), count
        return seconds

    def _turns_at(self, count: float) -> int:
        near = min(_LONGEST_WRAP_S / self._tick_s, self._modulus / 2)
        if 0 < count + self._modulus - self._last < near:
            return self._turns + 1
        return self._turns - 1 if 0 < self._last + self._modulus - count < near / 2 else self._turns  # an overtaken one


class ArrivalClock:
    """Spaces samples evenly, though they arrive in bursts, and keeps them just before their quickest arrivals.

    Without a `rate_hz`, the rate is measured over the last seconds.
    """

    def __init__(self, rate_hz: float | None) -> None:
        self._period_s = 1 / rate_hz if rate_hz else None
        self._newest, self._lead_s, self._count = -math.inf, 0.0, 0
        self._arrivals: deque[tuple[float, int]] = deque()
        self._measured_s = 0.0

    @property
    def contradicted_hz(self) -> float | None:
        """The measured rate, if that is far from the stated one."""
        settled = self._arrivals and self._arrivals[-1][0] - self._arrivals[0][0] > _MEASURED_OVER_S / 2
        far = settled and self._period_s and not 0.8 < self._measured_s / self._period_s < 1.25
        return 1 / self._measured_s if far else None

    def times(self, count: int, arrival: float) -> list[float]:
        """Return the times of the samples that one read has brought, or none until the rate is known."""
        self._measure(count, arrival)
        if not (period_s := self._period_s or self._measured_s):
            return []
        first, newest = self._newest, self._newest + count * period_s
        late_s = arrival + self._lead_s - newest
        if late_s > _GAP_S + period_s:
            newest = arrival + self._lead_s
            first = newest - count * period_s
        elif late_s > 0:
            newest += min(max(late_s - (_SLACK_S if self._period_s else 0), 0), _CATCHING_UP * count * period_s)
        elif self._period_s:
            self._lead_s -= late_s
        else:
            newest = max(arrival, first + count * period_s / 4)
        self._newest = newest
        return [first + (newest - first) * at / count for at in range(1, count + 1)]

    def _measure(self, count: int, arrival: float) -> None:
        arrivals, self._count = self._arrivals, self._count + count
        if arrivals and self._measured_s and arrival - arrivals[-1][0] > _GAP_S + 2 * count * self._measured_s:
            arrivals.clear()  # a silence says nothing of the rate
        arrivals.append((arrival, self._count))
        while len(arrivals) > 2 and arrival - arrivals[1][0] > _MEASURED_OVER_S:
            arrivals.popleft()
        if arrival - arrivals[0][0] > _LEAST_MEASURED_S:
            self._measured_s = (arrival - arrivals[0][0]) / (self._count - arrivals[0][1])
