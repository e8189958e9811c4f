"""Turns recorded IMUs into the body's axes with hindsight, which is how a model with `mounting=any` learns them.

A trial with level walking shows its own turn. Any other takes that of a trial of the same person in which the IMU
seems to have sat alike, since stairs tilt a leg's mean posture, and standing shows no forward at all.
"""

import math
from typing import NamedTuple

import numpy as np

from locomode.windows.window_set import CutTrial, WindowSet
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.leg_frame import BodyFrame, MountingRules, WornImu, dot, frame_of, stride_sums, turn

_LEVEL, _STANDING = "walk", "stand"
_LEAST_LEVEL_S = 3.0
_ALIKE_UP, _ALIKE_RIGHT = math.cos(0.65), math.cos(0.45)


class _Seen(NamedTuple):
    """What one trial shows of how an IMU sat."""

    trial: CutTrial
    frame: BodyFrame
    is_level: bool  # it has level walking
    has_up: bool  # its frame's up is the body's, which it would not be in sitting


def in_body_axes(windows: WindowSet, required: bool = True) -> WindowSet:
    """Return the same windows with each IMU in the body's axes: x forward, y up and z to the right.

    If strides are `required`, an IMU is refused of which no trial shows the turn.
    """
    key = "body axes", windows.spec.channels
    if key not in windows.derived:
        rules, values = MountingRules.of(windows.spec), windows.values.copy()
        for imu in rules.imus:
            seen = [_seen(windows, trial, imu, rules) for trial in windows.trials]
            if required and not any(each.frame.sure for each in seen):
                raise LocomodeError(
                    f"mounting=any finds no strides that show how {imu.sensor} sits; record some level walking, check "
                    "its units, and name it for its place, such as shank_r, thigh_l or pelvis"
                )
            for each in seen:
                own = [other for other in seen if other.trial.subject == each.trial.subject]
                turn(values[each.trial.windows], imu, _frame(each, own).matrix)
        windows.derived[key] = values, {}
        windows.derived[key][1][key] = windows.derived[key]  # so that turned windows are not turned again
    values, derived = windows.derived[key]
    turned = windows.with_values(values)
    turned.derived = derived
    return turned


def _seen(windows: WindowSet, trial: CutTrial, imu: WornImu, rules: MountingRules) -> _Seen:
    values, channels = windows.values, len(windows.spec.channels)
    signals = (values[part, -rules.fresh :].reshape(-1, channels) for part in windows.stretches(trial))
    sums = np.sum([stride_sums(signal, imu, rules) for signal in signals], 0)
    modes = np.array([*windows.modes, ""])[windows.mode[trial.windows]]
    frame = frame_of(sums.tolist(), imu, rules)
    stands = np.char.startswith(modes, _STANDING)
    # Fidgets are no strides, so only a sure frame outranks the posture of standing.
    if not frame.sure and (stands.any() or sums[0] < 1):
        posture = values[trial.windows][stands if stands.any() else slice(None), -1][:, imu.triads[0]].mean(0)
        return _Seen(trial, frame_of([0.0] * len(sums), imu, rules, posture.tolist()), False, bool(stands.any()))
    is_level = (modes == _LEVEL).sum() * windows.spec.hop_s >= _LEAST_LEVEL_S
    return _Seen(trial, frame, frame.sure and is_level, frame.has_axis or frame.sure)


def _frame(own: _Seen, persons: list[_Seen]) -> BodyFrame:
    """Return a trial's own frame, or a better one from among that person's trials."""
    if own.is_level:
        return own.frame
    guides = [each for each in persons if each.is_level] or [each for each in persons if each.frame.sure][:1]
    if alike := [each.frame for each in guides if _are_alike(own.frame, each.frame)]:
        return max(alike, key=lambda each: dot(each.up, own.frame.up) + own.frame.has_axis * _along(own.frame, each))
    if own.has_up or not guides:
        return own.frame
    return min(guides, key=lambda each: abs(each.trial.windows.start - own.trial.windows.start)).frame


def _along(own: BodyFrame, other: BodyFrame) -> float:
    along = dot(own.right, other.right)
    return along if own.sure else abs(along)


def _are_alike(own: BodyFrame, other: BodyFrame) -> bool:
    return dot(own.up, other.up) > _ALIKE_UP and (not own.has_axis or _along(own, other) > _ALIKE_RIGHT)
