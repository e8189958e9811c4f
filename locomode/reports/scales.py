"""How a measure is shown, and whether more of it is better."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from locomode.data.estimates import SLOPE
from locomode_deploy.phase import is_phase

Ranked = TypeVar("Ranked", bound=Mapping[str, Any])

ERROR = "rmse_"  # before an estimate's name, as the key of its measure


class Scale(NamedTuple):
    """A measure's name in words, and the unit in which people read it."""

    key: str
    name: str
    factor: float
    unit: str  # as it follows a number

    @classmethod
    def of(cls, key: str) -> "Scale":
        """The scale of a share such as `accuracy`, or of an estimate's error such as `rmse_slope`."""
        if not key.startswith(ERROR):
            return cls(key, key.replace("_", " "), 100, "%")
        estimate = key.removeprefix(ERROR)
        factor, unit = (100, "% of a stride") if is_phase(estimate) else (1, "")
        return cls(key, f"{estimate} error", *((math.degrees(1), "°") if estimate == SLOPE else (factor, unit)))

    @property
    def sign(self) -> int:
        """1 if more is better, and -1 for an error."""
        return -1 if self.key.startswith(ERROR) else 1

    @property
    def label(self) -> str:
        """For an axis or the head of a column."""
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def merit(self, entry: Mapping[str, Any]) -> float:
        """What an entry of a ranking by this measure is sorted by: the more the better."""
        return -math.inf if entry["compared_score"] is None else self.sign * entry["compared_score"]

    def best_first(self, entries: Iterable[Ranked]) -> list[Ranked]:
        """The entries of a ranking by this measure, in its order."""
        return sorted(entries, key=self.merit, reverse=True)

    def shown(self, value: float | None) -> float:
        """A value in the unit; NaN for none."""
        return math.nan if value is None else self.factor * value

    def number(self, value: float | None) -> str:
        """A value in the unit, as text."""
        return "n/a" if value is None else format(self.shown(value), ".2f" if self.unit else ".3g")

    def text(self, value: float | None) -> str:
        """A value with its unit."""
        return self.number(value) + self.unit * (value is not None)


def error_scales(measures: Mapping[str, Any]) -> list[Scale]:
    """The scale of each estimate's overall error among these measures."""
    keys = [key for key in measures if key.startswith(ERROR)]
    parts = tuple(f"{key}_in_" for key in keys)
    return [Scale.of(key) for key in keys if not key.startswith(parts) and key != f"{ERROR}{SLOPE}_zeroed"]
