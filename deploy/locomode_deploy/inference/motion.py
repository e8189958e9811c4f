"""Tells from the signals alone whether the wearer is taking steps. The generated C follows this module.

Each tenth of a second gets an activity, on a scale where quiet standing is under 1 and a brisk stride peaks near 30.
It takes a clear step to start `moving`, and much less to keep it up, so that the stance of a slow stride counts and
swaying on the spot does not.
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode_deploy.channels import is_on_leg, is_on_trunk, mirrored_columns, sensor_of, sensors_of, side_of
from locomode_deploy.inference.missing import LARGEST_VALUE
from locomode_deploy.inference.spec import WindowSpec
from locomode_deploy.inference.stages import Staged, finished

_BLOCK_S = 0.1
_HOLD_S, _SLOW_HOLD_S, _STANCE_HOLD_S, _LONGEST_STRIDE_S = 0.4, 0.5, 1.2, 3.0
_CALM_SHARE, _CALM_SHARE_OF_TWO_LEGS = 0.1, 0.22  # of IMUs on both legs, one is nearly always swinging
_JOINT_RATE = 0.1  # rad/s that are an activity of 1
_LATE_UP_TO_HOP_S = 0.03
_STILL_IN_STANCE = re.compile(r"knee|ankle|foot|heel|toe")


class Imu(NamedTuple):
    """The columns of one IMU's axes, with -1 for an axis that it lacks, and what shows that it moves."""

    acc: tuple[int, ...]
    gyro: tuple[int, ...]
    swings: bool  # it turns and shakes, as on a leg
    bounces: bool  # it rises and falls, as on the trunk; a sensor of unknown place may do either


@dataclass(frozen=True)
class MotionRules:
    """Which channels show steps, and the numbers by which they are judged. Python and the C both read this table."""

    fresh: int  # samples that each window adds
    block_samples: int
    delay_steps: int  # from a block's end until it counts, so that no decision has to wait for it
    joints: tuple[tuple[int, int], ...]  # an angle's column, and that of the other leg's or -1
    joint_unit: float  # rad from one block to the next that are an activity of 1
    imus: tuple[Imu, ...]
    hold_blocks: int  # of calm, after which the wearer has stopped
    slow_hold_blocks: int  # the same, if the steps have been gentle
    stride_blocks: int  # without a clear step, after which the wearer has stopped even if not calm
    calm_share: float  # of the recent steps' peak activity, below which the wearer is calm
    shake_unit: float = 0.25  # m/s²
    swing_unit: float = 0.22  # the geometric mean of rad/s and m/s²
    turn_unit: float = 0.15  # rad/s, without an accelerometer
    bounce_unit: float = 0.08  # m/s²
    least_gravity: float = 5.0  # m/s²; with less, an IMU's vertical is not known
    step_at: float = 5.0  # the activity of a clear step
    gentle_below: float = 20.0
    start_share: float = 0.3  # of the recent steps' peak that it also takes to start
    forgetting: float = 0.95  # of that peak, at each block of a clear step
    highest_peak: float = 50.0  # so that a knock or a fault does not make every later step look small

    @classmethod
    def of(cls, spec: WindowSpec) -> MotionRules:
        """Make the rules that fit a model's channels and rate."""
        channels, mirror = spec.channels, mirrored_columns(spec.channels)
        size = max(2, round(_BLOCK_S * spec.rate_hz))
        block_s = size / spec.rate_hz
        # Legs move against each other in a step, and together in a bow or a squat.
        angles = [at for at, name in enumerate(channels) if name.endswith("_angle") and at <= mirror[at]]
        joints = tuple((at, mirror[at] if mirror[at] != at else -1) for at in angles)
        imus = tuple(imu for sensor in sensors_of(channels) if (imu := _imu(sensor, channels)))
        leg_imus = [channels[max(imu.acc + imu.gyro)] for imu in imus if not imu.bounces]
        on_legs = [channels[at] for joint in joints for at in joint if at >= 0] + leg_imus
        one_foot = len(set(map(side_of, on_legs))) == 1 and all(map(_STILL_IN_STANCE.search, on_legs))
        holds = (_STANCE_HOLD_S, _STANCE_HOLD_S) if one_foot else (_HOLD_S, _SLOW_HOLD_S)
        hold, slow_hold, stride = (max(1, round(each / block_s)) for each in (*holds, _LONGEST_STRIDE_S))
        return cls(
            fresh=min(spec.hop, spec.samples),
            block_samples=size,
            delay_steps=int(spec.hop_s <= _LATE_UP_TO_HOP_S),
            joints=joints,
            joint_unit=_JOINT_RATE * block_s,
            imus=imus,
            hold_blocks=hold,
            slow_hold_blocks=slow_hold,
            stride_blocks=stride,
            calm_share=_CALM_SHARE_OF_TWO_LEGS if {"l", "r"} <= set(map(side_of, leg_imus)) else _CALM_SHARE,
        )


def _imu(sensor: str, channels: Sequence[str]) -> Imu | None:
    own = {name: at for at, name in enumerate(channels) if sensor_of(name) == sensor}
    acc, gyro = (tuple(own.get(f"{sensor}_{kind}_{axis}", -1) for axis in "xyz") for kind in ("acc", "gyro"))
    if max(acc + gyro) < 0:
        return None
    bounces = max(acc) >= 0 and not is_on_leg(sensor)
    return Imu(acc, gyro, not (bounces and is_on_trunk(sensor)), bounces)


class MotionDetector:
    """Follows a stream of windows, and says at each whether the wearer is moving.

    Without a joint angle or an IMU nothing shows a stop, so the wearer always counts as moving.
    """

    def __init__(self, spec: WindowSpec) -> None:
        self.rules = rules = MotionRules.of(spec)
        self._channels = len(spec.channels)
        self._joints = np.array(rules.joints, np.intp).reshape(-1, 2).T
        self._axes = np.array([(imu.acc, imu.gyro) for imu in rules.imus], np.intp).reshape(-1, 2, 3).swapaxes(0, 1)
        self._has_acc, self._has_gyro = self._axes.max(2, initial=-1) >= 0
        self._swings, self._bounces = np.array([imu[2:] for imu in rules.imus], bool).reshape(-1, 2).T
        self._on_leg = np.r_[np.ones(len(rules.joints), bool), ~self._bounces]
        self.reset()

    def reset(self) -> None:
        """Forget everything. The wearer counts as moving until the first blocks have been judged."""
        self._calm_left, self._stride_left, self._peak = 1, self.rules.slow_hold_blocks, 0.0
        self._unread: list[NDArray[np.float32]] = []
        self._judging: Staged[None] | None = None
        self.restart()

    def restart(self) -> None:
        """Begin new blocks, after a long gap. Whether the wearer moves stands until they say otherwise."""
        self.catch_up()
        self._moving = self._calm_left > 0
        self._coming: deque[tuple[int, bool]] = deque()
        self._steps = self._blocks = 0
        self._unread = []
        self._rest = np.zeros((0, self._channels), np.float32)
        self._previous = np.full((1, self._channels + 1), np.inf)

    def push(self, windows: NDArray[np.float32]) -> list[bool]:
        """Return whether the wearer moves at each of these consecutive windows [windows, samples, channels]."""
        rules = self.rules
        self._unread.append(windows)
        first, self._steps = self._steps, self._steps + len(windows)
        if (self._steps - rules.delay_steps) * rules.fresh >= (self._blocks + 1) * rules.block_samples:
            self.catch_up()
        found = []
        for step in range(first + 1, self._steps + 1):
            while self._coming and self._coming[0][0] <= step:
                self._moving = self._coming.popleft()[1]
            found.append(self._moving)
        return found

    def catch_up(self) -> None:
        """Judge the blocks that are whole. Calling it between decisions changes no answer, and keeps them quick."""
        if self._judging:
            finished(self._judging)
            self._judging = None
        if self._whole_blocks():
            finished(self._judge())

    def work_a_little(self) -> bool:
        """Do one stage of what `catch_up` would, and return whether there was one."""
        if not self._judging and not self._whole_blocks():
            return False
        self._judging = self._judging or self._judge()
        if next(self._judging, True):
            self._judging = None
        return True

    def _whole_blocks(self) -> int:
        return self._steps * self.rules.fresh // self.rules.block_samples - self._blocks if self._unread else 0

    def _judge(self) -> Staged[None]:
        rules, size, count = self.rules, self.rules.block_samples, self._whole_blocks()
        rows = np.concatenate([self._rest, np.concatenate(self._unread)[:, -rules.fresh :].reshape(-1, self._channels)])
        self._rest, self._unread = rows[count * size :], []
        for activity in (yield from self._activities(rows[: count * size].reshape(count, size, -1))):
            self._blocks += 1
            if activity >= 0:
                self._take(activity)
            self._coming.append((-(-self._blocks * size // rules.fresh) + rules.delay_steps, self._calm_left > 0))

    def _activities(self, blocks: NDArray[np.float32]) -> Staged[list[float]]:
        """Return each block's mean activity over the legs' sensors, or else the others, or -1 if all are absent."""
        rules = self.rules
        mean, variance = np.zeros((2, len(blocks), self._channels + 1))  # the last column stands for a lacking axis
        mean[:, :-1], variance[:, :-1] = blocks.mean(1, np.float64), blocks.var(1, np.float64)
        before, self._previous = np.concatenate([self._previous, mean[:-1]]), mean[-1:]
        absent = np.maximum(mean, before) >= LARGEST_VALUE
        absent[:, -1] = False
        change = mean - np.where(before < LARGEST_VALUE, before, 0)
        yield
        one, other = self._joints
        cues = [abs(change[:, one] - change[:, other]) / rules.joint_unit, self._of_imus(mean, variance, change)]
        yield
        present = ~np.concatenate([absent[:, one] | absent[:, other], absent[:, self._axes].any((1, 3))], 1)
        on_leg = present & self._on_leg
        used = np.where(on_leg.any(1, keepdims=True), on_leg, present)
        counts = used.sum(1)
        return np.where(counts, (np.concatenate(cues, 1) * used).sum(1) / np.maximum(counts, 1), -1).tolist()

    def _of_imus(
        self, mean: NDArray[np.float64], variance: NDArray[np.float64], change: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Return each IMU's activity [blocks, IMUs]. Turning about the vertical, and slow tilting, hardly count."""
        rules, (acc, gyro) = self.rules, self._axes
        size = np.sqrt(np.square(mean[:, acc]).sum(2))
        upright = size > rules.least_gravity
        up = mean[:, acc] * (upright / np.maximum(size, rules.least_gravity))[:, :, None]
        rate, rise = mean[:, gyro], (change[:, acc] * up).sum(2)
        turn = np.sqrt(abs((rate * rate + variance[:, gyro] * (1 - up * up)).sum(2) - np.square((rate * up).sum(2))))
        shake = np.sqrt((variance[:, acc] + np.square(change[:, acc]) / 4).sum(2))
        bounce = np.where(upright, np.sqrt((variance[:, acc] * up * up).sum(2) + rise * rise / 4), shake)
        # A motor's vibration shakes without turning, and a gyroscope's bias turns without shaking.
        swing = np.minimum(
            shake / rules.shake_unit, np.where(self._has_gyro, np.sqrt(turn * shake) / rules.swing_unit, np.inf)
        )
        swing = np.where(self._has_acc, swing, turn / rules.turn_unit)
        return np.maximum(swing * self._swings, bounce / rules.bounce_unit * self._bounces)

    def _take(self, activity: float) -> None:
        rules, moving = self.rules, self._calm_left > 0
        needed = max(1, rules.calm_share * self._peak) if moving else max(rules.step_at, rules.start_share * self._peak)
        self._stride_left = max(self._stride_left - 1, 0)
        if activity > rules.step_at:
            self._peak = max(self._peak * rules.forgetting, min(activity, rules.highest_peak))
            self._stride_left = rules.stride_blocks
        if activity > needed:
            self._calm_left = rules.slow_hold_blocks if self._peak < rules.gentle_below else rules.hold_blocks
        else:
            self._calm_left = max(self._calm_left - 1, 0)
        if not self._stride_left:
            self._calm_left = 0
