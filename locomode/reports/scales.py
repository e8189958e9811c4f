"""How a measure is shown, and whether more of it is better."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from locomode.data.estimates import estimate_kind
from locomode.data.estimates.slope import SLOPE

Ranked = TypeVar("Ranked", bound=Mapping[str, Any])

ERROR = "rmse_"  # before an estimate's name, as the key of its measure
VALIDATION = "validation_"  # before a measure's key, for its value on the data that configurations are chosen on


class Scale(NamedTuple):
    """A measure's name in words, and the unit in which people read it."""

    key: str
    name: str
    factor: float
    unit: str  # as it follows a number

    @classmethod
    def of(cls, key: str) -> "Scale":
        """Return the scale of a share such as `accuracy`, or of an estimate's error such as `rmse_slope`."""
        if not key.startswith(ERROR):
            return cls(key, key.replace("_", " "), 100, "%")
        estimate = key.removeprefix(ERROR)
        kind = estimate_kind(estimate)
        return cls(key, f"{estimate} error", kind.shown_factor, kind.shown_unit)

    @property
    def sign(self) -> int:
        """The sign that makes a better score larger: 1 for a share, and -1 for an error."""
        return -1 if self.key.startswith(ERROR) else 1

    @property
    def label(self) -> str:
        """The name with its unit, as an axis or the head of a column shows it."""
        return f"{self.name} ({self.unit.strip()})" if self.unit else self.name

    def merit(self, entry: Mapping[str, Any]) -> float:
        """Return the key by which a configuration is ranked, which is on validation data if it has any."""
        score = entry.get("validation_score", entry["compared_score"])
        return -math.inf if score is None else self.sign * score

    def best_first(self, entries: Iterable[Ranked]) -> list[Ranked]:
        """Return the configurations sorted by this measure, with the best first."""
        return sorted(entries, key=self.merit, reverse=True)

    def shown(self, value: float | None) -> float:
        """Return a value converted to the shown unit, or NaN if it is None."""
        return math.nan if value is None else self.factor * value

    def number(self, value: float | None) -> str:
        """Return a value in the shown unit as text, without the unit."""
        return "n/a" if value is None else format(self.shown(value), ".2f" if self.unit else ".3g")

    def text(self, value: float | None) -> str:
        """Return a value as text with its unit, such as `1.25°`."""
        return "n/a" if value is None else self.number(value) + self.unit


def error_scales(measures: Mapping[str, Any]) -> list[Scale]:
    """Return the scale of each estimate's overall error among these measures."""
    keys = [key for key in measures if key.startswith(ERROR)]
    parts = tuple(f"{key}_in_" for key in keys)
    return [Scale.of(key) for key in keys if not key.startswith(parts) and key != f"{ERROR}{SLOPE}_zeroed"]
