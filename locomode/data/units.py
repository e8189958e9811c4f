"""Units: conversion to SI, and spotting values that cannot be SI."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode_deploy.channels import parse_channel
from locomode_deploy.units import DEGREE, GRAVITY, UNITS, unit_factor

__all__ = ["DEGREE", "GRAVITY", "UNITS", "unit_factor"]  # the links convert by the same table

LONGEST_STEP_S = 0.15
SHORTEST_STEP_S = 9e-5
LARGEST_ANGLE = 6.5  # a little over a full turn
LARGEST_GYRO = 20.0  # a running foot stays under it
LARGEST_MAG = 0.01  # 200 times the Earth's field
ACC_RANGE = (4.0, 60.0)  # a worn accelerometer feels about 9.8 most of the time
ONE_G_RANGE = (0.85, 1.25)
_LEAST_G, _MOST_G = 0.8, 2.5  # a running foot's usual magnitude stays under the second
NO_GRAVITY = "acceleration without gravity"  # in place of a likely unit


class UnitDoubt(NamedTuple):
    """Columns whose values are unlikely to be SI."""

    columns: tuple[str, ...]
    kind: str
    evidence: str
    likely_unit: str


def kind_of(name: str) -> str | None:
    """What a column measures (`time`, `angle`, `acc`, `gyro` or `mag`), or None if its name is not one of ours."""
    channel = parse_channel(name)
    return channel.kind if channel else "time" if name == "time" else None


def si_unit(kind: str) -> str:
    return next(iter(UNITS[kind]))


def typical_step(time: NDArray[np.float64]) -> float | None:
    """The median step between samples, not counting repeated times, or None if time never advances."""
    steps = np.diff(time)
    steps = steps if (advancing := steps > 0).all() else steps[advancing]
    return float(np.median(steps, overwrite_input=True)) if len(steps) else None


def doubts(time: NDArray[np.float64], channels: Sequence[str], values: NDArray[np.float32]) -> Iterator[UnitDoubt]:
    """Every group of columns that is implausible as seconds or SI."""
    step = typical_step(time)
    if step is not None and not SHORTEST_STEP_S <= step <= LONGEST_STEP_S:
        likely = "min" if step < SHORTEST_STEP_S else "ms" if step < 200 else "us" if step < 2e5 else "ns"
        yield UnitDoubt(("time",), "time", f"advances by {step:.4g} a row", likely)

    groups: dict[tuple[str, str], list[int]] = {}
    for index, name in enumerate(channels):
        if channel := parse_channel(name):
            groups.setdefault((channel.sensor, channel.kind), []).append(index)
    for (_, kind), indices in groups.items():
        if finding := judge(kind, values[:, indices]):
            yield UnitDoubt(tuple(channels[index] for index in indices), kind, *finding)


def magnitudes(values: NDArray[np.floating]) -> NDArray[np.float64]:
    """The size of each row of one sensor's axes, without missing and dead ones, which say nothing about units."""
    size = np.sqrt(np.einsum("ij,ij->i", values, values, dtype=np.float64))
    return size[size > 0]


def lacks_gravity(values: NDArray[np.floating]) -> bool:
    """Whether three axes of acceleration, in any unit, swing about zero, as they do once gravity is taken out."""
    size = magnitudes(values)
    if values.shape[1] != 3 or not len(size) or np.ptp(np.quantile(size, [0.1, 0.9])) < 0.5 * np.median(size):
        return False  # a steady magnitude is gravity, however the sensor turns
    return bool(np.linalg.norm(np.nanmean(values, axis=0, dtype=np.float64)) < 0.4 * np.median(size))


def judge(kind: str, values: NDArray[np.floating]) -> tuple[str, str] | None:
    """Why one sensor's axes [rows, axes] cannot be in SI, and the likelier unit; None if they can."""
    size = magnitudes(values)
    if not len(size):
        return None
    if kind == "acc":
        usual = float(np.median(size))
        in_g = ONE_G_RANGE[0] < usual < ONE_G_RANGE[1]
        # With an axis missing, gravity may be missing too, so only a reading of about 1 points to g.
        too_small = usual < ACC_RANGE[0] if values.shape[1] == 3 else in_g
        evidence = f"has a usual magnitude of {usual:.4g} where gravity gives 9.8"
        if too_small and (usual < _LEAST_G or usual > _MOST_G or lacks_gravity(values)):
            return evidence, NO_GRAVITY
        return (evidence, "g" if too_small else "mg") if too_small or usual > ACC_RANGE[1] else None
    limit, likely = {"angle": (LARGEST_ANGLE, "deg"), "gyro": (LARGEST_GYRO, "deg/s"), "mag": (LARGEST_MAG, "uT")}[kind]
    if size.max() <= limit:
        return None
    peak = float(np.quantile(size, 0.99))  # a few glitches are not a unit
    return (f"reaches {peak:.4g}", likely) if peak > limit else None
