"""Reads the rows of a planned table into streams: signals that share their sample times."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from locomode.data.importing.columns.names import Meaning
from locomode.data.importing.columns.plan import Column, ColumnPlan
from locomode.data.importing.columns.words import sensor_in_title, with_side_last
from locomode.data.importing.samples.clocks import RowTimes, in_preamble, read_timeline, require_order
from locomode.data.importing.samples.parts import Part, load_rows
from locomode.data.importing.samples.row_labels import row_labels
from locomode.data.importing.settings import ReadSettings, as_unit
from locomode.data.names import normalise_name
from locomode.data.recording import LARGEST_EXACT_FLOAT, ReadWarning
from locomode.data.tables.table import Table
from locomode.data.units import typical_step
from locomode_deploy.errors import LocomodeError

_LARGEST_PLAIN_FLOAT32 = 1e6  # a larger one would be written with an exponent

_MOST_DEVICES = 64
_NO_DIGITS = re.compile(r"[.,]00?$|[.,'\u2019\s]")  # a whole number's `.0`, and the marks between its thousands


@dataclass
class Log:
    """A log collects the notes and warnings that arise while one trial is read."""

    notes: list[str] = field(default_factory=list)
    warnings: list[ReadWarning] = field(default_factory=list)

    def warn(self, problem: str, detail: str, serious: bool = True) -> None:
        self.warnings.append(ReadWarning(problem, detail, serious))


@dataclass(eq=False)
class Signal:
    """One column's values. They are as in the file until `unit` is set, and in SI from then on."""

    plan: ColumnPlan
    column: Column
    meaning: Meaning  # with the sensor's final name, unlike that of `column`
    values: NDArray[np.float64]
    unit: str = ""  # the one that it had
    factor: float = 1.0  # from that unit to SI

    @property
    def cell(self) -> str:
        return self.plan.cells[self.column.position]

    @property
    def path(self) -> Path:
        return self.plan.source.sheet.path


@dataclass(eq=False)
class SampleStream:
    """A stream holds the signals, labels and estimates of one table that share their sample times."""

    plan: ColumnPlan
    timeline: RowTimes
    signals: list[Signal]
    labels: NDArray[np.object_] | None = None
    estimates: dict[str, NDArray[Any]] = field(default_factory=dict)

    @property
    def path(self) -> Path:
        return self.plan.source.sheet.path

    @property
    def time(self) -> NDArray[np.float64]:
        return self.timeline.time

    @cached_property
    def rate_hz(self) -> float:
        """The sample rate, from the median step or, where stamps come in bunches, from the mean step."""
        usual, mean = typical_step(self.time) or np.inf, np.ptp(self.time) / max(len(self.time) - 1, 1)
        return float(1 / (usual if not mean or mean / 2 < usual < 1.05 * mean else mean))

    def leave_out(self, signal: Signal, reason: str) -> None:
        self.signals.remove(signal)
        self.plan.left_out[signal.column.position] = reason


def read_streams(plan: ColumnPlan, settings: ReadSettings, log: Log, part: Part | None = None) -> list[SampleStream]:
    """Read a table, or one `part` of it, as one stream, or as a stream for each clock, rate or device in it."""
    sheet, table = plan.source.sheet, load_rows(plan, settings, part)
    look_at_lost(plan, table)
    for column in [each for each in plan.channels if each.absent_if is not None]:
        if (table.numbers(column.absent_if or 0) == -1).all():
            plan.channels.remove(column)
            plan.left_out[column.position] = "marked as not measured"
    if any(column.clock and column.clock.each for column in plan.clocks) or (any(sheet.rates_hz) and not plan.clocks):
        streams = list(_at_own_rates(table, plan, settings, log))
    else:
        device = plan.find(plan.source.declaration.split_by)[:1]
        streams = [each for own in _timed_alike(plan) for each in _by_device(table, plan, settings, device, *own)]
        used = {each.timeline.position for each in streams}
        plan.left_out |= {each.position: "another clock" for each in plan.clocks if each.position not in used}
        plan.left_out = {at: reason for at, reason in plan.left_out.items() if at not in used}
        log.notes += dict.fromkeys(each.timeline.note for each in streams if each.timeline.note)
    _require_stated_length(table, plan, streams, log)
    return streams


def look_at_lost(plan: ColumnPlan, table: Table) -> None:
    """Keep the values of the columns that look like channels, and forget those that hold no numbers."""
    for lost in plan.lost:
        with suppress(LocomodeError):
            lost.values = table.numbers(lost.column.position)
    plan.lost = [each for each in plan.lost if each.values is not None]


def _timed_alike(plan: ColumnPlan) -> list[tuple[list[Column], list[Column]]]:
    """Return the clocks and the channels of each stream. Under several rows of names, each sensor may have its time."""
    own = [clock for clock in plan.clocks if clock.position in plan.source.sheet.clocks and _serves(plan, clock)]
    if len(own) < 2:
        return [(plan.clocks, plan.channels)]
    edges = pairwise([0, *(each.position for each in own[1:]), len(plan.cells)])
    return [
        ([clock], [each for each in plan.channels if start <= each.position < end])
        for clock, (start, end) in zip(own, edges, strict=True)
    ]


def _by_device(
    table: Table,
    plan: ColumnPlan,
    settings: ReadSettings,
    device: list[int],
    clocks: list[Column],
    channels: list[Column],
) -> Iterator[SampleStream]:
    codes, names = table.distinct(device[0]) if device else (np.empty(0), [""])
    if len(names) > _MOST_DEVICES:
        raise LocomodeError(f"{table.path} names over {_MOST_DEVICES} devices under {plan.cells[device[0]]}")
    # Of several devices, only the last of the format's clocks, which is the receiver's, is the same for all.
    timeline = read_timeline(table, plan, settings, clocks[-1:] if len(names) > 1 else clocks)
    signals = [signal for column in channels for signal in _signals(table, plan, column)]
    labels, estimates = row_labels(table, plan, settings), _estimates(table, plan)
    for code, name in enumerate(names):
        rows = np.flatnonzero(codes == code) if len(names) > 1 else None
        stream = SampleStream(plan, timeline, signals, labels, estimates)
        if rows is not None:
            sensor = sensor_in_title(name) or normalise_name(name)
            own = [
                Signal(plan, each.column, each.meaning._replace(sensor=sensor), each.values[rows]) for each in signals
            ]
            stream = SampleStream(
                plan, timeline._replace(time=timeline.time[rows]), own, labels if labels is None else labels[rows]
            )
            stream.estimates = {name: values[rows] for name, values in estimates.items()}
        if settings.strict and timeline.question is None:
            require_order(table, stream.time, rows)
        yield stream


def _estimates(table: Table, plan: ColumnPlan) -> dict[str, NDArray[Any]]:
    found = {}
    for name, column in plan.estimates.items():
        try:
            values = table.numbers(column.position)
        except LocomodeError:
            if column.asked_for:
                raise
            plan.left_out[column.position] = "not numbers"
            continue
        found[name] = _unrounded(values, table, plan, column.position) if column.factor == 1 else values * column.factor
    return found


def _unrounded(values: NDArray[np.float64], table: Table, plan: ColumnPlan, position: int) -> NDArray[Any]:
    """Return a column's values in the narrowest of float32, float64 and integers that keeps all their digits."""
    if not (abs(values) >= _LARGEST_PLAIN_FLOAT32).any():
        single = values.astype(np.float32)
        return single if np.array_equal(single.astype(str).astype(np.float64), values, equal_nan=True) else values
    if not (abs(values) >= LARGEST_EXACT_FLOAT).any():
        return values
    cells = plan.source.sheet.load([], [position], plan.source.declaration.ragged).text(position)
    cells = cells if table.rows is None else cells[table.rows]
    whole, filled = values.astype(object), ~np.isnan(values)
    try:
        whole[filled] = [int(_NO_DIGITS.sub("", cell)) for cell in cells[filled]]
    except ValueError:  # they were written as floats
        return values
    if not np.allclose(whole.astype(np.float64), values, rtol=1e-12, atol=0, equal_nan=True):  # some had a fraction
        return values
    return whole.astype(np.int64) if filled.all() and abs(values).max() < 2**63 else whole


def _signals(table: Table, plan: ColumnPlan, column: Column) -> Iterator[Signal]:
    values = table.numbers(column.position)
    if column.named_by is None:
        yield Signal(plan, column, column.meaning, values)
        return
    names = list(dict.fromkeys(map(normalise_name, table.distinct(column.named_by)[1])))
    if len(names) > 1:
        raise LocomodeError(
            f"{table.path}: {plan.cells[column.named_by]} is both {names[0][:40]!r} and {names[1][:40]!r}; "
            "import the bag itself, or export each publisher's messages apart"
        )
    sensor = with_side_last(names[0]) or column.meaning.sensor
    yield Signal(plan, column, column.meaning._replace(sensor=sensor), values)


def _at_own_rates(table: Table, plan: ColumnPlan, settings: ReadSettings, log: Log) -> Iterator[SampleStream]:
    """Read columns that each have their own clock or rate. The slower ones start at the top and end early."""
    streams: list[SampleStream] = []
    clocks = {column.position: table.numbers(column.position) for column in plan.clocks if _serves(plan, column)}
    for column in plan.channels:
        values, cell = table.numbers(column.position), plan.cells[column.position]
        at = max((at for at in clocks if at < column.position), default=None)
        rate_hz = next(iter(plan.source.sheet.rates_hz[column.position :]), None)
        if at is not None:
            rows = np.flatnonzero(~np.isnan(clocks[at]))
            rows = rows[: int(np.argmax(clocks[at][rows])) + 1] if len(rows) else rows  # some pad with zeros
            rule = next(each.clock for each in plan.clocks if each.position == at)
            unit = settings.units.get("time") or as_unit("time", rule.unit if rule else "s")
            timeline = RowTimes(clocks[at][rows] * (unit.factor if unit else 1), "each channel's own time column")
        elif rate_hz:
            rows = np.arange(_filled_rows(values))
            timeline = RowTimes(rows / rate_hz, "row number, at the rate under each column's name")
        else:
            raise LocomodeError(f"{table.path} gives neither a time nor a rate for {cell}; export it with times")
        untimed = np.abs(values) > 0
        untimed[rows] = False
        if untimed.any() or 0 < _filled_rows(values) < len(rows) / 2:
            row = int(np.argmax(untimed)) if untimed.any() else len(rows) - 1
            raise table.error(row, f"{cell} and the time column before it do not have the same rows; export it again")
        if not len(rows):
            plan.left_out[column.position] = "empty"
            log.warn("left_out", f"{cell} is empty", column.meaning.kind != "mag")
            continue
        stream = next((each for each in streams if np.array_equal(each.time, timeline.time)), None)
        if stream is None:
            streams.append(stream := SampleStream(plan, timeline, []))
            if settings.strict:
                require_order(table, stream.time, rows)
        stream.signals.append(Signal(plan, column, column.meaning, values[rows]))
    plan.left_out |= {each.position: "" for each in plan.clocks if each.position not in clocks}
    yield from streams


def _filled_rows(values: NDArray[np.float64]) -> int:
    """Count the rows up to the last that has a value."""
    empty = np.isnan(values)
    return 0 if empty.all() else len(values) - int(np.argmin(empty[::-1]))


def _serves(plan: ColumnPlan, clock: Column) -> bool:
    """Return whether a time column times any channel: one that stands between it and the next time column."""
    following = min((each.position for each in plan.clocks if each.position > clock.position), default=len(plan.cells))
    return any(clock.position < each.position < following for each in plan.channels)


def _require_stated_length(table: Table, plan: ColumnPlan, streams: list[SampleStream], log: Log) -> None:
    rows, seconds = in_preamble(plan, "rows_in_preamble"), in_preamble(plan, "seconds_in_preamble")
    lasts = max((float(np.ptp(each.time)) + 1 / each.rate_hz for each in streams if len(each.time) > 1), default=0)
    if rows and len(table) < rows:
        problem = f"states {rows:,.0f} rows but has {len(table):,}"
    elif seconds and lasts < 0.9 * seconds:
        problem = f"states {seconds:g} s but has {lasts:.3g} s"
    else:
        return
    if not table.ends_in_newline:
        raise LocomodeError(f"{table.path} is cut off: it {problem}; copy or export it again")
    log.warn("cut_off", f"{table.path.name} {problem}, so it was shortened or is cut off")
