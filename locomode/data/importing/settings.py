"""Checks a user's `CsvSettings`, and puts them in the form that the readers use."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from locomode.data.csv_settings import CsvSettings
from locomode.data.devices.declaration import Declaration, read_declaration, shipped_declarations
from locomode.data.estimates import EVERY_COLUMN, USUAL_NAMES, estimate_kind, is_usual_estimate
from locomode.data.names import first_few, normalise_label, normalise_name, rename_label
from locomode.data.tables.header import Dialect, split_unit
from locomode.data.units import UNITS, kind_of, si_unit, unit_factor
from locomode_deploy.errors import LocomodeError

CHANNEL_FORMS = "<sensor>_angle or <sensor>_<acc|gyro|mag>_<x|y|z>"
RATES_HZ = (1.0, 100_000.0)
MOST_HEADER_ROWS = 6
UNKNOWN = "???"  # in an offered config, where only the user knows the answer
ACCELERATION_PART = re.compile("(.+)_(free|gravity)_([xyz])")  # the two are added, and are no channels by themselves


class StatedUnit(NamedTuple):
    """A unit as it was written, and the factor that gives SI."""

    text: str
    factor: float


@dataclass(frozen=True, eq=False)
class ReadSettings:
    """How to read a user's files. `of` makes one from the keys of `CsvSettings`, and checks them."""

    given: CsvSettings
    renames: Mapping[str, str]
    units: Mapping[str, StatedUnit]
    labels: Mapping[str, str]
    sensors: Mapping[str, str]
    estimates: frozenset[str]
    every_column: bool
    rate_hz: float | None
    pattern: str | None
    subject_columns: tuple[str, ...]
    trial_columns: tuple[str, ...]
    header_rows: int | None
    matrix: str | None
    declarations: tuple[Declaration, ...]
    dialect: Dialect
    strict: bool
    guess: bool = False  # units are worked out from the values, which only `sync` may ask for

    @classmethod
    def of(cls, given: CsvSettings) -> "ReadSettings":
        """Return the checked settings. An unknown key, or a question that is still open, is refused."""
        if unknown := sorted(set(given) - set(CsvSettings.__annotations__)):
            raise LocomodeError(f"{unknown[0]} is no setting of a reader; use {', '.join(CsvSettings.__annotations__)}")
        _require_answers(given)
        asked = _listed(given.get("estimates"))
        estimates = {normalise_name(name) for name in asked} - {""}
        columns = _pairs("columns", given.get("columns"))
        renames = {normalise_name(str(old)): _column_target(old, new, estimates) for old, new in columns}
        estimates |= {name for name in renames.values() if is_usual_estimate(name)}
        files = [Path(file).expanduser() for key in ("devices", "formats") for file in _listed(given.get(key))]
        encoding, matrix = given.get("encoding"), given.get("matrix")
        return cls(
            given=given,
            renames=renames,
            units=dict(_declared_unit(key, unit, estimates) for key, unit in _pairs("units", given.get("units"))),
            labels={normalise_label(old): normalise_label(new) for old, new in _pairs("labels", given.get("labels"))},
            sensors={sensor_name(old): sensor_name(new) for old, new in _pairs("sensors", given.get("sensors"))},
            estimates=frozenset(estimates),
            every_column=EVERY_COLUMN in asked,
            rate_hz=_rate(given.get("rate")),
            pattern=given.get("pattern"),
            subject_columns=tuple(map(normalise_name, _listed(given.get("subject_column")))),
            trial_columns=tuple(map(normalise_name, _listed(given.get("trial_column")))),
            header_rows=_header_rows(given.get("header")),
            matrix=None if matrix is None else str(matrix),
            declarations=(*map(read_declaration, files), *shipped_declarations()),
            dialect=Dialect(encoding and str(encoding), given.get("separator"), given.get("decimal")),
            strict=given.get("strict", True),
        )

    @property
    def parts_files(self) -> bool:
        """Whether a column tells apart several people or trials in one file."""
        return bool(self.subject_columns or self.trial_columns)

    def rename_used_by(self, cell: str) -> str | None:
        """Return the key of `renames` that matches a header cell, with or without its unit, or None."""
        return next((name for name in spellings_of(cell) if name in self.renames), None) if self.renames else None

    def label(self, text: object) -> str:
        """Put a label into our spelling, and rename it as the user asks."""
        return self.renamed(normalise_label(text))

    def renamed(self, label: str) -> str:
        """Rename a label that is already in our spelling as the user asks."""
        return rename_label(label, self.labels)


def spellings_of(cell: str) -> tuple[str, ...]:
    """Return the keys by which a setting may name a header cell: with its unit, without, and `column 3` as `3`."""
    bare = normalise_name(split_unit(cell)[0])
    return normalise_name(cell), bare, re.sub(r"^column_(?=\d+$)", "", bare)


def as_unit(kind: str, unit: str | float) -> StatedUnit | None:
    """Turn a unit's name or a factor to SI into a `StatedUnit`. Returns None if this kind has no such unit."""
    if isinstance(unit, str):
        factor = unit_factor(kind, unit)
        return StatedUnit(unit, factor) if factor else None
    return StatedUnit(f"counts of {unit:.6g} {si_unit(kind)}", float(unit)) if unit and math.isfinite(unit) else None


def unit_choices(kind: str) -> str:
    """List the units that a kind of channel may have, for an error message."""
    return f"{', '.join(UNITS[kind])}, or the number that multiplies it to {si_unit(kind)}"


def sensor_name(text: object) -> str:
    """Put a sensor's name that the user gave into our spelling, and refuse an empty one."""
    name = "" if text is None else normalise_name(str(text))
    if not name:
        raise LocomodeError(f"{text!r} is no name for a sensor; give one such as shank_r")
    return name


def _listed(stated: object) -> list[str]:
    return [] if stated is None else list(map(str, stated)) if isinstance(stated, list | tuple) else [str(stated)]


def _require_answers(given: Mapping[str, object]) -> None:
    for key, stated in given.items():
        entries = (
            {f"{key}.{name}": own for name, own in stated.items()} if isinstance(stated, Mapping) else {key: stated}
        )
        if unanswered := [name for name, own in entries.items() if isinstance(own, str) and own == UNKNOWN]:
            raise LocomodeError(
                f"the data config still has {UNKNOWN} for {first_few(unanswered, 6)}; "
                "fill that in, or delete the line if the file has no such thing"
            )


def _header_rows(rows: object) -> int | None:
    if rows is not None and (not isinstance(rows, int) or not 0 <= rows <= MOST_HEADER_ROWS):
        raise LocomodeError(f"data.header is {rows!r}; give the number of rows of names, from 0 to {MOST_HEADER_ROWS}")
    return rows if rows is None else int(rows)


def _pairs(setting: str, mapping: object) -> list[tuple[object, object]]:
    if mapping is not None and not isinstance(mapping, Mapping):
        raise LocomodeError(f"data.{setting} must be a mapping, as in data.{setting}.NAME=VALUE")
    return [] if mapping is None else list(mapping.items())


def _rate(rate: object) -> float | None:
    if rate is None:
        return None
    if isinstance(rate, bool) or not isinstance(rate, int | float) or not RATES_HZ[0] <= rate <= RATES_HZ[1]:
        raise LocomodeError(f"the rate is {rate!r}; give a number of Hz from {RATES_HZ[0]:g} to {RATES_HZ[1]:,.0f}")
    return float(rate)


def _column_target(old: object, new: object, estimates: Collection[str]) -> str:
    name = normalise_name("" if new is None else str(new))
    known = kind_of(name) or is_usual_estimate(name) or ACCELERATION_PART.fullmatch(name)
    if name not in ("", "mode", *estimates) and not known:
        raise LocomodeError(
            f"data.columns maps {old} to {new}; map it to time, mode, {CHANNEL_FORMS}, or an estimate: {USUAL_NAMES}"
        )
    return name


def _declared_unit(key: object, stated: object, estimates: Collection[str]) -> tuple[str, StatedUnit]:
    name = normalise_name(str(key))
    if not kind_of(name) and (name in estimates or is_usual_estimate(name)):
        factor = stated if isinstance(stated, int | float) else estimate_kind(name).unit_factor(str(stated))
        if not factor or not math.isfinite(factor):
            raise LocomodeError(
                f"unknown unit {stated!r}; set data.units.{key} to a factor, to percent for a phase, or deg for slope"
            )
        return name, StatedUnit(str(stated), float(factor))
    kind = name if name in UNITS else "acc" if ACCELERATION_PART.fullmatch(name) else kind_of(name)
    if kind is None:
        raise LocomodeError(f"data.units names {key}; name a channel or one of: {', '.join(UNITS)}")
    unit = as_unit(kind, stated if isinstance(stated, int | float) else str(stated))
    if unit is None:
        raise LocomodeError(f"unknown unit {stated!r}; set data.units.{key} to {unit_choices(kind)}")
    return name, unit
