"""A text format as its YAML file declares it: how to recognise it, and its clock, names and units."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import yaml

from locomode.data.names import normalise_label
from locomode.data.units import UNITS, unit_factor
from locomode_deploy.errors import LocomodeError

Pattern = re.Pattern[str]
_Part = TypeVar("_Part")
_MAX_BYTES = 1 << 16


def _key(read: Callable[[Any], object], default: object = None) -> Any:
    return field(default=default, metadata={"read": read})


def _pattern(text: str) -> Pattern:
    return re.compile(text, re.IGNORECASE | re.MULTILINE)


def _many(read: Callable[[Any], _Part]) -> Callable[[Any], tuple[_Part, ...]]:
    return lambda stated: tuple(map(read, stated if isinstance(stated, list) else [stated]))


def _unit(stated: object) -> str | float:
    return float(stated) if isinstance(stated, int | float) else str(stated)


def _one_of(*choices: object) -> Callable[[Any], object]:
    def read(stated: object) -> object:
        if stated not in choices:
            raise ValueError(f"it must be one of {', '.join(map(str, choices))}")
        return stated

    return read


def _by_pattern(stated: Mapping[str, str]) -> tuple[tuple[Pattern, str], ...]:
    return tuple((_pattern(key), str(value)) for key, value in stated.items())


def _part(kind: type[_Part], *required: str) -> Callable[[Any], _Part]:
    readers = {each.name: each.metadata["read"] for each in fields(kind)}  # type: ignore[arg-type]

    def read(stated: object) -> _Part:
        if not isinstance(stated, dict) or not set(required) <= set(stated) <= set(readers):
            needed = f", and needs {' and '.join(required)}" if required else ""
            raise ValueError(f"it takes the keys {', '.join(readers)}{needed}")
        values = {}
        for key, value in stated.items():
            try:
                values[key] = readers[key](value)
            except (ValueError, TypeError, AttributeError, re.error) as error:
                raise ValueError(f"{key}: {error}") from error
        return kind(**values)

    return read


@dataclass(frozen=True)
class Signature:
    """What a file must all show to be of a format."""

    columns: tuple[Pattern, ...] = _key(_many(_pattern), ())
    preamble: Pattern | None = _key(_pattern)
    path: Pattern | None = _key(_pattern)

    def fits(self, columns: Sequence[str], preamble: str, path: str) -> bool:
        texts = ((self.preamble, preamble), (self.path, path))
        return all(not pattern or pattern.search(text) for pattern, text in texts) and all(
            any(map(pattern.fullmatch, columns)) for pattern in self.columns
        )


@dataclass(frozen=True)
class ClockRule:
    """A column that gives the time."""

    column: Pattern = _key(_pattern)
    unit: str | float = _key(_unit, "")  # or "samples", for a counter
    wraps: tuple[float, ...] = _key(_many(float), ())  # in that unit; of several, the one that fits
    within: Pattern | None = _key(_pattern)  # a column that counts the samples within each count
    each: bool = _key(_one_of(True, False), False)  # every such column is the time of those to its right


@dataclass(frozen=True)
class ChannelRule:
    """Columns that give channels. `name` is filled from the groups of `column`, and with `sensor` and `side`."""

    column: Pattern = _key(_pattern)
    name: str = _key(str)
    unit: tuple[str | float, ...] = _key(_many(_unit), ())  # of several, the first that fits the values
    path: Pattern | None = _key(_pattern)
    preamble: Pattern | None = _key(_pattern)
    named_by: str = _key(str, "")  # a column whose cell gives the sensor's name
    absent_if: Pattern | None = _key(_pattern)  # a column that holds -1 if this one is not measured


@dataclass(frozen=True)
class LabelRule:
    """Where a format keeps its labels."""

    column: Pattern | None = _key(_pattern)
    codes: Mapping[str, str] | None = _key(lambda own: {normalise_label(a): normalise_label(b) for a, b in own.items()})
    arrow: str = _key(str, "")  # between the ends of a transition; any label that is not made of modes is then dropped
    active: tuple[Pattern, ...] = _key(_many(_pattern), ())  # columns that are 1 while the path's mode lasts
    by_path: tuple[tuple[Pattern, str], ...] = _key(_by_pattern, ())


@dataclass(frozen=True)
class Declaration:
    """One format. docs/formats.md explains the keys."""

    name: str = _key(str, "a table")
    recognise: tuple[Signature, ...] = _key(_many(_part(Signature)), ())
    clock: tuple[ClockRule, ...] = _key(_many(_part(ClockRule, "column")), ())
    rate: tuple[float, ...] = _key(_many(float), ())
    rate_in_preamble: Pattern | None = _key(_pattern)
    shared: str = _key(_one_of("all", "folder", "none", "assumed"), "assumed")
    unshared_if: Pattern | None = _key(_pattern)
    sensor: str = _key(str, "imu")
    sensor_in_preamble: Pattern | None = _key(_pattern)
    path: Pattern | None = _key(_pattern)
    channels: tuple[ChannelRule, ...] = _key(_many(_part(ChannelRule, "column", "name")), ())
    left_out: tuple[tuple[Pattern, str], ...] = _key(_by_pattern, ())
    labels: LabelRule = _key(_part(LabelRule), LabelRule())
    header: tuple[str, ...] = _key(_many(str), ())  # the columns' names, for a file that has none
    line_prefix: Pattern | None = _key(_pattern)  # its group is the time at which a line came
    rate_in_names: bool = _key(_one_of(True, False), False)
    groups: Pattern | None = _key(_pattern)
    sections: Pattern | None = _key(_pattern)
    ragged: bool = _key(_one_of(True, False), False)
    split_by: Pattern | None = _key(_pattern)
    rows_in_preamble: Pattern | None = _key(_pattern)
    seconds_in_preamble: Pattern | None = _key(_pattern)
    note: str = _key(str, "")


UNDECLARED = Declaration()


def read_declaration(path: Path) -> Declaration:
    """The format that a YAML file declares. Refuses a mistake in it by key."""
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise ValueError(f"it has more than {_MAX_BYTES >> 10} KiB")
        declaration = _part(Declaration, "name", "recognise")(yaml.safe_load(path.read_bytes()))
        if Signature() in declaration.recognise:
            raise ValueError("recognise: it needs columns, a preamble or a path")
        if (declaration.header or declaration.line_prefix) and any(each.columns for each in declaration.recognise):
            raise ValueError("recognise: with a header or a line_prefix, it needs a preamble or a path, and no columns")
        _require_groups(declaration)
        _require_units(declaration)
    except OSError as error:
        raise LocomodeError(f"cannot read the format {path}: {error.strerror}") from error
    except (ValueError, RecursionError, yaml.YAMLError) as error:
        raise LocomodeError(f"{path} declares no format: {' '.join(str(error).split())}") from error
    return declaration


def _require_groups(declaration: Declaration) -> None:
    for key, pattern in vars(declaration).items():
        if key.endswith(("_in_preamble", "_prefix")) and pattern and not pattern.groups:
            raise ValueError(f"{key}: it needs a group in brackets around the value")
    for rule in declaration.channels:
        known = {"sensor", "side", *rule.column.groupindex}
        if unknown := set(re.findall(r"\{([^{}]*)\}", rule.name + rule.named_by)) - known:
            raise ValueError(f"channels: {rule.name} uses {{{min(unknown)}}}, which is no group of its column")


def _require_units(declaration: Declaration) -> None:
    stated = [(["time"], rule.unit) for rule in declaration.clock if rule.unit not in ("", "samples")]
    for rule in declaration.channels:
        kinds = [kind for kind in UNITS if f"_{kind}" in rule.name] or list(UNITS)
        stated += [(kinds, unit) for unit in rule.unit]
    for own, unit in stated:
        if not (any(unit_factor(kind, unit) for kind in own) if isinstance(unit, str) else 0 < abs(unit) < math.inf):
            raise ValueError(f"unknown unit {unit!r}; give one that docs/data.md lists, or the factor to SI")


@cache
def shipped_declarations() -> tuple[Declaration, ...]:
    """The formats in this folder, in the order in which they are tried."""
    return tuple(map(read_declaration, sorted(Path(__file__).parent.glob("*.yaml"))))
