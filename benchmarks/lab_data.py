"""Prepares recordings for little_data.py: cut as most labs record them, and with their IMUs turned."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from other_gaits import imu
from scipy.spatial.transform import Rotation

from locomode.data import Recording
from locomode.data.labels import run_starts
from locomode.data.recording import is_steady

AMPLIFIED_ABOVE = 20  # rad/s
_SHORTEST_S = 1.0


def rows_of(walk: Recording, start: int, stop: int) -> Recording:
    rows, name = slice(start, stop), f"{walk.trial}_{start}"
    return replace(walk, trial=name, time=walk.time[rows], values=walk.values[rows], labels=walk.labels[rows])


def steady_files(walks: list[Recording]) -> list[Recording]:
    """Return a recording for each steady stretch, so that no change of mode is left."""
    return [
        rows_of(walk, start, stop)
        for walk in walks
        for start, stop in pairwise([*run_starts(walk.labels), len(walk)])
        if is_steady(walk.labels[start]) and walk.time[stop - 1] - walk.time[start] >= _SHORTEST_S
    ]


def seconds_of_each_mode(walks: list[Recording], person: str, seconds: float) -> list[Recording]:
    """Return up to so many seconds of each of a person's modes, from their longest steady stretches."""
    left, chosen = {}, []
    for each in sorted(steady_files([walk for walk in walks if walk.subject == person]), key=len, reverse=True):
        if left.setdefault(mode := each.labels[0], seconds) >= 2 * _SHORTEST_S:
            chosen.append(rows_of(each, 0, np.searchsorted(each.time, each.time[0] + left[mode])))
            left[mode] -= each.time[-1] - each.time[0]
    return chosen


def one_imu(walks: list[Recording], sensor: str, name: str = "") -> list[Recording]:
    """Return the labelled walks with one IMU, perhaps under another name, less those whose gyroscope is amplified."""
    own = (replace(each, channels=tuple(imu(name or sensor)), values=each.select(imu(sensor))) for each in walks)
    return [each for each in own if np.nanmax(abs(each.values[:, 3:])) < AMPLIFIED_ABOVE and each.labels.any()]


def with_steps(walks: list[Recording]) -> list[Recording]:
    """Return the walks in which the wearer does more than stand."""
    return [each for each in walks if set(each.labels) - {"", "stand"}]


def of_modes(walks: list[Recording], *modes: str) -> list[Recording]:
    """Return the walks that have no other label than these."""
    return [each for each in walks if set(each.labels) <= {"", *modes}]


def turned(walks: list[Recording], from_s: float = 0.0) -> list[Recording]:
    """Return each walk of one IMU with that turned at random, from so many seconds on."""
    matrices = (np.kron(np.eye(2), Rotation.random(random_state=seed).as_matrix()) for seed in range(len(walks)))
    return [
        replace(each, values=np.where((each.time - each.time[0] >= from_s)[:, None], each.values @ matrix, each.values))
        for each, matrix in zip(walks, matrices, strict=True)
    ]
