"""Converts a link's channels to SI from the units that their sender or the source's URL states."""

from __future__ import annotations

import re
from collections.abc import Mapping

from locomode_deploy.channels import parse_channel
from locomode_deploy.errors import LocomodeError
from locomode_deploy.units import UNITS, unit_factor

SETTINGS = dict.fromkeys(UNITS, "")  # of a URL, as in ?angle=deg, for channels that state none


def kind_of(name: str) -> str | None:
    """Return what a channel measures, such as `gyro`. It may lack its sensor, which `--node` then gives it."""
    channel = parse_channel(name) or parse_channel(f"any_{name}")
    return channel.kind if channel else "time" if name == "time" else None


def normalised(name: str) -> str:
    """Return a name in our spelling: `Hip L Angle` and `HipLAngle` become `hip_l_angle`."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", name)
    return re.sub(r"[\W_]+", "_", parted.lower()).strip("_")


def to_si(name: str, unit: str) -> float:
    """Return the factor that takes a channel in this unit to SI. One of no known kind stays as it is."""
    if not (kind := kind_of(name)) or unit.lower() in ("", "si"):
        return 1.0
    if (factor := unit_factor(kind, unit)) is None:
        raise LocomodeError(f"{name} has the unknown unit {unit[:40]!r}; use one of {', '.join(UNITS[kind])}")
    return factor


def require_known(settings: Mapping[str, str]) -> None:
    """Refuse a URL's settings if one of its units is not known."""
    for kind, known in UNITS.items():
        if settings[kind] and unit_factor(kind, settings[kind]) is None:
            raise LocomodeError(
                f"the setting {kind} must be one of {', '.join(known)}, not the unknown unit '{settings[kind]}'"
            )
