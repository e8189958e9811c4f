"""Gait phase as a kind of estimate."""

import numpy as np

from locomode.data.estimates.kind import EstimateKind, Values
from locomode.data.names import fold
from locomode_deploy.phase import is_phase

_UNITS = {"%": 0.01, "percent": 0.01, "stride": 1.0, "strides": 1.0, "cycle": 1.0, "cycles": 1.0}
_ROUNDING = 1e-3


class Phase(EstimateKind):
    """A share of the stride, which runs from 0 to 1 and starts again. Its name starts with `phase`."""

    name = "phase..."
    has_fixed_unit = circular = True
    pace_exponent = 0
    shown_unit, shown_factor = "% of a stride", 100.0
    trace_s = 8.0
    other_source = "derive it with phase_from=hip or phase_from=shank (`locomode phase` shows the result), or "

    @classmethod
    def claims(cls, name: str) -> bool:
        return is_phase(name)

    def unit_factor(self, unit: str) -> float | None:
        return _UNITS.get(fold(unit).removesuffix("gc").removesuffix("gait cycle").strip())

    def objection(self, name: str, least: float, greatest: float) -> str | None:
        if least >= -_ROUNDING and greatest <= 1 + _ROUNDING:
            return None
        return (
            "but a phase runs from 0 to 1. Leave a cell empty where there is none, "
            f"and for percent write '{name} [%]' in the header or set data.units.{name}=percent"
        )

    def difference(self, a: Values, b: Values) -> Values:
        return circular_difference(a, b)

    def mean(self, values: Values) -> Values:
        return np.angle(np.exp(2j * np.pi * values).mean(keepdims=True)) / (2 * np.pi)

    def wrapped(self, values: Values) -> Values:
        return values % 1

    def unwrapped(self, values: Values) -> Values:
        return np.unwrap(values, period=1)


def circular_difference(a: Values, b: Values) -> Values:
    """Return the phases `a - b` by the shorter way round, from -0.5 to 0.5 of a stride."""
    return (a - b + 0.5) % 1 - 0.5
