"""What reading, training, scoring and reports need to know about one kind of estimate."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from torch import Tensor

Values = NDArray[np.floating]


class EstimateKind:
    """A plain number in its column's own unit, such as a joint moment. Each other kind is a subclass.

    Attributes:
        name: What an estimate of this kind is called.
        has_fixed_unit: Whether its columns are converted to one unit as they are read.
        circular: Whether it runs from 0 to 1 and starts again. A network then learns its cosine, sine and rate.
        pace_exponent: At k times the pace, the value is k to this power times as large. None if that is not known.
        stride_exponent: The same for strides that are k times as long, at the same pace.
        shown_unit: The unit in which reports show it, as it follows a number.
        shown_factor: The factor from a value to that unit.
        trace_s: How many seconds of it a report plots.
        other_source: A way to get it without a column, worded as the start of a cure.
    """

    name: ClassVar[str] = ""
    has_fixed_unit: ClassVar[bool] = False
    circular: ClassVar[bool] = False
    pace_exponent: ClassVar[int | None] = None
    stride_exponent: ClassVar[int] = 0
    shown_unit: ClassVar[str] = ""
    shown_factor: ClassVar[float] = 1.0
    trace_s: ClassVar[float] = 40.0
    other_source: ClassVar[str] = ""

    @classmethod
    def claims(cls, name: str) -> bool:
        """Whether an estimate of this name is of this kind."""
        return name == cls.name

    def unit_factor(self, unit: str) -> float | None:
        """Return the factor from a column's unit to this kind's own, or None if it cannot be converted."""
        return None

    def objection(self, name: str, least: float, greatest: float) -> str | None:
        """Return why a column with this range cannot be in this kind's unit, with the cure; None if it can."""
        return None

    def difference(self, a: Values, b: Values) -> Values:
        """Return `a - b`, which is an error if `b` is the truth."""
        return a - b

    def wrapped(self, values: Values) -> Values:
        """Return values that arithmetic has taken out of this kind's range, brought back into it."""
        return values

    def unwrapped(self, values: Values) -> Values:
        """Return a series of finite values without the jumps that `wrapped` makes, so that it can be interpolated."""
        return values

    def loss(self, errors: "Tensor") -> "Tensor":
        """Return the training loss of each error, which is in SDs of the target or, if circular, on the unit circle."""
        return errors.square()

    def rmse(self, errors: Values) -> float | None:
        """Return the measure that is reported: the root mean square of the finite errors, or None if there is none."""
        known = errors[np.isfinite(errors)]
        return float(np.sqrt(np.mean(known**2))) if len(known) else None

    def mae_and_r2(self, errors: Values, true: Values) -> tuple[float | None, float | None]:
        """Return the mean absolute error, and the share of the truth's variance that is explained, if it has any."""
        known = np.isfinite(errors)
        if not known.any():
            return None, None
        errors, true = errors[known], true[known].astype(np.float64)
        variance = np.mean(self.difference(true, self.mean(true)) ** 2)
        return float(abs(errors).mean()), float(1 - np.mean(errors**2) / variance) if np.ptp(true) else None

    def mean(self, values: Values) -> Values:
        """Return the mean of finite values, as an array of one."""
        return values.mean(keepdims=True)
