"""What a sensor's values say of its unit. `sync` takes the likeliest; an import offers only one that is proven."""

import numpy as np
from numpy.typing import NDArray

from locomode.data.units import GRAVITY, LARGEST_ANGLE, LARGEST_GYRO, UNITS, lacks_gravity, magnitudes

_NEAR = 1.25  # a worn accelerometer's usual magnitude is within this factor of gravity
_FEWEST_COUNTS = 60.0
_FASTEST_DEG_S = 4500.0
_EARTH_FIELD_T = (15e-6, 150e-6)
_FEWEST_ROWS = 20
_WORN_G = (0.8, 2.5)  # up to the usual magnitude of a running foot
_MOVING_RAD_S, _MOVING_DEG_S = (0.2, 9.0), (35.0, 2500.0)  # peaks between the two could be either
_SWING_RAD = (0.1, 2.2)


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


def proven_unit(kind: str, values: NDArray[np.float64], moving: bool | None) -> str | None:
    """Return the unit of one sensor's axes [rows, axes] if their values rule out every other, and else None.

    `moving` is whether an accelerometer shows the sensor in motion, or None if there is none to say.
    """
    size, known = magnitudes(values), values[np.isfinite(values)]
    if not len(size) or (len(size) > _FEWEST_ROWS and (known == np.rint(known)).all()):  # raw counts can be any size
        return None
    usual, peak = float(np.median(size)), float(np.quantile(size, 0.99))
    if kind == "acc":
        whole = values.shape[1] == 3 and not lacks_gravity(values)
        units = (name for name in ("m/s2", "g", "mg") if _WORN_G[0] < usual * UNITS["acc"][name] / GRAVITY < _WORN_G[1])
        return next(units, None) if whole else None
    if kind == "mag":
        return "uT" if _EARTH_FIELD_T[0] < usual * 1e-6 < _EARTH_FIELD_T[1] else None
    if kind == "gyro":
        # At rest, a gyroscope's noise in deg/s or mdps is as large as a stride in rad/s or deg/s.
        large = moving is not False and _MOVING_DEG_S[0] < peak < _MOVING_DEG_S[1]
        return "deg/s" if large else "rad/s" if moving and _MOVING_RAD_S[0] < peak < _MOVING_RAD_S[1] else None
    if peak > LARGEST_ANGLE:
        return "deg" if peak <= 360 else None
    return "rad" if moving and _SWING_RAD[0] < np.ptp(np.quantile(known, [0.01, 0.99])) < _SWING_RAD[1] else None


def shows_motion(acc: NDArray[np.float64]) -> bool:
    """Return whether an accelerometer's axes [rows, axes] vary by over a tenth of gravity, whatever their unit."""
    whole = acc[np.isfinite(acc).all(axis=1)]
    return len(whole) > 1 and bool(np.linalg.norm(whole.std(axis=0)) > 0.1 * np.median(np.linalg.norm(whole, axis=1)))
