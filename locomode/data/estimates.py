"""What the names of continuous estimates mean: which are circular, and which units they have."""

import numpy as np
from numpy.typing import NDArray

from locomode.data.names import fold
from locomode.data.units import unit_factor
from locomode_deploy.phase import is_phase

SLOPE = "slope"
EVERY_COLUMN = "*"  # in place of names: all further columns of numbers in a recording CSV
USUAL_NAMES = "phase..., slope or <joint>_moment"
_PHASE_UNITS = {"%": 0.01, "percent": 0.01, "stride": 1.0, "strides": 1.0, "cycle": 1.0, "cycles": 1.0}


def has_fixed_unit(name: str) -> bool:
    """Whether an estimate is converted as it is read. Any other keeps the unit of its column."""
    return is_phase(name) or name == SLOPE


def is_usual_estimate(name: str) -> bool:
    """Whether a name is an estimate's whether or not it has been asked for."""
    return has_fixed_unit(name) or name.endswith("_moment")


def estimate_factor(name: str, unit: str) -> float | None:
    """The factor from this unit to strides for a phase, or to radians for the slope; None if there is no such."""
    if is_phase(name):
        return _PHASE_UNITS.get(fold(unit).removesuffix("gc").removesuffix("gait cycle").strip())
    return unit_factor("angle", unit) if name == SLOPE else None


def circular_difference(a: NDArray[np.floating], b: NDArray[np.floating]) -> NDArray[np.floating]:
    """`a - b` by the shorter way round, from -0.5 to 0.5 of a stride."""
    return (a - b + 0.5) % 1 - 0.5


def between(
    first: NDArray[np.floating], second: NDArray[np.floating], share: NDArray[np.floating], circular: NDArray[np.bool_]
) -> NDArray[np.floating]:
    """The values `share` of the way from `first` to `second`. Where `circular`, that way may pass from 1 to 0."""
    step = np.where(circular, circular_difference(second, first), second - first)
    values = first + np.where(share > 0, share * step, 0)
    return np.where(circular, values % 1, values)
