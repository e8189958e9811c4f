"""Measures how much of a trial each sensor covers. A node that falls silent loses no packet that could be counted."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode.data.names import first_few
from locomode.recorder.store import TrialFolder
from locomode_deploy.channels import sensor_of, sensors_of

_HOLE_S = 0.5  # a shorter gap may be only a packet that was on its way at the start or the stop
_LONGEST_STEP = 2.5  # in the sensor's usual steps
_ENOUGH = 0.95
_MOST_HOLES = 200


class Coverage(NamedTuple):
    """The share of a trial in which a sensor has samples, and its longest holes in seconds from the trial's start."""

    share: float
    holes: tuple[tuple[float, float], ...]


def coverage_of(trial: TrialFolder) -> dict[str, Coverage]:
    """The coverage of each sensor of a trial that has been converted; empty for any other."""
    summary = trial.summary()
    if not summary.get("rows") or not trial.signals_file.exists():
        return {}
    return _measured(trial.signals_file, tuple(summary["channels"]), summary["duration_s"], summary["started_unix_s"])


def shortfalls(coverage: dict[str, Coverage]) -> list[str]:
    """A phrase for each group of sensors that lack the same part of a trial."""
    groups: dict[str, list[str]] = {}
    for sensor, (share, holes) in coverage.items():
        if holes or share < _ENOUGH:
            where = first_few([f"{start:.1f} to {end:.1f} s" for start, end in holes], 3)
            lack = f"none from {where}" if holes else "in many short gaps"
            groups.setdefault(f"data for {min(share, 0.99):.0%} of the trial, {lack}", []).append(sensor)
    return [f"{first_few(sensors, 4)}: {lack}" for lack, sensors in groups.items()]


@lru_cache(64)
def _measured(file: Path, channels: tuple[str, ...], duration_s: float, _started: float) -> dict[str, Coverage]:
    signals, found = np.load(file, mmap_mode="r", allow_pickle=False), {}
    for sensor in sensors_of(channels):
        present = np.zeros(signals.shape[1], bool)
        for name, values in zip(channels, signals[1:], strict=False):
            if sensor_of(name) == sensor:
                present |= np.isfinite(values)
        found[sensor] = measure(np.array(signals[0, present], np.float64), duration_s)
    return found


def measure(times: NDArray[np.float64], duration_s: float) -> Coverage:
    """The coverage of a sensor that has samples at these times, in a trial that runs from 0 to `duration_s`."""
    edges = np.r_[0.0, np.unique(times).clip(0, duration_s), duration_s]
    steps = np.diff(edges)
    usual_s = float(np.median(steps[1:-1])) if len(steps) > 2 else 0.0
    is_gap = steps > _LONGEST_STEP * usual_s
    is_hole = is_gap & (steps >= _HOLE_S)
    is_gap[[0, -1]] = is_hole[[0, -1]]
    holes = np.flatnonzero(is_hole)
    longest = np.sort(holes[np.argsort(-steps[holes])[:_MOST_HOLES]])
    share = 1 - float((steps[is_gap] - usual_s).sum()) / duration_s
    return Coverage(
        round(share, 4), tuple((round(float(edges[at]), 3), round(float(edges[at + 1]), 3)) for at in longest)
    )
