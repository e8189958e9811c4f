"""The clocks of the live loop and of `replay`, which are fine ones on every system. Tests pass one that they drive.

On Windows before Python 3.13, `time.time` and `time.monotonic` move in steps of 15.6 ms. `perf_counter` does not.
"""

from __future__ import annotations

import ctypes
import sys
import time
from functools import lru_cache
from time import perf_counter

_COARSE_S = 0.001
_WATCHED_STEPS = 4

if sys.platform == "win32":

    def unix_time() -> float:
        """Return the seconds since 1970, to a microsecond."""
        ticks = ctypes.c_int64()  # of 100 ns, since 1601
        ctypes.windll.kernel32.GetSystemTimePreciseAsFileTime(ctypes.byref(ticks))
        return (ticks.value - 116_444_736_000_000_000) / 1e7

else:
    unix_time = time.time


def host_now() -> float:
    """Return the present time on the clock of a decision's `host_time`, in seconds.

    It is `time.monotonic()`, without the steps of 15.6 ms that this has on Windows before Python 3.13.

    >>> before = host_now()
    >>> host_now() >= before
    True
    """
    offset_s = _offset_of_coarse_clock()
    return time.monotonic() if offset_s is None else perf_counter() + offset_s


@lru_cache(None)
def _offset_of_coarse_clock() -> float | None:
    """Return how far `time.monotonic` is ahead of `perf_counter` just after a step, or None if it is fine itself."""
    step_s = time.get_clock_info("monotonic").resolution
    if step_s < _COARSE_S:
        return None
    offset_s, end = time.monotonic() - perf_counter(), perf_counter() + _WATCHED_STEPS * step_s
    while perf_counter() < end:
        offset_s = max(offset_s, time.monotonic() - perf_counter())  # between its steps it falls behind
    return offset_s


class Clock:
    """This computer's monotonic clock, in seconds."""

    now = staticmethod(perf_counter)
    unix = staticmethod(unix_time)

    def to_monotonic_s(self) -> float:
        """What to add to `now()` to get `host_now()`, which other programs can read. On Linux they are one."""
        return round(host_now() - self.now(), 4)

    def wait_until(self, moment: float) -> None:
        """Sleep until `now()` reaches the moment, if it has not yet."""
        if (wait_s := moment - self.now()) > 0:
            time.sleep(wait_s)
