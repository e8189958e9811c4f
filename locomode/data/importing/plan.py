"""Decides from a table's header what each column is, before any row is read.

The user's `columns` come first, then the format's declaration, our own names, and last the common names.
"""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from locomode.data.devices.declaration import UNDECLARED, ChannelRule, ClockRule, Pattern
from locomode.data.importing.column_names import (
    COUNTER,
    FREE,
    GRAVITY_ONLY,
    Meaning,
    common_meaning,
    meaning_of,
    own_meaning,
    unit_kind,
)
from locomode.data.importing.estimate_columns import EstimateColumn, asked_estimate, further_estimate
from locomode.data.importing.settings import ReadSettings
from locomode.data.importing.sources import CSV_SUFFIXES, Source, bare_name, path_text, suffix_of
from locomode.data.importing.words import in_words, place_in, sensor_in_title, side_of, stem_of, with_side_last
from locomode.data.names import normalise_name
from locomode.data.recording import LABELLED_BY
from locomode.data.tables.header import split_unit
from locomode.data.units import kind_of, unit_factor
from locomode_deploy.errors import LocomodeError

_XYZ = ("x", "y", "z")


class Column(NamedTuple):
    """A column that is read."""

    position: int
    meaning: Meaning
    chosen: bool  # the user named it, so its stated unit is believed, and without one it is SI
    documented: tuple[str | float, ...] = ()  # its units by the format's documentation
    unnamed: bool = False  # it takes the file's sensor, since it names none
    named_by: int | None = None  # the column whose cells name its sensor
    clock: ClockRule | None = None


@dataclass
class ColumnPlan:
    """What to do with each column of one table."""

    source: Source
    cells: tuple[str, ...]  # the header, with the names of the groups above it
    sensor: str  # of columns that name none
    sensor_is_own: bool  # the file states it, so that two files with the same one are two trials
    device_id: str
    clocks: list[Column] = field(default_factory=list)  # the best first
    channels: list[Column] = field(default_factory=list)
    label: int | None = None
    labelled_by: int | None = None
    estimates: dict[str, EstimateColumn] = field(default_factory=dict)
    left_out: dict[int, str] = field(default_factory=dict)  # with a reason, if there is one
    lost: list[Column] = field(default_factory=list)  # left out, though they look like channels
    used_renames: set[str] = field(default_factory=set)
    plain: bool = False  # a recording CSV: its time and a channel have our names, or are mapped to them

    def find(self, pattern: Pattern | None) -> list[int]:
        """The positions of the columns that a declaration's pattern matches."""
        return [at for at, cell in enumerate(self.cells) if pattern and pattern.fullmatch(bare_name(cell))]

    @property
    def flags(self) -> list[int]:
        """The columns that are 1 while the mode in the path lasts."""
        return [at for pattern in self.source.declaration.labels.active for at in self.find(pattern)]

    @property
    def has_labels(self) -> bool:
        return self.label is not None or bool(self.flags)

    @property
    def unshared(self) -> bool:
        """Whether the file says that its clock is its own."""
        pattern = self.source.declaration.unshared_if
        return bool(pattern and pattern.search("\n".join(self.source.sheet.preamble)))

    @property
    def shared_clock(self) -> Hashable:
        """A value that is the same for files whose format says that they share a clock, or else None."""
        declaration, folder = self.source.declaration, self.source.sheet.path.parent.resolve()
        scopes = {"all": declaration.name, "folder": (declaration.name, folder)}
        return None if self.unshared else scopes.get(declaration.shared)

    def listed(self) -> str:
        """The header's first cells, for messages."""
        return ", ".join(cell[:40] for cell in self.cells[:30])


def plan_of(source: Source, settings: ReadSettings, sensor: str = "", fallback_sensor: str = "") -> ColumnPlan:
    """`sensor` is the user's name for the sensor of columns that name none. The other serves if the file has none."""
    sheet = source.sheet
    kinds = {own.kind for cell in sheet.names if (own := _chosen_meaning(cell, settings))}
    plain = "time" in kinds and bool(kinds - {"time", "mode"}) and suffix_of(sheet.path) in CSV_SUFFIXES
    by_hand = plain and any(settings.renames.get(settings.rename_used_by(cell) or "") for cell in sheet.names)
    plan = _empty_plan(source, sensor, fallback_sensor)
    if by_hand or (plain and not any(_declared_columns(plan))):
        plan = _empty_plan(source._replace(declaration=UNDECLARED), sensor, fallback_sensor)
        plan.plain = True
    planner = _Planner(plan, settings)
    planner.take_estimates()
    planner.take_mapped()
    planner.take_declared()
    planner.take_own()
    planner.take_common(by_hand and not settings.guess)
    planner.report_others()
    planner.take_further()
    plan.channels.sort()
    if plan.source.declaration.groups:
        _require_unmoved(plan)
    plan.left_out = {at: plan.left_out.get(at, "") for at in range(len(plan.cells)) if at not in planner.taken}
    return plan


def _empty_plan(source: Source, given: str, fallback: str) -> ColumnPlan:
    sheet, declaration, cells = source.sheet, source.declaration, source.sheet.names
    if declaration.groups:
        above, group, grouped = sheet.row_above(declaration.groups), "", []
        for at, cell in enumerate(cells):
            group = "".join(above[at : at + 1]) or group
            grouped.append(f"{group} {cell}".strip() if cell else "")
        cells = tuple(grouped)
    in_path = declaration.path.search(path_text(sheet.path)) if declaration.path else None
    groups = {key: normalise_name(text or "") for key, text in in_path.groupdict().items()} if in_path else {}
    stated = declaration.sensor_in_preamble and declaration.sensor_in_preamble.search("\n".join(sheet.preamble))
    own = with_side_last(normalise_name(stated[1]) if stated else groups.get("sensor", ""))
    own = own or (not declaration.sections and sensor_in_title(sheet.title)) or ""
    sensor = given or own or fallback or place_in(stem_of(sheet.path)) or declaration.sensor
    return ColumnPlan(source, cells, sensor, bool(given or own), groups.get("id") or normalise_name(sheet.title))


def _require_unmoved(plan: ColumnPlan) -> None:
    """Where a column's sensor is known only by its place under a name, columns that were moved cannot be told."""
    for first, second in pairwise(column.meaning for column in plan.channels):
        if first[:2] == second[:2] and first.axis > second.axis:
            raise LocomodeError(
                f"{plan.source.sheet.path}: its columns have been reordered, so the sensors' names above them may "
                "no longer fit; use the file as it was exported"
            )


def _chosen_meaning(cell: str, settings: ReadSettings) -> Meaning | None:
    """That of a cell which the user has mapped, or has given one of our names."""
    if (key := settings.rename_used_by(cell)) is None:
        return own_meaning(cell)
    name, unit = settings.renames[key], split_unit(cell)[1]
    kind = kind_of(name)
    # In a mapped `Angle (left)`, the brackets are part of the name.
    is_unit = key != normalise_name(cell) or (kind is not None and unit_factor(kind, unit) is not None)
    return meaning_of(name, unit if is_unit else "")


def _applicable_rules(plan: ColumnPlan) -> Iterator[ChannelRule]:
    sheet = plan.source.sheet
    for rule in plan.source.declaration.channels:
        conditions = (rule.path, path_text(sheet.path)), (rule.preamble, "\n".join(sheet.preamble))
        if all(pattern is None or pattern.search(text) for pattern, text in conditions):
            yield rule


def _declared_columns(plan: ColumnPlan) -> Iterator[Column]:
    """What each rule of the declaration makes of each column that it matches."""
    for rule in _applicable_rules(plan):
        for at, cell in enumerate(plan.cells):
            if not (match := rule.column.fullmatch(bare_name(cell))):
                continue
            groups = {key: text or "" for key, text in match.groupdict().items()}
            sensor = with_side_last(groups["sensor"]) if groups.get("sensor") else plan.sensor
            groups = {"side": side_of(sensor)} | groups | {"sensor": sensor}
            meaning = meaning_of(normalise_name(_filled(rule.name, groups)), split_unit(cell)[1])
            if meaning is None or not meaning.sensor:
                raise LocomodeError(f"the format {plan.source.declaration.name} names {rule.name}, which is no channel")
            # In `Acc 1.X (IM)`, the brackets are part of the name.
            if not unit_factor(unit_kind(meaning.kind), meaning.unit) and rule.column.fullmatch(normalise_name(cell)):
                meaning = meaning._replace(unit="")
            named_by = plan.find(re.compile(re.escape(_filled(rule.named_by, groups)))) if rule.named_by else []
            unnamed = "{sensor}" in rule.name and not match.groupdict().get("sensor")
            yield Column(at, meaning, False, rule.unit, unnamed, next(iter(named_by), None))


def _filled(template: str, groups: dict[str, str]) -> str:
    return re.sub(r"\{(\w+)\}", lambda key: groups[key[1]], template)


class _Planner:
    """Fills a plan. A column is taken once, and a name is given once."""

    def __init__(self, plan: ColumnPlan, settings: ReadSettings) -> None:
        self.plan, self.settings, self.declaration = plan, settings, plan.source.declaration
        self.taken: set[int] = set()
        self.given: dict[str, int] = {}

    def free(self) -> list[tuple[int, str]]:
        return [pair for pair in enumerate(self.plan.cells) if pair[0] not in self.taken and self.is_open(pair[0])]

    def is_open(self, position: int) -> bool:
        return position not in self.plan.left_out

    def take(self, column: Column, rivals_after: int | None = None) -> None:
        """Use a column unless its name is given. A name given after the first `rivals_after` names is refused."""
        name, plan = column.meaning.channel, self.plan
        if name in self.given and (column.chosen or name not in ("time", COUNTER)):
            if rivals_after is not None and list(self.given).index(name) >= rivals_after:
                raise LocomodeError(
                    f"{plan.source.sheet.path}: columns {self.given[name] + 1} and {column.position + 1} "
                    f"both give {name}; remove or rename one"
                )
            return
        self.taken.add(column.position)
        self.given.setdefault(name, column.position)
        if name == "mode":
            plan.label = column.position
        else:
            (plan.clocks if name in ("time", COUNTER) else plan.channels).append(column)

    def take_estimates(self) -> None:
        for at, cell in self.free():
            if column := asked_estimate(at, cell, self.settings, self.plan.source.sheet.path):
                if column.name in self.plan.estimates:
                    raise LocomodeError(
                        f"{self.plan.source.sheet.path}: columns {self.plan.estimates[column.name].position + 1} and "
                        f"{at + 1} both give {column.name}; remove or rename one"
                    )
                self.plan.estimates[column.name] = column
                self.plan.used_renames.update(filter(None, [self.settings.rename_used_by(cell)]))
                self.taken.add(at)

    def take_further(self) -> None:
        """Who made the labels and, if every column is wanted, the rest of a recording CSV."""
        plan = self.plan
        for at, cell in self.free():
            if plan.label is not None and normalise_name(cell) == LABELLED_BY:
                plan.labelled_by = at
                self.taken.add(at)
            elif plan.plain and self.settings.every_column:
                column = further_estimate(at, cell, self.settings)
                if column and plan.estimates.setdefault(column.name, column) is column:
                    self.taken.add(at)

    def take_mapped(self) -> None:
        declared = {each.position: each for each in reversed(list(_declared_columns(self.plan)))}
        angles = next((rule.unit for rule in _applicable_rules(self.plan) if rule.name.endswith("_angle")), ())
        for at, cell in self.free():
            if (key := self.settings.rename_used_by(cell)) is None:
                continue
            self.plan.used_renames.add(key)
            if meaning := _chosen_meaning(cell, self.settings):
                rule = next((rule for rule in self.declaration.clock if at in self.plan.find(rule.column)), None)
                same = at in declared and unit_kind(declared[at].meaning.kind) == meaning.kind
                units = declared[at].documented if same else angles if meaning.kind == "angle" else ()
                self.take(Column(at, meaning, True, units, clock=rule), rivals_after=0)
            else:
                self.plan.left_out[at] = "ignored by the data config"

    def take_declared(self) -> None:
        plan, declaration = self.plan, self.declaration
        for rule in declaration.clock if not plan.clocks else ():
            for at in plan.find(rule.column)[: None if rule.each else 1]:
                if at not in self.taken and self.is_open(at):
                    unit = split_unit(plan.cells[at])[1]
                    meaning = Meaning("time", unit=unit if unit_factor("time", unit) else "")
                    self.take(Column(at, meaning, False, clock=rule))
                    self.taken.update(plan.find(rule.within))
        for column in _declared_columns(plan):
            if column.position not in self.taken and self.is_open(column.position):
                self.take_measured(column)
        for at in plan.find(declaration.labels.column):
            if at not in self.taken and self.is_open(at):
                self.take(Column(at, Meaning("mode"), False))
        self.taken.update(plan.flags, plan.find(declaration.split_by)[:1])
        self.taken.update(column.named_by for column in plan.channels if column.named_by is not None)
        for pattern, reason in declaration.left_out:
            plan.left_out |= {at: reason for at in plan.find(pattern) if at not in self.taken}

    def take_own(self) -> None:
        before, declared = len(self.given), self.declaration is not UNDECLARED
        for at, cell in self.free():
            if meaning := own_meaning(cell):
                if not declared:
                    self.take(Column(at, meaning, True), rivals_after=before)
                elif meaning.sensor:  # a device's `motor_angle` is not in radians for being named like ours
                    self.take_measured(Column(at, meaning, False))
                elif meaning.kind == "mode" or not self.plan.clocks:
                    self.take(Column(at, meaning, False))

    def take_common(self, only_report: bool) -> None:
        plan, before, has_clock = self.plan, len(self.given), bool(self.plan.clocks)
        found = [(at, meaning) for at, cell in self.free() if (meaning := self.common(cell))]
        if self.settings.guess and not any(each.kind == "acc" for each in (*dict(found).values(), *self.meanings())):
            found += [(at, Meaning("acc", axis=name)) for at, cell in self.free() if (name := bare_name(cell)) in _XYZ]
        # Of several clocks, one with a unit is best, and a counter is the last resort.
        for at, meaning in sorted(found, key=lambda pair: (pair[1].kind == COUNTER, not pair[1].unit)):
            if meaning.kind in ("time", COUNTER, "mode"):
                if not only_report and (meaning.kind == "mode" or not has_clock):
                    self.take(Column(at, meaning, False))
                continue
            implied = (meaning.implied_unit,) if meaning.implied_unit else ()
            named = meaning._replace(sensor=meaning.sensor or plan.sensor)
            column = Column(at, named, False, implied, not meaning.sensor)
            if only_report:
                self.lose(column, "not mapped under columns")
            elif self.is_known and self.given.get(named.channel) in dict(found):
                self.lose(column, f"a second {named.channel}")
            else:
                self.take_measured(column, None if self.is_known or self.settings.guess else before)
        if not plan.clocks and self.free()[:1] == [(0, "")]:  # the index of pandas
            self.take(Column(0, Meaning("time"), False))

    def report_others(self) -> None:
        """A column with an axis and the unit of an IMU is not passed over in silence, whatever its name."""
        for at, cell in self.free():
            unit, axis = split_unit(cell)[1], re.search("(?<![^_])[xyz](?![^_])", in_words(split_unit(cell)[0]))
            kind = next((kind for kind in ("acc", "gyro") if unit and unit_factor(kind, unit)), None)
            if axis and kind and not any(each.kind == kind for each in self.meanings()):
                self.lose(Column(at, Meaning(kind, self.plan.sensor, axis[0]), False), "of an unknown name")

    def meanings(self) -> list[Meaning]:
        return [column.meaning for column in self.plan.channels]

    def common(self, cell: str) -> Meaning | None:
        meaning = common_meaning(cell)
        if meaning and meaning.kind == "acc" and re.fullmatch("[xyz](_axis)?", bare_name(cell)):
            sheet = self.plan.source.sheet
            about = in_words(f"{stem_of(sheet.path)} {sheet.title}").replace("_", "")
            kind = FREE if re.search("linearacc|useracc", about) else GRAVITY_ONLY if "gravity" in about else "acc"
            return meaning._replace(kind=kind)
        return meaning

    @property
    def is_known(self) -> bool:
        """Whether the table's format is, so that a further column cannot make it unreadable."""
        return self.declaration is not UNDECLARED or any(column.chosen for column in self.plan.channels)

    def take_measured(self, column: Column, rivals_after: int | None = None) -> None:
        meaning, kind = column.meaning, unit_kind(column.meaning.kind)
        in_file = unit_factor(kind, meaning.unit) if meaning.unit else column.documented
        in_settings = meaning.channel in self.settings.units or (not meaning.unit and kind in self.settings.units)
        needed = meaning.kind in ("acc", "gyro", "angle") and (not self.is_known or self.declaration.channels == ())
        if in_file or in_settings or (self.settings.guess and not meaning.unit):
            self.take(column, rivals_after)
        elif needed and not any(each.chosen for each in self.plan.channels):
            self.take(column, rivals_after)  # to be refused, with what its values suggest
        elif meaning.channel not in self.given:
            self.lose(column, f"in the unknown unit {meaning.unit!r}" if meaning.unit else "without a unit")

    def lose(self, column: Column, reason: str) -> None:
        self.plan.left_out[column.position] = reason
        if column.meaning.kind not in (FREE, GRAVITY_ONLY):
            self.plan.lost.append(column)
