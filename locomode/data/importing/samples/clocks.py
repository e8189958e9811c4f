"""Works out the time of a table's rows in seconds, from stamps, a number with a unit, a counter or a rate."""

import math
import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode.data.clock_faults import fault_beside, is_suspect
from locomode.data.importing.columns.names import COUNTER
from locomode.data.importing.columns.plan import Column, ColumnPlan
from locomode.data.importing.questions import Question, Unanswered
from locomode.data.importing.samples.strides import period_of, rows_in_a_stride
from locomode.data.importing.settings import RATES_HZ, UNKNOWN, ReadSettings, StatedUnit, as_unit, unit_choices
from locomode.data.tables.table import Table
from locomode.data.units import LONGEST_STEP_S, SHORTEST_STEP_S, UNITS, doubts, typical_step
from locomode_deploy.errors import LocomodeError

MAX_BACKWARD_STEP_S = 0.1
SAME_RATE = 0.02
_EPOCH_S = (9e8, 4.2e9)  # the years 1998 to 2103
_SLOWEST_DEVICE_STEP_S = 0.9
_USUAL_STRIDE_S, _SWINGS_S = 1.1, (0.35, 2.6)
_RATE_IN_TITLE = re.compile(
    r"(?:^\W*(?:rate|frequency)|\b(?:(?:sampl\w*|update|measurement|data|frame|output)[ _]?(?:rate|freq\w*)|fs))"
    r"(?:(?=\W*hz)\W*hz|(?=\W*[\d.,]+\W*hz))[^\w\n]*(\d+(?:[.,]\d\d?|\.\d{4,})?)(?![\d.]|,\d)",
    re.IGNORECASE | re.MULTILINE,
)
_GIVE_RATE = "give its rate with --rate or data.rate"

Times = NDArray[np.float64]


class RowTimes(NamedTuple):
    """The time of each row, and where it came from. With a `question`, the time is only a stand-in."""

    time: Times
    source: str  # in words
    position: int | None = None  # of its column
    factor: float = 1.0  # seconds in one of the column's units
    wraps_s: float = 0.0  # after which the column starts again, if it does
    used_rate: bool = False  # it rests on the user's `rate`
    question: Question | None = None
    note: str = ""  # why this clock was taken in place of another


def is_epoch(seconds: float) -> bool:
    """Return whether a time in seconds is plausible as Unix time."""
    return _EPOCH_S[0] < seconds < _EPOCH_S[1]


def epoch_unit(value: float) -> StatedUnit | None:
    """Return the unit in which a number is plausible as Unix time, or None if there is none."""
    units = (StatedUnit(name, UNITS["time"][name]) for name in ("s", "ms", "us", "ns"))
    return next((unit for unit in units if is_epoch(value * unit.factor)), None)


def read_timeline(table: Table, plan: ColumnPlan, settings: ReadSettings, clocks: list[Column]) -> RowTimes:
    """Time a table's rows by the first of `clocks` that is usable, or else by a rate."""
    failures: list[RowTimes | LocomodeError] = []
    for column in clocks:
        try:
            timeline = _from_column(table, plan, settings, column)
        except LocomodeError as error:
            failures.append(error)
        else:
            if timeline.question is None:
                rivals = [*clocks[clocks.index(column) + 1 :], *plan.other_clocks]
                return _sounder(table, plan, settings, timeline, rivals) if rivals else timeline
            failures.append(timeline)
    first = failures[0] if failures else None
    if isinstance(first, RowTimes):
        return first
    if first and not (settings.rate_hz and isinstance(first, _TooCoarse)):
        raise first
    rate_hz, origin = _rate_of(table, plan, settings)
    if rate_hz is None:
        if question := _likely_clock(table, plan):
            return RowTimes(np.arange(len(table)) / 100, "", question=question)
        problem = f"among: {plan.listed()}. Name it with data.columns.NAME=time or, if it has none, {_GIVE_RATE}"
        return _lacking_rate(table, f"{table.path} has no time column {problem}")
    return RowTimes(np.arange(len(table)) / rate_hz, f"row number, at {origin}", used_rate=bool(settings.rate_hz))


def _lacking_rate(table: Table, message: str) -> RowTimes:
    return RowTimes(np.arange(len(table)) / 100, "", question=Question(message, "rate", (), UNKNOWN, "in Hz", 100))


def _likely_clock(table: Table, plan: ColumnPlan) -> Question | None:
    """Offer the first column whose name looks like a time's, and whose values rise as one does."""
    for column in plan.other_clocks:
        with suppress(LocomodeError):
            if len(steps := np.diff(table.times(column.position))) and np.mean(steps > 0) > 0.5 > 50 * np.mean(
                steps < 0
            ):
                key = plan.key_of(column.position)
                message = f"{table.path} has no time column that we know; if it is {key}, map it under data.columns"
                return Question(message, "columns", (key,), "time")
    return None


def _sounder(table: Table, plan: ColumnPlan, settings: ReadSettings, first: RowTimes, rivals: list[Column]) -> RowTimes:
    """Return `first`, unless it is uneven or jumps where another of the table's clocks does not."""
    for column in rivals if is_suspect(first.time) else ():
        if column.meaning.kind == COUNTER or (column.clock and column.clock.unit == "samples"):
            continue
        try:
            other = _from_column(table, plan, settings, column)
        except LocomodeError:
            continue
        if other.question:  # it states no unit, but only one makes it last as long as the first
            ticks = other.time / other.factor
            fitting = (
                each
                for each in UNITS["time"].values()
                if abs(np.ptp(ticks) * each - np.ptp(first.time)) < 0.1 * np.ptp(first.time)
            )
            if not (factor := next(fitting, None)):
                continue
            other = RowTimes(ticks * factor, plan.cells[column.position], column.position, factor)
        if fault := fault_beside(first.time, other.time):
            # A sensor's own clock is moved onto the computer's, by which other files and labels may be timed.
            lag = first.time - other.time
            shift = (
                np.quantile(lag, 0.01 if np.ptp(lag) < 1 else 0.5)
                if is_epoch(np.median(first.time)) and not is_epoch(other.time[0])
                else 0
            )
            note = f"{table.path.name} is timed by {other.source}, since {first.source} {fault}"
            return other._replace(time=other.time + shift, wraps_s=0.0 if shift else other.wraps_s, note=note)
    return first


def require_order(table: Table, time: Times, rows: NDArray[np.intp] | None = None) -> None:
    """Refuse time that goes back by more than jitter can explain. `rows` are the table's rows that are timed."""
    behind = np.maximum.accumulate(time) - time
    if behind.max() > MAX_BACKWARD_STEP_S:
        at = int(np.argmax(behind > MAX_BACKWARD_STEP_S))
        problem = (
            f"time goes back by {behind[at]:.4g} s; sort the rows, or part the trials by file or data.trial_column"
        )
        raise table.error(at if rows is None else int(rows[at]), problem)


def in_preamble(plan: ColumnPlan, key: str) -> float | None:
    """Return the number above the header that a declaration's key, such as `rows_in_preamble`, matches."""
    pattern = getattr(plan.source.declaration, key)
    found = pattern and pattern.search("\n".join(plan.source.sheet.preamble))
    try:
        return float(found[1].replace(",", ".")) if found else None
    except (ValueError, AttributeError):
        return None


class _TooCoarse(LocomodeError):
    """Raised for a time column that cannot tell the rows apart, so that a rate may be used in its place."""


def _from_column(table: Table, plan: ColumnPlan, settings: ReadSettings, column: Column) -> RowTimes:
    at, rule, cell = column.position, column.clock, plan.cells[column.position] or "the first column"
    ticks = table.times(at)
    if len(ticks) > 2 and ticks.min() == ticks.max() and plan.channels:
        raise _TooCoarse(str(table.error(-1, "time has not advanced since the first row; save it with all its digits")))
    if table.holds_stamps(at):
        step = (typical_step(ticks) or 0) if plan.channels else 0
        if step > LONGEST_STEP_S or (step > 0.09 and np.median(np.diff(ticks)) == 0):
            raise _TooCoarse(
                f"{table.path}: its time stamps are {step:.3g} s apart; save them with milliseconds, or {_GIVE_RATE}"
            )
        return RowTimes(ticks, cell, at)

    unit = _stated_unit(table, settings, column)
    wraps = _declared_wrap(ticks, rule.wraps) if rule and rule.wraps else _seen_wrap(ticks)
    ticks = np.unwrap(ticks, period=wraps) if wraps and np.ptp(ticks) > wraps / 2 else ticks
    counts = rule.unit == "samples" if rule else column.meaning.kind == COUNTER
    if unit is None and (counts or (typical_step(ticks) == 1 and (settings.rate_hz or not plan.cells[at]))):
        return _from_counter(table, plan, settings, column, ticks, wraps)
    source, question = cell, None
    if unit is None:
        unix = epoch_unit(ticks[0])
        unit = (
            unix
            if not column.chosen or (typical_step(ticks) or 1) >= 1 or (unix and unix.factor == 1 and plan.other_clocks)
            else None
        )
        unit, question = (unit, None) if unit else _unstated_unit(table, plan, settings, cell, ticks)
        if unit.factor != 1:
            source += f", taken to be in {unit.text}"
    elif not column.chosen and "time" not in settings.units and settings.strict and plan.channels:
        _require_device_rate(table, cell, ticks, unit)
    # Dividing by 1000 gives the very seconds that a file in seconds would; multiplying by 0.001 does not.
    time = ticks / float(f"{1 / unit.factor:.15g}")
    return RowTimes(time, source, at, unit.factor, wraps * unit.factor, question=question)


def _stated_unit(table: Table, settings: ReadSettings, column: Column) -> StatedUnit | None:
    """Return the unit of a time column as the settings, the header or the format state it."""
    written, documented = column.meaning.unit, column.clock.unit if column.clock else next(iter(column.documented), "")
    if "time" in settings.units:
        return settings.units["time"]
    if written and as_unit("time", written) is None:
        message = f"{table.path}: unknown unit {written!r} for time; set data.units.time to {unit_choices('time')}"
        raise _unit_unknown(message, table.times(column.position))
    return as_unit("time", written or documented)


def _unstated_unit(
    table: Table, plan: ColumnPlan, settings: ReadSettings, cell: str, ticks: Times
) -> tuple[StatedUnit, Question | None]:
    """Return seconds as a time column's unit or, if that is implausible, a likelier one and a question."""
    doubt = next(doubts(ticks, (), np.empty((0, 0), np.float32)), None)
    if doubt is None or not plan.channels or (not settings.strict and plan.plain):
        return StatedUnit("s", 1.0), None
    likely, start, step = doubt.likely_unit, f"{table.path}: {cell} {doubt.evidence}", typical_step(ticks) or 1
    # Steps alone cannot tell a slow logger's milliseconds from a quick one's microseconds.
    rates = {name: 1 / (step * factor) for name, factor in UNITS["time"].items() if name != "s"}
    meant = ", ".join(f"{name} would make it {rate:,.4g} Hz" for name, rate in rates.items() if 0.05 <= rate <= 9999)
    meant = meant or unit_choices("time")
    message = f"{start}, which is unlikely to be s ({meant}). State the true unit with data.units.time=UNIT"
    question = Question(f"{message}, or in the header: '{cell} [UNIT]'", "units", ("time",), UNKNOWN, meant, likely)
    if proven := _unit_by_strides(table, plan, step):
        message = f"{start}, which looks like {proven}, not s. State the true unit, as in data.units.time={proven}"
        comment = "in no other unit are the signals' swings as long as strides"
        question = Question(f"{message}, or in the header: '{cell} [{proven}]'", "units", ("time",), proven, comment)
    elif step == 1:
        message = f"{start}. If it counts samples, {_GIVE_RATE}; if it is a time, state its unit: data.units.time=UNIT"
        question = Question(message, "rate", (), UNKNOWN, "in Hz, if it counts samples; for a time in ms, 1000", 100)
    return StatedUnit(likely, UNITS["time"][likely]), None if settings.guess else question


def _unit_by_strides(table: Table, plan: ColumnPlan, step: float) -> str | None:
    """Return the unit of time in which the signals repeat about once a step or a stride, if they clearly repeat."""
    rows = period_of([table.numbers(column.position) for column in plan.channels[:24]]) if step != 1 else None
    fitting = (
        name for name, factor in UNITS["time"].items() if rows and _SWINGS_S[0] < rows * step * factor < _SWINGS_S[1]
    )
    return next(fitting, None)


def _require_device_rate(table: Table, cell: str, ticks: Times, unit: StatedUnit) -> None:
    step = (typical_step(ticks) or 0) * unit.factor
    mean_step = np.ptp(ticks) * unit.factor / max(len(ticks) - 1, 1)  # stamps of arrival come in bunches
    if len(ticks) > 2 and (step > _SLOWEST_DEVICE_STEP_S or mean_step < SHORTEST_STEP_S):
        message = (
            f"{table.path}: {cell} should be in {unit.text}, but its rows would then be {step:.3g} s apart; "
            f"set data.units.time to its true unit: {unit_choices('time')}"
        )
        raise _unit_unknown(message, ticks)


def _unit_unknown(message: str, ticks: Times) -> Unanswered:
    stand_in = 0.01 / (typical_step(ticks) or 1)
    return Unanswered(message, [Question(message, "units", ("time",), UNKNOWN, unit_choices("time"), stand_in)])


def _declared_wrap(ticks: Times, choices: tuple[float, ...]) -> float:
    """Return that of a format's wraps after which the clock's largest step back is most like any other step."""
    back = -np.diff(ticks).min(initial=0) if len(choices) > 1 else 0
    return min(choices, key=lambda each: abs(each - back)) if back > min(choices) / 2 else choices[0]


def _seen_wrap(ticks: Times) -> float:
    """Return the power of two at which a clock of whole numbers starts again, or 0 if it never does."""
    steps = np.diff(ticks)
    if not len(steps) or steps.min() > -100 or (ticks != np.rint(ticks)).any():
        return 0.0
    wraps = 2.0 ** math.ceil(math.log2(np.ptp(ticks) + 1))
    across = steps[steps < -wraps / 2] + wraps
    return wraps if len(across) and across.max() <= min(20 * (typical_step(ticks) or 0), wraps / 16) else 0.0


def _from_counter(
    table: Table, plan: ColumnPlan, settings: ReadSettings, column: Column, ticks: Times, wraps: float
) -> RowTimes:
    cell = plan.cells[column.position] or "its first column"
    rate_hz, origin = _rate_of(table, plan, settings)
    if rate_hz is None:
        return _lacking_rate(table, f"{table.path} has no time column: {cell} only counts rows; {_GIVE_RATE}")
    for within in plan.find(column.clock.within)[:1] if column.clock else ():
        parts = table.times(within)
        ticks = (ticks - 1) * (parts.max() + 1) + parts  # frames count from 1, and their parts from 0
    if column.clock is None and len(ticks) > 2 and np.median(np.diff(ticks)) != 1:  # it counts something else
        return RowTimes(np.arange(len(table)) / rate_hz, f"row number, at {origin}", used_rate=bool(settings.rate_hz))
    source = f"{cell}, a counter at {origin}"
    return RowTimes(ticks / rate_hz, source, column.position, 1 / rate_hz, wraps / rate_hz, bool(settings.rate_hz))


def _rate_of(table: Table, plan: ColumnPlan, settings: ReadSettings) -> tuple[float | None, str]:
    """Return the rate of rows that have no time, and where it came from."""
    stated, usual = in_preamble(plan, "rate_in_preamble"), plan.source.declaration.rate
    if stated and RATES_HZ[0] <= stated <= RATES_HZ[1]:
        if settings.rate_hz and abs(settings.rate_hz / stated - 1) > SAME_RATE:
            raise LocomodeError(f"{table.path} states {stated:g} Hz, not {settings.rate_hz:g}; leave the rate out")
        return stated, f"the {stated:g} Hz that the file states"
    in_title = {float(each.replace(",", ".")) for each in _RATE_IN_TITLE.findall("\n".join(plan.source.sheet.preamble))}
    if not settings.rate_hz and len(in_title) == 1 and RATES_HZ[0] <= min(in_title) <= RATES_HZ[1]:
        return min(in_title), f"the {min(in_title):g} Hz that the title states"
    if settings.rate_hz or not usual:
        return settings.rate_hz, f"the given {settings.rate_hz or 0:g} Hz"
    axes = [table.numbers(each.position) for each in plan.channels if each.meaning.kind == "gyro" and len(usual) > 1]
    if rows := rows_in_a_stride(axes, usual):
        rate_hz = min(usual, key=lambda each: abs(math.log(rows / each / _USUAL_STRIDE_S)))
        return rate_hz, f"{rate_hz:g} Hz, at which a stride takes {rows / rate_hz:.2f} s"
    return usual[0], f"this format's usual {usual[0]:g} Hz (--rate sets another)"
