"""Lists the usual mistakes in wiring and mounting sensors, each with the change of the samples that undoes it."""

from __future__ import annotations

import math
from functools import partial
from itertools import combinations, permutations, product
from typing import Callable, Iterator, NamedTuple, Sequence

import numpy as np
from numpy.typing import NDArray

from locomode_deploy.channels import mirrored_columns, parse_channel, part_of, sensor_of

Samples = NDArray[np.float32]  # [samples, channels]

_G, _DEGREES = 9.80665, 180 / math.pi
# By kind: how many times too large the values would be, and the likely cause.
_SCALES = {
    "acc": {1 / _G: "g, not m/s²", 1000 / _G: "mg, not m/s²", 1000: "mm/s², not m/s²", _G: "multiplied by g twice"},
    "gyro": {_DEGREES: "°/s, not rad/s", 1000 * _DEGREES: "millidegrees a second", 1 / _DEGREES: "converted twice"},
    "angle": {_DEGREES: "degrees, not rad", 1 / (2 * math.pi): "turns, not rad", 1 / _DEGREES: "converted twice"},
    "mag": {1e6: "µT, not T", 1e4: "gauss, not T"},
}
_RANGE_FACTORS = (0.25, 0.5, 2, 4)


class Repair(NamedTuple):
    """A repair names one possible mistake, and undoes it in the channels that it touches."""

    columns: list[int]
    message: str
    undo: Callable[[Samples], Samples]  # takes and gives those columns
    weak_swing: bool = False  # a weak leg or short steps would look much the same
    turns: bool = False  # it is a turn of a whole IMU

    def applied(self, samples: Samples) -> Samples:
        """Return a copy of the samples with the mistake undone."""
        mended = samples.copy()
        mended[:, self.columns] = self.undo(samples[:, self.columns])
        return mended


def repairs(channels: Sequence[str], levels: Sequence[float] | None) -> Iterator[Repair]:
    """Yield every repair worth trying, the simplest first. `levels` are the channels' usual means, if known."""
    parts, sensors = _grouped(channels, part_of), _grouped(channels, sensor_of)
    joints = [column for column, name in enumerate(channels) if name.endswith("_angle")]
    for column in joints:
        yield Repair([column], f"{channels[column]} jumps by a full turn: unwrap it, or move its zero", _unwrapped)
        if levels is not None:
            message = f"{channels[column]} has its zero far from training's: zero it while standing"
            yield Repair([column], message, partial(_moved_to, levels[column]))
    if len(joints) > 1:
        parts["each joint_angle"] = joints
    for part, columns in parts.items():
        kind, name = part.rpartition("_")[2], part.replace("each joint_", "each joint ")
        causes = {**_SCALES[kind], **dict.fromkeys(_RANGE_FACTORS, "another range or gear ratio than the one set")}
        for factor, cause in causes.items():
            size = f"{factor:.3g} times too large" if factor > 1 else f"{1 / factor:.2g} times too small"
            weak_swing = kind in ("angle", "gyro") and factor < 1 and factor in _RANGE_FACTORS
            yield Repair(columns, f"{name} is {size}: {cause}?", partial(np.multiply, 1 / factor), weak_swing)
        yield Repair(columns, f"{name} looks reversed: is its sign the other way round?", np.negative)
    for column, name in enumerate(channels):
        if column not in joints and parse_channel(name):
            yield Repair([column], f"{name} looks reversed: is its sign the other way round?", np.negative)
    yield from _swaps(channels, sensors)
    for sensor, columns in sensors.items():
        yield from _turns(sensor, channels, [own for own in parts.values() if len(own) == 3 and own[0] in columns])


def _grouped(channels: Sequence[str], name_of: Callable[[str], str]) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for column in sorted(range(len(channels)), key=channels.__getitem__):
        if parse_channel(channels[column]):
            groups.setdefault(name_of(channels[column]), []).append(column)
    return groups


def _swaps(channels: Sequence[str], sensors: dict[str, list[int]]) -> Iterator[Repair]:
    def swap(one: list[int], other: list[int], message: str) -> Repair:
        return Repair(one + other, message, partial(np.roll, shift=len(one), axis=1))

    def layout(sensor: str) -> list[str]:
        return [channels[column][len(sensor) :] for column in sensors[sensor]]

    for one, other in combinations(sensors, 2):
        if layout(one) == layout(other):
            yield swap(sensors[one], sensors[other], f"{one} and {other} look swapped")
    left = [(column, other) for column, other in enumerate(mirrored_columns(channels)) if column < other]
    if len({sensor_of(channels[column]) for column, _ in left}) > 1:
        yield swap([column for column, _ in left], [other for _, other in left], "left and right look swapped")
    for sensor, columns in sensors.items():
        acc, gyro = ([c for c in columns if f"_{kind}_" in channels[c][len(sensor) :]] for kind in ("acc", "gyro"))
        if acc and len(acc) == len(gyro):
            yield swap(acc, gyro, f"{sensor}_acc and {sensor}_gyro look swapped")
        for first, second in (*combinations(acc, 2), *combinations(gyro, 2)):
            yield swap([first], [second], f"{channels[first]} and {channels[second]} look swapped")


def _turns(sensor: str, channels: Sequence[str], triads: list[list[int]]) -> Iterator[Repair]:
    """Yield a repair for each way in which an IMU's axes can be reordered and reversed, right-handed ones first."""
    triads = [triad for triad in triads if not channels[triad[0]].endswith("_angle")]
    ways = product(permutations(range(3)), product((1, -1), repeat=3))
    matrices = [np.eye(3, dtype=np.float32)[:, order] * np.array(signs, np.float32) for order, signs in ways]
    for matrix in sorted(matrices[1:], key=lambda each: np.linalg.det(each) < 0) if triads else ():
        axes = ", ".join(("-" if column.sum() < 0 else "") + "xyz"[abs(column).argmax()] for column in matrix.T)
        whole = np.kron(np.eye(len(triads), dtype=np.float32), matrix)
        message = f"{sensor} looks turned: mount it as in training, or send its {axes} as x, y, z"
        yield Repair([column for triad in triads for column in triad], message, partial(_mixed, whole), turns=True)


def _mixed(matrix: Samples, values: Samples) -> Samples:
    return values @ matrix


def _unwrapped(values: Samples) -> Samples:
    smooth = np.unwrap(values, axis=0)
    return smooth - 2 * math.pi * round(float(smooth.mean()) / (2 * math.pi))


def _moved_to(level: float, values: Samples) -> Samples:
    return values - values.mean() + level
