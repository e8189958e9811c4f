"""Joins acceleration and gravity, where a device gives them apart."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from locomode.data.importing.columns.names import FREE, GRAVITY_ONLY
from locomode.data.importing.samples.interpolation import interpolate
from locomode.data.importing.samples.streams import Log, SampleStream, Signal
from locomode.data.units import NO_GRAVITY

_LACKING = 0.4  # of gravity's mean; the mean of a whole acceleration is gravity's


def add_gravity(streams: Sequence[SampleStream], factor_of: Callable[[Signal], float | None], log: Log) -> None:
    """Add gravity to acceleration that lacks it, by its name or by its values, and leave out the parts that remain.

    `factor_of` gives a signal's stated factor to SI, if it has one.
    """
    stream_of = {signal: stream for stream in streams for signal in stream.signals}
    parts: dict[str, dict[str, dict[str, Signal]]] = {}
    for signal in stream_of:
        parts.setdefault(signal.meaning.sensor, {}).setdefault(signal.meaning.kind, {})[signal.meaning.axis] = signal
    for sensor, kinds in parts.items():
        whole, free, gravity = (kinds.get(kind, {}) for kind in ("acc", FREE, GRAVITY_ONLY))
        summed = {axis: each for axis, each in (whole or free).items() if axis in gravity}
        factors = {each: factor_of(each) for axis, own in summed.items() for each in (own, gravity[axis])}
        if len({each is None for each in factors.values()}) > 1:  # with no unit at all, the two share one
            summed = {}
        if (
            whole
            and summed
            and _size(summed, factors) < _LACKING * _size({axis: gravity[axis] for axis in summed}, factors)
        ):
            log.notes.append(f"{sensor}_acc lacked gravity, so the columns of gravity were added to it")
        elif whole:
            summed = {}
        for axis, signal in summed.items():
            other, times = gravity[axis], (stream_of[each].time for each in (signal, gravity[axis]))
            ratio = (factors[other] or 1) / (factors[signal] or 1)
            signal.values = signal.values + interpolate(next(times), next(times), other.values) * ratio
            signal.meaning = signal.meaning._replace(kind="acc")
        read_whole = "a part of the acceleration, which is read whole" if whole else ""
        for signal in gravity.values():
            stream_of[signal].leave_out(signal, f"added to {sensor}_acc" if summed else read_whole or "gravity alone")
        for signal in (each for each in free.values() if each not in summed.values()):
            stream_of[signal].leave_out(signal, read_whole or NO_GRAVITY)


def _size(axes: Mapping[str, Signal], factors: Mapping[Signal, float | None]) -> float:
    """Return the length of some axes' mean."""
    known = [each.values[np.isfinite(each.values)] * (factors[each] or 1) for each in axes.values()]
    return float(np.linalg.norm([own.mean() if len(own) else np.nan for own in known]))
