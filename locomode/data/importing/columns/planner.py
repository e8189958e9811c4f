"""Decides from a table's header what each column is, before any row is read.

The user's `columns` come first, then the format's declaration, our own names, and last the common names.
"""

import re
from collections.abc import Iterator
from itertools import count, pairwise

from locomode.data.devices.declaration import UNDECLARED, ChannelRule
from locomode.data.importing.columns.estimates import asked_estimate, further_estimate
from locomode.data.importing.columns.likely import likely_meaning
from locomode.data.importing.columns.names import (
    COUNTER,
    FREE,
    GRAVITY_ONLY,
    Meaning,
    common_meaning,
    meaning_of,
    own_meaning,
    unit_in_name,
    unit_kind,
)
from locomode.data.importing.columns.plan import Column, ColumnPlan, LostColumn
from locomode.data.importing.columns.sources import CSV_SUFFIXES, Source, suffix_of
from locomode.data.importing.columns.words import (
    bare_name,
    in_words,
    path_text,
    place_in,
    sensor_in_title,
    side_of,
    stem_of,
    with_side_last,
)
from locomode.data.importing.settings import ReadSettings, spellings_of
from locomode.data.names import normalise_name
from locomode.data.recording import LABELLED_BY
from locomode.data.tables.header import split_unit
from locomode.data.units import UNITS, unit_factor
from locomode_deploy.errors import LocomodeError

_XYZ = ("x", "y", "z")


def plan_of(source: Source, settings: ReadSettings, sensor: str = "", fallback_sensor: str = "") -> ColumnPlan:
    """`sensor` is the user's name for the sensor of columns that name none. The other serves if the file has none."""
    sheet = source.sheet
    names = _by_position(sheet.names, settings)
    kinds = {own.kind for cell in names if (own := _chosen_meaning(cell, settings))}
    plain = "time" in kinds and bool(kinds - {"time", "mode"}) and suffix_of(sheet.path) in CSV_SUFFIXES
    by_hand = plain and any(settings.renames.get(settings.rename_used_by(cell) or "") for cell in names)
    plan = _empty_plan(source, sensor, fallback_sensor)
    if by_hand or (plain and not any(_declared_columns(plan))):
        plan = _empty_plan(source._replace(declaration=UNDECLARED), sensor, fallback_sensor)
        plan.plain = True
    plan.subject_by, plan.trial_by = (_named(plan, keys) for keys in (settings.subject_columns, settings.trial_columns))
    plan.cells = _by_position(plan.cells, settings)
    planner = _Planner(plan, settings)
    planner.take_estimates()
    planner.take_mapped()
    planner.take_declared()
    planner.take_own()
    planner.take_common(by_hand and not settings.guess)
    planner.taken.update(plan.subject_by, plan.trial_by)
    planner.take_further()
    planner.report_others(by_hand)
    plan.channels.sort()
    if plan.source.declaration.groups:
        _require_unmoved(plan)
    plan.left_out = {at: plan.left_out.get(at, "") for at in range(len(plan.cells)) if at not in planner.taken}
    return plan


def _by_position(cells: tuple[str, ...], settings: ReadSettings) -> tuple[str, ...]:
    """Return the cells, with `column 3` in place of one that the settings name by its position."""
    keys = {key.removeprefix("column_") for key in settings.renames if re.fullmatch(r"(column_)?\d+", key)}
    if not keys:
        return cells
    keys -= {normalise_name(cell) for cell in cells}  # a column may have a number for its name
    return tuple(
        f"column {at}{f' [{unit}]' if (unit := split_unit(cell)[1]) else ''}" if str(at) in keys else cell
        for at, cell in enumerate(cells, 1)
    )


def _named(plan: ColumnPlan, keys: tuple[str, ...]) -> list[int]:
    """Return the position of each column that a key names or numbers, if the table has it."""
    spellings = (
        [*map(spellings_of, plan.cells), *(spellings_of(f"column {at + 1}") for at in range(len(plan.cells)))]
        if keys
        else []
    )
    found = (next((at % len(plan.cells) for at, own in enumerate(spellings) if key in own), None) for key in keys)
    return [at for at in found if at is not None]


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
    kind = unit_kind(meaning.kind) if (meaning := meaning_of(name)) and name != "mode" else None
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
            absent_if = next(iter(plan.find(rule.absent_if)), None)
            yield Column(at, meaning, False, rule.unit, unnamed, next(iter(named_by), None), absent_if=absent_if)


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

    def is_mapped(self, position: int | None) -> bool:
        return position is not None and self.settings.rename_used_by(self.plan.cells[position]) is not None

    def take(self, column: Column, rivals_after: int | None = None) -> None:
        """Use a column unless its name is given. A name given after the first `rivals_after` names is refused."""
        name, plan = column.meaning.channel, self.plan
        if name == "mode" and plan.second_label is None and all(map(self.is_mapped, (plan.label, column.position))):
            plan.second_label = column.position
            self.taken.add(column.position)
            return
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
                kind = unit_kind(meaning.kind)
                if kind in UNITS and not (units or meaning.unit or rule or kind in self.settings.units):
                    units = tuple(filter(None, [unit_in_name(kind, cell)]))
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
        for at in plan.source.sheet.clocks if not plan.clocks else ():
            if self.is_open(at):
                self.take(Column(at, Meaning("time", unit=split_unit(plan.cells[at])[1]), False))
        for column in _declared_columns(plan):
            if column.position not in self.taken and self.is_open(column.position):
                self.take_measured(column)
        for at in plan.find(declaration.labels.column):
            if at not in self.taken and self.is_open(at):
                self.take(Column(at, Meaning("mode"), False))
        self.taken.update(plan.flags, plan.find(declaration.split_by)[:1])
        self.taken.update(at for each in plan.channels for at in (each.named_by, each.absent_if) if at is not None)
        for pattern, reason in declaration.left_out:
            plan.left_out |= {at: reason for at in plan.find(pattern) if at not in self.taken}

    def take_own(self) -> None:
        before = len(self.given)
        declared = self.declaration is not UNDECLARED and not self.declaration.line_prefix  # a monitor shows anything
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
                elif meaning.kind == "time" and not (plan.plain or self.is_mapped(next(iter(plan.clocks), (None,))[0])):
                    plan.other_clocks.append(Column(at, meaning, False))
                continue
            implied = (meaning.implied_unit,) if meaning.implied_unit else ()
            named = meaning._replace(sensor=meaning.sensor or plan.sensor)
            column = Column(at, named, False, implied, not meaning.sensor)
            if only_report:
                self.lose(column, "not mapped under columns", needs_name=True)
            elif self.is_known and self.given.get(named.channel) in dict(found):
                self.lose(column, f"a second {named.channel}", needs_name=True)
            else:
                self.take_measured(column, None if self.is_known or self.settings.guess else before)
        if not plan.clocks and self.free()[:1] == [(0, "")]:  # the index of pandas
            self.take(Column(0, Meaning("time"), False))

    def report_others(self, by_hand: bool) -> None:
        """Note each free column that looks like a channel or a clock, so that none is passed over in silence."""
        plan = self.plan
        for at, cell in self.free():
            meaning = (common_meaning(cell) if by_hand else None) or likely_meaning(cell)
            if meaning and meaning.kind == "time" and not plan.clocks:
                plan.other_clocks.append(Column(at, meaning, False))
            elif meaning and meaning.kind in ("acc", "gyro", "angle"):
                named = meaning._replace(sensor=meaning.sensor or plan.sensor)
                # Beside a joint or a sensor that is read, such a column is most often a filtered copy.
                copy = any(each[:2] == named[:2] for each in self.meanings())
                self.lose(Column(at, named, False), "of an unknown name", needs_name=True, serious=not copy)

    def unused_name(self, meaning: Meaning) -> Meaning:
        """Return a channel like this one that no other column has: on the next free axis, or of a numbered sensor."""
        used = {*self.given, *(each.column.meaning.channel for each in self.plan.lost)}
        sensors = (f"{meaning.sensor}_{number}" if number > 1 else meaning.sensor for number in count(1))
        axes = [meaning.axis] if meaning.axis or meaning.kind == "angle" else _XYZ
        candidates = (meaning._replace(sensor=sensor, axis=axis) for sensor in sensors for axis in axes)
        return next(each for each in candidates if each.channel not in used)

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
        needed = kind != "mag" and (not self.is_known or self.declaration.channels == ())
        if (
            in_file
            or in_settings
            or (meaning.kind == GRAVITY_ONLY and not meaning.unit)
            or (self.settings.guess and not meaning.unit)
        ):
            self.take(column, rivals_after)
        elif needed and not any(each.chosen for each in self.plan.channels):
            self.take(column, rivals_after)  # to be refused, with what its values suggest
        elif meaning.channel not in self.given:
            self.lose(column, f"in the unknown unit {meaning.unit!r}" if meaning.unit else "without a unit")

    def lose(self, column: Column, reason: str, needs_name: bool = False, serious: bool = True) -> None:
        self.plan.left_out[column.position] = reason
        if column.meaning.kind not in (FREE, GRAVITY_ONLY):
            column = column._replace(meaning=self.unused_name(column.meaning)) if needs_name else column
            self.plan.lost.append(LostColumn(column, needs_name, serious and column.meaning.kind != "mag"))
