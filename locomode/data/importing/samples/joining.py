"""Puts the streams of one trial on the same rows, by the clock that they share."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from locomode.data.importing.samples.clocks import is_epoch
from locomode.data.importing.samples.interpolation import SAME_INSTANT_S, interpolate, interpolate_estimate
from locomode.data.importing.samples.streams import Log, SampleStream
from locomode_deploy.errors import LocomodeError

ASSUMED = "assumed"
_LEAST_OVERLAP = 0.5  # of the shorter stream


def clock_of(stream: SampleStream) -> Hashable:
    """Return a key that is equal for streams which share a clock, or `ASSUMED` if nothing says whether they do."""
    if is_epoch(stream.time[0]):
        return "Unix time"
    assumed = stream.plan.source.declaration.shared == ASSUMED and not stream.plan.unshared
    return stream.plan.shared_clock or (ASSUMED if assumed else stream.path)


def join(streams: Sequence[SampleStream], log: Log) -> tuple[SampleStream, NDArray[np.bool_], NDArray[np.float32]]:
    """Put every signal on the rows of the fastest IMU, over the time in which all streams have data.

    Returns that IMU's stream, a mask of its rows that are kept, and the values as [kept rows, signals].
    """
    moving = [each for each in streams if {"acc", "gyro"} & _kinds(each)] or list(streams)
    fastest = max(each.rate_hz for each in moving)
    reference = next(each for each in moving if each.rate_hz >= 0.98 * fastest)
    rows = np.ones(len(reference.time), bool)
    if len(streams) > 1:
        for stream in streams:
            _bring_onto_clock(stream, reference, log)
        rows = _shared_rows(reference, [each for each in streams if _kinds(each) != {"mag"}], log)
    grid = reference.time[rows]
    values = np.empty((len(grid), sum(len(each.signals) for each in streams)), np.float32, order="F")
    kept = slice(None) if rows.all() else rows
    with np.errstate(over="ignore"):
        for at, (stream, signal) in enumerate((each, signal) for each in streams for signal in each.signals):
            same = stream is reference or np.array_equal(stream.time, reference.time)
            values[:, at] = signal.values[kept] if same else interpolate(grid, stream.time, signal.values)
    values[np.isinf(values)] = np.nan
    return reference, rows, np.ascontiguousarray(values)


def join_estimates(
    streams: Sequence[SampleStream], reference: SampleStream, rows: NDArray[np.bool_], log: Log
) -> dict[str, NDArray[Any]]:
    """Return each estimate at the reference's kept rows, from the first stream that has it."""
    joined: dict[str, NDArray[Any]] = {}
    for stream in sorted((each for each in streams if each.estimates), key=lambda each: each is not reference):
        if not stream.signals:
            _bring_onto_clock(stream, reference, log)
        for name, values in stream.estimates.items():
            if name not in joined:
                values = values if np.array_equal(stream.time, reference.time) else values.astype(np.float64)
                joined[name] = interpolate_estimate(reference.time, stream.time, values, name)[rows]
    return joined


def _kinds(stream: SampleStream) -> set[str]:
    return {signal.meaning.kind for signal in stream.signals}


def _bring_onto_clock(stream: SampleStream, reference: SampleStream, log: Log) -> None:
    if stream is reference:
        return
    if stream.path != reference.path:
        if clock_of(stream) != clock_of(reference):
            raise LocomodeError(
                f"{reference.path} and {stream.path} do not share a clock; align them with `locomode sync`. "
                "If one trigger started both, import each on its own, then the two results together"
            )
        note = "nothing says whether the files share a clock, so their times are taken as they are"
        if clock_of(stream) == ASSUMED and note not in log.notes:
            log.notes.append(note)
    if wraps := stream.timeline.wraps_s:  # one file may begin just before its counter starts again
        turns = round((reference.time[0] - stream.time[0]) / wraps)
        stream.timeline = stream.timeline._replace(time=stream.time + turns * wraps)
    shared = min(stream.time.max(), reference.time.max()) - max(stream.time.min(), reference.time.min())
    if shared < _LEAST_OVERLAP * min(np.ptp(stream.time), np.ptp(reference.time)):
        raise LocomodeError(
            f"{_described(reference)} and {_described(stream)} share too little of their time; "
            "they are different trials, or have different clocks and need `locomode sync`"
        )


def _described(stream: SampleStream) -> str:
    title = stream.plan.source.sheet.title
    return f"{stream.path}{f' {title}' if title else ''} ({stream.time.min():,.2f} to {stream.time.max():,.2f} s)"


def _shared_rows(reference: SampleStream, streams: Sequence[SampleStream], log: Log) -> NDArray[np.bool_]:
    streams = [reference, *streams]
    start, end = max(each.time.min() for each in streams), min(each.time.max() for each in streams)
    rows = (reference.time >= start - SAME_INSTANT_S) & (reference.time <= end + SAME_INSTANT_S)
    if not rows.any():
        raise LocomodeError(f"the signals of {reference.path} and the trial's other files have no time in common")
    longest, shortest = max(np.ptp(each.time) for each in streams), min(streams, key=lambda each: np.ptp(each.time))
    lost = longest - (end - start)
    if lost > max(0.1 * longest, 1.0):
        detail = f"{lost:.3g} s of {longest:.3g} s are left out, in which not every sensor has data"
        sensor = shortest.signals[0].meaning.sensor
        log.warn("cropped", f"{detail}; the shortest is {sensor} in {shortest.path.name}", lost > longest / 4)
    return rows
