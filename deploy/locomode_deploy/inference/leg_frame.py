"""Finds how an IMU sits on the body from sums over a few strides. The generated C follows this module.

Mean acceleration gives up, and the axis of the swing gives sideways. That leaves two ways for forward, which cues in
the shape of a stride tell apart. A frame is that of docs/axes.md: x forward, y up and z to the wearer's right.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import NamedTuple, Sequence

import numpy as np
from numpy.typing import NDArray

from locomode_deploy.channels import is_on_trunk, parse_channel, sensors_of, triads_of
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.missing import LARGEST_VALUE
from locomode_deploy.inference.spec import WindowSpec

Vector = Sequence[float]

_BLOCK_S = 0.1
_HOLD_S, _TILT_S, _LONG_S, _SHORT_S, _SLIP_S = 0.8, 1.5, 20.0, 2.0, 0.8
_SLIPPED, _SLIPPED_IF_UPRIGHT = 0.7, 0.5  # rad; stairs tilt a thigh's mean posture further than a shank's

# A cue is the correlation of one of these vectors ...
RATE, EARLIER_RATE, TILT, EARLIER_ACC = range(4)
# ... with one of these numbers. `Strides.terms` defines both.
TURNING, TILTED, LOAD, SHAKE, EARLIER_LOAD, RISING = range(6)


class Cue(NamedTuple):
    """A correlation within strides that points to the right on a leg, and backwards on the trunk."""

    vector: int
    number: int
    weight: float


_SHANK = r"shank|shin|calf|tibia|ankle"
_SWING_IS_FASTEST = Cue(RATE, TURNING, 1.0)
_CUES = {
    # A shank tilts furthest before its swing, and lands after it.
    _SHANK: (_SWING_IS_FASTEST, Cue(TILT, TILTED, -1.0), Cue(EARLIER_RATE, SHAKE, 1.0)),
    # A thigh is lightest as its swing ends, and furthest forward while it still turns fast.
    r"thigh|femur": (_SWING_IS_FASTEST, Cue(EARLIER_RATE, LOAD, -1.0), Cue(TILT, TURNING, 0.5)),
    # A foot is fastest, and furthest from flat, with its toes down.
    r"foot|heel|toe": (Cue(TILT, TURNING, -1.5), Cue(TILT, TILTED, -0.5), Cue(EARLIER_RATE, SHAKE, 1.5)),
    "": (_SWING_IS_FASTEST, Cue(TILT, TILTED, -0.3), Cue(EARLIER_RATE, SHAKE, 0.7)),
}
# The trunk slows down as it rises over the standing leg.
_TRUNK_CUES = (Cue(EARLIER_ACC, RISING, 1.7), Cue(EARLIER_ACC, EARLIER_LOAD, 1.7), Cue(RATE, TURNING, 0.0))

# The sums are the blocks, the acceleration, six products of the rates, and these for each cue: the vector, its square,
# the number, its square, and the vector times the number.
FIRST_CUE, CUE_TERMS, TERMS = 10, 9, 37


class WornImu(NamedTuple):
    """An IMU whose turn is to be found, with the columns of its triads: `acc`, `gyro` and perhaps `mag`."""

    sensor: str
    triads: tuple[tuple[int, ...], ...]
    on_trunk: bool
    cues: tuple[Cue, ...]
    slipped_up: float  # the cosine of the angle by which gravity must move, for the strap to have slipped


@dataclass(frozen=True)
class MountingRules:
    """The IMUs of a model that takes any mounting, and the numbers that find their turns, in Python and in the C."""

    imus: tuple[WornImu, ...]
    fresh: int  # samples that each window adds
    block_samples: int
    block_s: float
    hold_blocks: int  # after a step, that still count as part of a stride
    slip_blocks: int  # for which the latest strides must contradict the frame, before it is dropped
    tilt_keeps: float  # the share that is left after each block: of the tilt, ...
    long_keeps: float  # ... of the sums that give the frame, ...
    short_keeps: float  # ... and of those that show a slip
    stepping_rate: float = 0.6  # rad/s, that show a step on a leg
    stepping_shake: float = 0.45  # m/s², that show one on the trunk
    least_gravity: float = 5.0  # m/s²
    least_s: float = 2.2  # of strides, before a frame is sure
    least_evidence: float = 0.9  # the cues' sum times the root of those seconds, whose scatter is about 0.5
    least_flatness: float = 0.65  # the share of the turning across the leg that is about the axis of the swing
    rest_blocks: float = 5.0  # the weight of the posture before the first step, in the first guess of up
    least_slip_s: float = 1.2  # of strides in the short sums, before they can show a slip
    slipped_right: float = math.cos(0.6)

    @classmethod
    def of(cls, spec: WindowSpec) -> MountingRules:
        """Make the rules that fit a model's channels and rate. An IMU that lacks an axis is refused."""
        size = max(2, round(_BLOCK_S * spec.rate_hz))
        block_s = size / spec.rate_hz
        hold, slip = (max(1, round(each / block_s)) for each in (_HOLD_S, _SLIP_S))
        tilt, long, short = (math.exp(-block_s / each) for each in (_TILT_S, _LONG_S, _SHORT_S))
        return cls(worn_imus(spec.channels), min(spec.hop, spec.samples), size, block_s, hold, slip, tilt, long, short)


def worn_imus(channels: Sequence[str]) -> tuple[WornImu, ...]:
    """Return the IMUs among these channels, and refuse one that has too few axes to be turned."""
    with_axes = [name for name in channels if (parsed := parse_channel(name)) and parsed.axis]
    imus = []
    for sensor in sensors_of(with_axes):
        triads = triads_of(channels, sensor)
        own = [name for name in with_axes if sensors_of([name]) == [sensor]]
        if not {"acc", "gyro"} <= set(triads) or len(own) > 3 * len(triads):
            raise LocomodeError(
                f"mounting=any needs all three axes of {sensor}'s accelerometer and gyroscope, and of any compass; "
                "add them to sensors.use, or leave that sensor out"
            )
        on_trunk = is_on_trunk(sensor)
        place = next(place for place in _CUES if re.search(place, sensor))
        tilt = _SLIPPED_IF_UPRIGHT if on_trunk or place == _SHANK else _SLIPPED
        cues = _TRUNK_CUES if on_trunk else _CUES[place]
        imus.append(WornImu(sensor, tuple(map(tuple, triads.values())), on_trunk, cues, math.cos(tilt)))
    return tuple(imus)


class BodyFrame(NamedTuple):
    """The body's directions in an IMU's own axes, and how well they are known."""

    forward: Vector
    up: Vector
    right: Vector
    has_axis: bool = False  # the line of `right` is clear, ...
    has_sign: bool = False  # ... and so is which way it points, ...
    sure: bool = False  # ... from enough strides

    @property
    def matrix(self) -> NDArray[np.float32]:
        """The matrix by which a row of the IMU's values is multiplied, to give them in the body's axes."""
        return np.array(self[:3], np.float32).T

    def in_words(self) -> str:
        """Return the angle between the IMU's axes and the body's, and each of the body's directions in the IMU's."""
        angle = math.degrees(math.acos(min(max((float(self.matrix.trace()) - 1) / 2, -1), 1)))
        named = [f"{name} is ({x:+.2f} x, {y:+.2f} y, {z:+.2f} z)" for name, (x, y, z) in zip(self._fields, self[:3])]
        return f"turn found, {angle:.0f} degrees from the body's axes: {', '.join(named)}"


class Block(NamedTuple):
    """A tenth of a second of one IMU."""

    acc: Vector
    rate: Vector
    variance: float  # of the acceleration, summed over its axes


def blocks_of(samples: NDArray[np.float32], imu: WornImu, size: int) -> list[Block | None]:
    """Return one IMU's whole blocks in samples [n, channels], with None for each in which it is absent."""
    own = samples[: len(samples) // size * size, [*imu.triads[0], *imu.triads[1]]].reshape(-1, size, 6)
    means, variances = own.mean(1, np.float64), own[:, :, :3].var(1, np.float64).sum(1)
    return [
        Block(mean[:3], mean[3:], variance) if max(mean) < LARGEST_VALUE / size else None
        for mean, variance in zip(means.tolist(), variances.tolist())
    ]


class Strides:
    """Turns one IMU's consecutive blocks into the terms that are summed while the wearer takes steps."""

    def __init__(self, imu: WornImu, rules: MountingRules) -> None:
        self._imu, self._rules = imu, rules
        self.restart()

    def restart(self) -> None:
        """Forget the latest blocks, as after a gap."""
        self._earlier: list[Block] = []
        self._tilt, self._hold = [0.0] * 3, 0

    def terms(self, block: Block | None) -> list[float] | None:
        """Return a block's `TERMS` terms, or None if it is absent or no part of a stride."""
        if block is None:
            self.restart()
            return None
        rules, (acc, rate, variance) = self._rules, block
        second, last = self._earlier or (block, block)
        self._earlier = [last, block]
        self._tilt = tilt = [rules.tilt_keeps * old + rules.block_s * new for old, new in zip(self._tilt, rate)]
        turning, shake = dot(rate, rate), math.sqrt(variance + math.dist(acc, last.acc) ** 2 / 4)
        steps = shake > rules.stepping_shake if self._imu.on_trunk else turning > rules.stepping_rate**2
        self._hold = rules.hold_blocks if steps else max(self._hold - 1, 0)
        if not self._hold:
            return None
        load = math.hypot(*acc)
        vectors = rate, second.rate, tilt, last.acc
        numbers = turning, dot(tilt, tilt), load, shake, math.hypot(*last.acc), math.hypot(*second.acc) - load
        x, y, z = rate
        terms = [1.0, *acc, x * x, y * y, z * z, x * y, x * z, y * z]
        for cue in self._imu.cues:
            (x, y, z), number = vectors[cue.vector], numbers[cue.number]
            terms += x, y, z, x * x + y * y + z * z, number, number * number, x * number, y * number, z * number
        return terms


def frame_of(sums: Vector, imu: WornImu, rules: MountingRules, posture: Vector = (0.0, 0.0, 0.0)) -> BodyFrame:
    """Return the frame that the sums of some strides' terms show. Without any, only `posture` gives up."""
    count = sums[0]
    gravity = [total + rules.rest_blocks * each for total, each in zip(sums[1:4], posture)]
    size = math.hypot(*gravity)
    up = [each / size for each in gravity] if size > 1e-6 else [0.0, 1.0, 0.0]
    first = _unit(cross(up, (0.0, 0.0, 1.0) if abs(up[2]) < 0.8 else (1.0, 0.0, 0.0)))
    second = cross(first, up)
    if count < 1:
        return BodyFrame(first, up, second)
    pointer = _pointer(sums, imu)
    if imu.on_trunk:
        angle, flat = math.atan2(dot(pointer, first), -dot(pointer, second)), True
    else:
        a, b, both = _moment(sums, first, first), _moment(sums, second, second), _moment(sums, first, second)
        angle = math.atan2(2 * both, a - b) / 2
        flat = math.hypot(2 * both, a - b) > (2 * rules.least_flatness - 1) * (a + b)
    right = [math.cos(angle) * one + math.sin(angle) * other for one, other in zip(first, second)]
    evidence = dot(pointer, cross(right, up) if imu.on_trunk else right)
    if evidence < 0:
        right = [-each for each in right]
    seconds = count * rules.block_s
    has_sign = abs(evidence) * math.sqrt(seconds) >= rules.least_evidence
    has_axis = (has_sign if imu.on_trunk else flat) and size > rules.least_gravity * count
    sure = has_axis and has_sign and seconds >= rules.least_s
    return BodyFrame(cross(up, right), up, right, has_axis, has_sign, sure)


def _pointer(sums: Vector, imu: WornImu) -> list[float]:
    """Return the weighted sum of the cues' correlations, as a vector."""
    count, pointer = sums[0], [0.0] * 3
    for at, cue in zip(range(FIRST_CUE, TERMS, CUE_TERMS), imu.cues):
        vector, (square, number, number_square), products = sums[at : at + 3], sums[at + 3 : at + 6], sums[at + 6 :]
        spread = (square - dot(vector, vector) / count) * (number_square - number * number / count)
        if spread > 1e-4 * count * count:
            share = cue.weight / math.sqrt(spread)
            pointer = [old + share * (p - v * number / count) for old, p, v in zip(pointer, products, vector)]
    return pointer


def _moment(sums: Vector, a: Vector, b: Vector) -> float:
    """Return the sum of the rate about `a` times the rate about `b`."""
    xx, yy, zz, xy, xz, yz = sums[4:FIRST_CUE]
    return dot(a, (dot((xx, xy, xz), b), dot((xy, yy, yz), b), dot((xz, yz, zz), b)))


def dot(a: Vector, b: Vector) -> float:
    """Return the dot product of two vectors of three numbers."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vector, b: Vector) -> Vector:
    """Return the cross product of two vectors of three numbers."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _unit(vector: Vector) -> Vector:
    size = math.hypot(*vector)
    return [each / size for each in vector]


def stride_sums(samples: NDArray[np.float32], imu: WornImu, rules: MountingRules) -> NDArray[np.float64]:
    """Return the sums of all strides in an unbroken signal [n, channels]. Those of several signals can be added."""
    terms = filter(None, map(Strides(imu, rules).terms, blocks_of(samples, imu, rules.block_samples)))
    return np.sum([[0.0] * TERMS, *terms], 0)


def turn(values: NDArray[np.float32], imu: WornImu, matrix: NDArray[np.float32]) -> None:
    """Turn one IMU's columns of `values` [..., channels] in place, except where it is absent."""
    for triad in imu.triads:
        own = values[..., triad]
        values[..., triad] = np.where(own < LARGEST_VALUE, own @ matrix, own)
