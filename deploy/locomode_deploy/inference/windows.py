"""Timed samples in, model windows out. Training, scoring and the live loop all cut windows here."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode_deploy.inference.bias import Bias
from locomode_deploy.inference.missing import MissingValues, outage_patience_s
from locomode_deploy.inference.resample import Resampler, StampRules
from locomode_deploy.inference.spec import WindowSpec


class Window(NamedTuple):
    """Where one window lies in the stream of pushed samples."""

    row: int  # the newest pushed sample it uses
    first_row: int  # the sample that completed its oldest point; negative if that came in an earlier call
    step: int  # windows since the last restart
    patched: bool  # it covers a bridged gap or an absent sensor
    long_gap: bool = False  # the gap was long enough to matter
    sensor_absent: bool = False


class Cut(NamedTuple):
    """The windows that one push completed."""

    windows: list[Window]
    values: NDArray[np.float32]  # [windows, samples, channels], always finite
    outages: list[int]  # rows at which samples had been unusable for too long to bridge


class Windower:
    """Cuts a stream of timed samples into evenly spaced windows. None spans a restart of the grid or holds NaN."""

    def __init__(self, spec: WindowSpec) -> None:
        self._spec = spec
        self._missing = MissingValues(spec)
        self._bias = Bias(spec) if spec.bias_samples else None
        self._resampler = Resampler(spec)
        self._offsets = np.arange(spec.samples)
        self._tail = np.zeros((spec.samples - 1, len(spec.channels)), np.float32)
        self._tail_rows = [0] * (spec.samples - 1)
        self._rows_seen = 0
        self._last_bridged = self._last_long_gap = -spec.samples
        self._jitter_us, self._harmless_us = StampRules.of(spec)[1:3]
        self.waiting = False  # the newest sample lacked a needed value
        self._patience_s = outage_patience_s(spec)
        self._usable_at: float | None = -math.inf  # None once an outage has been reported
        self._nothing = np.zeros((0, spec.samples, len(spec.channels)), np.float32)

    def push(self, times: list[float], values: NDArray[np.float32]) -> Cut:
        """Add samples [len(times), channels], and return the windows that they complete. `values` is not copied."""
        if not times:
            return Cut([], self._nothing, [])
        samples, hop, seen = self._spec.samples, self._spec.hop, self._rows_seen
        values, usable = self._missing.fill(times, values)
        if self._bias:
            values, usable = self._bias.remove(values, usable)
        points, grid = self._resampler.push(times, values, usable)
        grid = np.concatenate((self._tail, grid))
        rows = self._tail_rows
        windows, starts = [], []
        for start, (row, position, gap_us) in enumerate(points):
            rows.append(seen + row)
            if gap_us > self._jitter_us:
                self._last_bridged = position
                self._last_long_gap = position if gap_us > self._harmless_us else self._last_long_gap
            elif position == 0:
                self._last_bridged = self._last_long_gap = -samples
            step, remainder = divmod(position + 1 - samples, hop)
            if step >= 0 and not remainder:
                starts.append(start)
                bridged, long_gap = position - self._last_bridged < samples, position - self._last_long_gap < samples
                windows.append(Window(row, rows[start] - seen, step, bridged, long_gap))
        self._tail, self._tail_rows = grid[len(points) :], rows[len(points) :]
        self._rows_seen += len(times)

        if not starts:
            cut = self._nothing
        elif len(starts) == 1:
            cut = grid[None, starts[0] : starts[0] + samples]
        else:
            cut = grid[np.add.outer(starts, self._offsets)]
        if windows and self._spec.optional_sensors and np.isnan(cut).any():
            has_hole, keep = self._missing.mark_absent(cut := cut.copy())
            marked = [w._replace(patched=w.patched or h, sensor_absent=h) for w, h in zip(windows, has_hole)]
            windows, cut = [window for window, kept in zip(marked, keep) if kept], cut[keep]
        return Cut(windows, cut, self._outages(times, usable))

    def _outages(self, times: list[float], usable: list[bool] | None) -> list[int]:
        self.waiting = usable is not None and not usable[-1]
        if usable is None:
            self._usable_at = times[-1]
            return []
        found = []
        for row, time in enumerate(times):
            if usable[row]:
                self._usable_at = time
            elif self._usable_at is not None and abs(time - self._usable_at) > self._patience_s:
                self._usable_at = None
                found.append(row)
        return found


def decides(windows: list[Window], index: int) -> bool:
    """Whether this window gives a decision: of several that one sample completes after a gap, only the newest does."""
    return index + 1 == len(windows) or windows[index + 1].row != windows[index].row
