"""Finds the faults that show in one recording's channels, without comparing it with other recordings."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from locomode.check.findings import Fault, count
from locomode.data import Recording
from locomode.data.labels import run_starts
from locomode.data.recording import MODES
from locomode.data.turns import turns_in, wraps_in
from locomode.data.units import DEGREE, GRAVITY, kind_of
from locomode_deploy.channels import part_of
from locomode_deploy.inference.stuck import StuckRule

_SERIOUS_MISSING_SHARE = 0.05
_SERIOUS_CLIPPED_SHARE = 0.01
_STUCK_S, _FROZEN_S = 1.0, 0.2  # for one channel to count as stuck, and for all axes of an accelerometer together
_FEWEST_STUCK_ROWS = 10
_MOVING_MODES = frozenset(MODES) - {"stand"}
_FULL_SCALES = {"acc": [GRAVITY * g for g in (2, 4, 8, 16)], "gyro": [DEGREE * dps for dps in (250, 500, 1000, 2000)]}
_FEWEST_CLIPPED = 6
_LEAST_HELD_ROWS, _FEWEST_HOLDS, _SLOWEST_USEFUL_HZ = 2.5, 8, 40.0
_PILE_UP = 3  # a rounded sine wave visits its top level up to 2.4 times as often as the next

Column = NDArray[np.float32]


def signal_faults(recording: Recording, step_s: float) -> Iterator[Fault]:
    """Find channels that lack values, are stuck or clipped, or copy another. `step_s` is the sample period."""
    first_with: dict[bytes, str] = {}
    rule, columns = StuckRule.of(recording.channels), np.ascontiguousarray(recording.values.T)
    for index, (name, column) in enumerate(zip(recording.channels, columns, strict=True)):
        present = column[~np.isnan(column)]
        if absent := len(column) - len(present):
            detail = f"no value in {absent:,} of {count(len(column), 'row')}"
            yield Fault("missing", name, detail, absent > _SERIOUS_MISSING_SHARE * len(column))
        if len(present) < 2:
            continue
        if present.min() == present.max():  # it has measured nothing, whatever the wearer did
            yield Fault("stuck", name, f"always {present[0]:.4g}")
            continue
        yield from _stuck(recording, rule, index, step_s)
        yield from _clipped(name, present)
        if kind_of(name) == "angle" and (turns := turns_in(column)) is not None:
            yield Fault("wrapped", name, f"jumps by a whole turn {count(wraps_in(turns, column), 'time')}")
        if (twin := first_with.setdefault(column.tobytes(), name)) != name:
            yield Fault("duplicate_channel", name, f"the same values as {twin}")
    yield from _held(recording.channels, columns, step_s)


def _held(channels: Sequence[str], columns: NDArray[np.float32], step_s: float) -> Iterator[Fault]:
    """Yield each sensor whose samples are repeated for several rows, with the rate at which they truly change."""
    parts: dict[str, list[int]] = {}
    for index, name in enumerate(channels):
        parts.setdefault(part_of(name), []).append(index)
    for own in (each for each in parts.values() if kind_of(channels[each[0]]) != "mag"):  # which is often slower
        steps = np.diff(columns[own], axis=1)
        changes = np.flatnonzero((steps != 0).any(axis=0))
        if not _FEWEST_HOLDS < len(changes) < steps.shape[1] / _LEAST_HELD_ROWS:
            continue
        lengths, sizes = np.diff(changes), np.nan_to_num(abs(steps[:, changes])).max(axis=0)
        usual = np.median(lengths)
        regular = abs(lengths - usual) <= max(1, 0.3 * usual)
        # A coarse encoder also rests on each count, but then moves on by just one.
        by_counts = np.median(sizes) < 1.5 * sizes[sizes > 0].min(initial=np.inf)
        if usual >= _LEAST_HELD_ROWS and lengths[regular].sum() > 0.6 * lengths.sum() and not by_counts:
            rows = lengths[regular].mean()
            rate_hz = 1 / (rows * step_s)
            detail = (
                f"each sample is held for {rows:.2g} rows, so its true rate is {rate_hz:.3g} Hz, not {1 / step_s:.4g}"
            )
            yield from (Fault("held", channels[index], detail, rate_hz < _SLOWEST_USEFUL_HZ) for index in own)


def _stuck(recording: Recording, rule: StuckRule, index: int, step_s: float) -> Iterator[Fault]:
    """Yield the longest stretch in which the channel at `index` is stuck, if any."""
    name, column, time = recording.channels[index], recording.values[:, index], recording.time
    stuck_rows, frozen_rows = (max(round(each / step_s), _FEWEST_STUCK_ROWS) for each in (_STUCK_S, _FROZEN_S))
    shortest = frozen_rows if kind_of(name) == "acc" else stuck_rows
    if not (np.diff(column[:: shortest // 2]) == 0).any():
        return
    edges = np.append(run_starts(column), len(column))
    lengths = np.diff(edges)
    long_runs = np.flatnonzero(lengths >= shortest)
    for run in long_runs[np.argsort(-lengths[long_runs])]:
        start, end = edges[run : run + 2]
        rows, labels = recording.values[start:end], recording.labels[start:end]
        sd = rows.std(axis=0, dtype=np.float64)
        if kind_of(name) != "angle":  # an encoder may stop on one count, but an IMU's axis cannot halt in mid-movement
            sd[index] = column[max(start - stuck_rows // 4, 0) : start + 1].std(dtype=np.float64)
        labelled_moving = sum(label in _MOVING_MODES for label in labels) > len(labels) / 2
        constant = (rows == rows[0]).all(axis=0)
        if rule.stuck(constant & (len(rows) >= stuck_rows), sd, constant, labelled_moving)[index]:
            span = f"{time[end - 1] - time[start]:.1f} s from {time[start] - time[0]:.1f} s"
            yield Fault("stuck", name, f"stays at {column[start]:.4g} for {span}, when it should change")
            return


def _clipped(name: str, column: Column) -> Iterator[Fault]:
    full_scales = _FULL_SCALES.get(kind_of(name) or "", [])
    limits, clipped = [], 0
    for sign in (-1, 1):
        signed = sign * column
        at_limit = signed == (limit := float(signed.max()))
        samples = int(np.count_nonzero(at_limit))
        at_full_scale = any(abs(limit / scale - 1) < 1e-4 for scale in full_scales)
        if samples < (2 if at_full_scale else _FEWEST_CLIPPED):
            continue
        visits = np.count_nonzero(at_limit[1:] & ~at_limit[:-1])
        next_level = np.count_nonzero(signed == signed[~at_limit].max())
        if at_full_scale or (visits >= 3 and samples > _PILE_UP * next_level):
            limits.append(f"{sign * limit:.4g}")
            clipped += samples
    if limits:
        share = clipped / len(column)
        detail = f"{count(clipped, 'sample')} ({share:.2%}) at the limit of {' or '.join(limits)}"
        yield Fault("clipped", name, detail, share > _SERIOUS_CLIPPED_SHARE)
