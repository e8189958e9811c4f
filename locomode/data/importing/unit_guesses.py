"""The unit that a sensor's values suggest. `sync` takes it and says so; everything else only offers it to the user."""

import numpy as np
from numpy.typing import NDArray

from locomode.data.units import GRAVITY, LARGEST_ANGLE, LARGEST_GYRO, UNITS

_NEAR = 1.25  # a worn accelerometer's usual magnitude is within this factor of gravity
_FEWEST_COUNTS = 60.0
_FASTEST_DEG_S = 4500.0
_EARTH_FIELD_T = (15e-6, 150e-6)


def guess_unit(kind: str, size: NDArray[np.float64]) -> tuple[str | None, float]:
    """From the magnitudes of a sensor's rows: its unit in words, or None if they suggest none, and its factor to SI."""
    if kind == "acc":
        return _acc_unit(float(np.median(size)))
    if kind == "mag":
        usual, (weakest, strongest) = np.median(size), _EARTH_FIELD_T
        return next(((unit, by) for unit, by in UNITS["mag"].items() if weakest < usual * by < strongest), (None, 1.0))
    peak = np.quantile(size, 0.99)
    if kind == "gyro":
        unit, most = "deg/s" if peak > LARGEST_GYRO else "rad/s", _FASTEST_DEG_S
    else:
        unit, most = "deg" if peak > LARGEST_ANGLE else "rad", 360
    return (None if peak > most else unit), UNITS[kind][unit]


def _acc_unit(usual: float) -> tuple[str, float]:
    for unit, factor in UNITS["acc"].items():
        if 1 / _NEAR < usual * factor / GRAVITY < _NEAR and unit != "mm/s2":  # 8192 counts to the g is likelier
            return unit, factor
    if usual > _FEWEST_COUNTS:
        return f"counts, {usual:.0f} to the g", GRAVITY / usual
    return f"m/s2, though gravity does not show as 9.8 but as {usual:.2g}", 1.0
