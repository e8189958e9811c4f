"""Converts signals to SI. A unit comes from the user, the file or its format, and the last two must fit the values."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode.data.importing.columns.names import unit_kind
from locomode.data.importing.columns.plan import ColumnPlan
from locomode.data.importing.questions import Question
from locomode.data.importing.samples.streams import Log, SampleStream, Signal
from locomode.data.importing.settings import ReadSettings, StatedUnit, as_unit, unit_choices
from locomode.data.importing.units.asking import OpenUnit, unit_questions
from locomode.data.importing.units.gravity import add_gravity
from locomode.data.importing.units.guesses import guess_unit, proven_unit, shows_motion
from locomode.data.units import GRAVITY, NO_GRAVITY, UNITS, judge, lacks_gravity, magnitudes, si_unit

_MOST_JUDGED_ROWS = 20_000
_MOVING_SD = 2.0  # m/s², which a worn sensor does not reach without turning
_LEAST_SWING = {"gyro": 0.2, "angle": 0.05}  # in SI; radians taken for degrees stay under it, and a moving leg not
_GRAVITY_RANGE = (0.85 * GRAVITY, 1.35 * GRAVITY)
_ORDER = ("acc", "gyro", "mag", "angle")


class _Statement(NamedTuple):
    """The units that the user, the file or its format state for a signal."""

    units: tuple[StatedUnit, ...]  # none if nothing is; of several, the first that fits
    believed: bool  # the user says so, which is not checked


class Settled(NamedTuple):
    """What the user must settle, and what would keep the columns that were left out for their unit."""

    questions: list[Question]
    keeping: list[Question]


def settle_units(
    streams: Sequence[SampleStream], plans: Sequence[ColumnPlan], settings: ReadSettings, log: Log
) -> Settled:
    """Convert every signal in place, leave out those that give no channel, and return what is still to be asked."""
    settler = _Settler(streams, settings, log)
    add_gravity(streams, lambda signal: next((each.factor for each in settler.statement(signal).units), None), log)
    lost = [
        Signal(plan, each.column, each.column.meaning, each.values)
        for plan in plans
        for each in plan.lost
        if each.values is not None
    ]
    read, left_out = _by_part([signal for stream in streams for signal in stream.signals]), _by_part(lost)
    for (sensor, kind), signals in (*left_out.items(), *read.items()):
        if kind == "acc":
            settler.shown_moving[sensor] = shows_motion(_sample(signals))
    reached = [each for own in (*read.values(), lost) for each in own if settler.takes_its_kinds(each)]
    unwritten = {kind: [each.meaning.channel for each in reached if each.meaning.kind == kind] for kind in _ORDER}
    for (_, kind), signals in read.items():
        settler.settle(kind, signals)
    # Where some of a file's channels are not in SI, our names no longer vouch for the others.
    doubted = [each for each in settler.assumed if settler.open and each.proven != si_unit(each.kind)]
    keeping = [
        settler.unstated(kind, unstated, _sample(signals))
        for (_, kind), signals in left_out.items()
        if (unstated := [each for each in signals if not settler.statement(each).units]) and kind != "mag"
    ]
    if settler.open:
        return Settled(unit_questions([*settler.open, *doubted, *keeping], unwritten), [])
    return Settled([], unit_questions(keeping, unwritten))


def _by_part(signals: Sequence[Signal]) -> dict[tuple[str, str], list[Signal]]:
    """Group signals by their sensor and kind, with the accelerometers first."""
    parts: dict[tuple[str, str], list[Signal]] = {}
    for signal in sorted(signals, key=lambda each: _ORDER.index(each.meaning.kind)):
        parts.setdefault((signal.meaning.sensor, signal.meaning.kind), []).append(signal)
    return parts


def _sample(signals: Sequence[Signal]) -> NDArray[np.float64]:
    """Return enough of some signals' rows to judge them by, as [rows, signals]."""
    length = min(len(signal.values) for signal in signals)
    rows = np.arange(length)
    if length > _MOST_JUDGED_ROWS:  # at random, since a fixed step could meet only the empty ones
        rows = np.sort(np.random.default_rng(0).integers(length, size=_MOST_JUDGED_ROWS))
    raw = np.stack([signal.values[rows] for signal in signals], 1)
    raw[np.abs(raw) > np.finfo(np.float32).max] = np.nan  # as they will be
    return raw


class _Settler:
    def __init__(self, streams: Sequence[SampleStream], settings: ReadSettings, log: Log) -> None:
        self.settings, self.log = settings, log
        self.stream_of = {signal: stream for stream in streams for signal in stream.signals}
        self.open: list[OpenUnit] = []
        self.assumed: list[OpenUnit] = []  # taken as SI for having our names
        self.moving: set[str] = set()  # so briskly that a stated unit can be doubted by it
        self.shown_moving: dict[str, bool] = {}  # of each sensor that has an accelerometer
        self.counting: set[str] = set()

    def takes_its_kinds(self, signal: Signal) -> bool:
        """Return whether a setting for its whole kind would give a signal's unit."""
        return not signal.meaning.unit and signal.meaning.channel not in self.settings.units

    def leave_out(self, signals: Sequence[Signal], reason: str) -> None:
        for signal in signals:
            self.stream_of[signal].leave_out(signal, reason)

    def statement(self, signal: Signal) -> _Statement:
        """Return a signal's unit from the first of: its setting, its header, its kind's setting, its format."""
        kind, written, settings = unit_kind(signal.meaning.kind), signal.meaning.unit, self.settings.units
        if own := settings.get(signal.meaning.channel) or settings.get(signal.column.meaning.channel):
            return _Statement((own,), True)
        general = settings.get(kind)
        if written:
            if (unit := as_unit(kind, written)) is None:
                return _Statement((), False)
            own_words = (signal.column.chosen and signal.plan.source.sheet.own_names) or self.settings.guess
            return _Statement((unit,), own_words or (general is not None and general.factor == unit.factor))
        documented = tuple(unit for each in signal.column.documented if (unit := as_unit(kind, each)))
        if general:
            return _Statement((general,), not documented or general.factor == documented[0].factor)
        return _Statement(documented, False)

    def settle(self, kind: str, signals: list[Signal]) -> None:
        statements = [self.statement(signal) for signal in signals]
        raw = _sample(signals)
        si = StatedUnit(si_unit(kind), 1.0)
        choices = [
            [each.units[min(index, len(each.units) - 1)] if each.units else si for each in statements]
            for index in range(max(1, *(len(each.units) for each in statements)))
        ]
        units: list[StatedUnit] | None = choices[0]
        unstated = [signal for signal, each in zip(signals, statements, strict=True) if not each.units]
        if unknown := [each for each in unstated if each.meaning.unit]:
            self.open.append(self.unstated(kind, unknown, raw))
        elif unstated and self.settings.guess:
            units = self.guessed(kind, signals, raw)
        elif unstated:
            self.ask_unless_si(kind, unstated, raw * [unit.factor for unit in choices[0]])
        elif not all(each.believed for each in statements):
            units = self.fitting(kind, signals, raw, choices)
        if units is None:
            return
        with np.errstate(over="ignore", invalid="ignore"):
            for signal, unit in zip(signals, units, strict=True):
                signal.unit, signal.factor = unit
                signal.values = signal.values * unit.factor if unit.factor != 1 else signal.values
            whole = raw[np.isfinite(raw).all(axis=1)] * [unit.factor for unit in units] if kind == "acc" else raw[:0]
            if len(whole) and np.linalg.norm(whole.std(axis=0)) > _MOVING_SD:
                self.moving.add(signals[0].meaning.sensor)

    def ask_unless_si(self, kind: str, unstated: list[Signal], values: NDArray[np.float64]) -> None:
        """Ask for the unit of signals that state none, unless they have our names and are plausible as SI."""
        first, doubt = unstated[0], judge(kind, values)
        if first.column.chosen and (doubt is None or not self.settings.strict):
            self.assumed += [self.unstated(kind, unstated, values)] if kind != "mag" else []
        elif doubt and doubt[1] == NO_GRAVITY:
            self.ask_for_gravity(unstated, doubt[0])
        elif first.column.chosen and doubt:
            name, asked = first.meaning.channel, self.unstated(kind, unstated, values)
            seems = f"looks like {asked.proven}, not" if asked.proven else "is unlikely to be"
            problem = f"{first.path}: {name} {doubt[0]}, which {seems} {si_unit(kind)}. State the true unit, as in "
            ending = f", or in the header: '{name} [{asked.proven or 'UNIT'}]'"
            self.open.append(asked._replace(problem=problem, ending=ending))
        else:
            self.open.append(self.unstated(kind, unstated, values))

    def unstated(self, kind: str, signals: Sequence[Signal], values: NDArray[np.float64]) -> OpenUnit:
        """Return the open unit of some signals, with the answer if their values prove one."""
        first, size, moving = signals[0], magnitudes(values), self.shown_moving
        shown = moving.get(first.meaning.sensor) if kind == "gyro" else any(moving.values()) if moving else None
        problem, channels = (
            f"{first.path}: {first.cell} has no unit; state it, as in ",
            tuple(each.meaning.channel for each in signals),
        )
        asked = OpenUnit(
            kind, channels, problem, proven_unit(kind, values, shown), guess_unit(kind, size)[1] if len(size) else 1.0
        )
        if not first.meaning.unit:
            return asked
        problem = f"{first.path}: unknown unit {first.meaning.unit!r} for {channels[0]}; set "
        return asked._replace(problem=problem, proven=None, ending=f", with {unit_choices(kind)}")

    def ask_for_gravity(self, signals: Sequence[Signal], evidence: str) -> None:
        problem = (
            f"{signals[0].path}: {signals[0].cell} {evidence}, which looks like {NO_GRAVITY}, and that is not acc. "
            "Export the whole acceleration, map its gravity to SENSOR_gravity_x and so on or, to read it as it is, "
            "state its unit: "
        )
        channels = tuple(each.meaning.channel for each in signals)
        self.open.append(OpenUnit("acc", channels, problem, None, 1.0, "only if you do want it without gravity"))

    def misfit(self, kind: str, sensor: str, values: NDArray[np.float64]) -> tuple[str, str] | None:
        """Return why values cannot be SI and whether they are too `large` or `small`, or None if they can be."""
        if doubt := judge(kind, values):
            return doubt[0], "small" if doubt[1] in ("g", NO_GRAVITY) else "large"
        moving = sensor in self.moving if kind == "gyro" else bool(self.moving)
        if kind in _LEAST_SWING and moving and len(size := magnitudes(values)):
            peak = float(np.quantile(size, 0.99))
            # A joint may be still, but then it is unlikely to be near zero too.
            if _LEAST_SWING[kind] / 20 < peak < _LEAST_SWING[kind]:
                return f"reaches only {peak:.2g} while the wearer moves", "small"
        return None

    def fitting(
        self, kind: str, signals: list[Signal], raw: NDArray[np.float64], choices: list[list[StatedUnit]]
    ) -> list[StatedUnit] | None:
        """Return the first choice of units that fits the values, or None if the signals are left out."""
        first, sensor, stated = signals[0], signals[0].meaning.sensor, choices[0][0]
        misfits = [self.misfit(kind, sensor, raw * [unit.factor for unit in units]) for units in choices]
        if None in misfits:
            return choices[misfits.index(None)]
        evidence, direction = misfits[0] or ("", "")
        if kind == "mag":
            self.leave_out(signals, f"too large to be in {stated.text}")
            return None
        wrong = f"{first.cell} should be in {stated.text}, but in {si_unit(kind)} it then {evidence}"
        if kind == "acc" and (proved := _unit_of_gravity(raw)):
            self.log.warn("units", f"{wrong}; it is read as {proved.text}, in which it shows gravity", serious=False)
            return [proved] * len(signals)
        if direction == "small" and (kind == "angle" or (stated.factor == 1 and kind == "gyro")):
            if stated.factor != 1:
                self.log.warn("units", f"{wrong}; if it is in rad, set data.units.{first.meaning.channel}=rad")
            return choices[0]
        if kind == "acc" and lacks_gravity(raw):
            self.ask_for_gravity(signals, evidence)
        else:
            bare = [replace(each, meaning=each.meaning._replace(unit="")) for each in signals]
            asked, problem = (
                self.unstated(kind, bare, raw),
                f"{first.path}: {wrong}. State the true unit of each axis, as in ",
            )
            self.open.append(
                asked._replace(
                    problem=problem,
                    proven=asked.proven if asked.proven and UNITS[kind][asked.proven] != stated.factor else None,
                )
            )
        return choices[0]

    def guessed(self, kind: str, signals: list[Signal], raw: NDArray[np.float64]) -> list[StatedUnit] | None:
        sensor, size = signals[0].meaning.sensor, magnitudes(raw)
        if not len(size):
            return [StatedUnit(si_unit(kind), 1.0)] * len(signals)
        unit, factor = (None, 1.0) if sensor in self.counting and kind != "angle" else guess_unit(kind, size)
        if unit is None:
            self.leave_out(signals, "")
            self.log.notes.append(f"left out {sensor}_{kind}, whose unit is unknown; state it under units:")
            return None
        if "counts" in unit:
            self.counting.add(sensor)
        if factor != 1 or not signals[0].column.chosen or "gravity" in unit:
            self.log.notes.append(f"took {sensor}_{kind} to be in {unit}")
        return [next(iter(self.statement(signal).units), StatedUnit(unit, factor)) for signal in signals]


def _unit_of_gravity(raw: NDArray[np.float64]) -> StatedUnit | None:
    """Return m/s² or g if three axes show gravity in that unit. Other units look too much like raw counts."""
    if raw.shape[1] != 3 or lacks_gravity(raw):
        return None
    usual, (least, most) = np.median(magnitudes(raw)), _GRAVITY_RANGE
    units = (StatedUnit(name, UNITS["acc"][name]) for name in ("m/s2", "g"))
    return next((unit for unit in units if least < usual * unit.factor < most), None)
