"""Which columns of a table hold the true values of estimates, and in which unit."""

from pathlib import Path
from typing import NamedTuple

from locomode.data.estimates import estimate_kind
from locomode.data.importing.settings import ReadSettings
from locomode.data.names import normalise_name
from locomode.data.tables.header import split_unit
from locomode.data.units import kind_of
from locomode_deploy.errors import LocomodeError


class EstimateColumn(NamedTuple):
    """A column that is read as an estimate."""

    position: int
    name: str
    factor: float
    asked_for: bool = True  # so that a cell which is no number is an error, and no reason to leave the column out


def asked_estimate(position: int, cell: str, settings: ReadSettings, path: Path) -> EstimateColumn | None:
    """Return a column as an estimate if the settings ask for it. A unit that cannot be converted is refused."""
    if not settings.estimates:
        return None
    (bare, unit), key = split_unit(cell), settings.rename_used_by(cell)
    spellings = [settings.renames[key]] if key else [normalise_name(bare), normalise_name(cell)]
    name = next((name for name in spellings if name in settings.estimates and not kind_of(name)), None)
    if name is None:
        return None
    if name in settings.units:
        return EstimateColumn(position, name, settings.units[name].factor)
    kind = estimate_kind(name)
    factor = kind.unit_factor(unit) if unit and kind.has_fixed_unit else 1.0
    if factor is None:
        raise LocomodeError(f"{path}: unknown unit {unit!r} for {name}; set data.units.{name} to its factor")
    return EstimateColumn(position, name, factor)


def further_estimate(position: int, cell: str, settings: ReadSettings) -> EstimateColumn | None:
    """Return a column that is only to be kept. A unit that is not converted stays in its name."""
    bare, unit = split_unit(cell)
    name = normalise_name(bare)
    stated = estimate_kind(name).unit_factor(unit) if unit else 1.0
    factor = settings.units[name].factor if name in settings.units else stated
    name = name if factor else normalise_name(cell)
    return EstimateColumn(position, name, factor or 1.0, False) if name and not kind_of(name) else None
