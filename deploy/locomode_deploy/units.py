"""The units that each kind of channel may come in, for files and for links alike."""

from __future__ import annotations

import math
import re
import unicodedata
from functools import lru_cache

GRAVITY = 9.80665
DEGREE = math.pi / 180

# For each kind, the SI unit first.
UNITS: dict[str, dict[str, float]] = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0},
    "angle": {"rad": 1.0, "deg": DEGREE},
    "acc": {"m/s2": 1.0, "g": GRAVITY, "mg": GRAVITY / 1000, "mm/s2": 1e-3},
    "gyro": {"rad/s": 1.0, "deg/s": DEGREE, "mdps": DEGREE / 1000, "rpm": math.tau / 60},
    "mag": {"T": 1.0, "uT": 1e-6, "mT": 1e-3, "nT": 1e-9, "gauss": 1e-4},
}
_SPELLINGS = (
    ("°|degrees?", "deg"),
    ("radians?", "rad"),
    ("μ|micro", "u"),
    ("milli", "m"),
    ("nano", "n"),
    ("minutes?", "min"),
    ("sec(ond)?s?", "s"),
    ("tesla", "t"),
    (r"per|[\W_]", ""),
    ("^dps$", "degs"),
    ("^mss$", "ms2"),
    ("s1$", "s"),
    ("^gs$", "g"),
)


def unit_factor(kind: str, unit: str) -> float | None:
    """The factor that turns this unit into SI, or None for a unit that this kind does not have."""
    spelling = _spelling(unit)
    if kind == "mag" and spelling in ("g", "mg"):  # gauss, where an accelerometer's G is gravity
        return UNITS["mag"]["gauss"] / (1000 if spelling == "mg" else 1)
    return next((factor for name, factor in UNITS[kind].items() if _spelling(name) == spelling), None)


@lru_cache(maxsize=1024)
def _spelling(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).casefold()
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text
