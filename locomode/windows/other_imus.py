"""Simulates other makers' IMUs from a recorded one: another filter, rate, range and noise, and another place."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from locomode.windows.gravity import rotations
from locomode_deploy.inference.leg_frame import worn_imus

Signal = NDArray[np.float32]  # [runs, samples, channels]

_SMOOTHING_S = (0.012, 0.05)  # the SD of the bell that parts the stride from its jolts
_JOLTS = (-0.4, 1.7)  # what is left of the jolts: none (below 0) behind a slow filter, and more with a wider range
_NOISE_SD = {"acc": 0.25, "gyro": 0.04}  # m/s², rad/s; the most
_MOVED_M = (0.05, 0.17, 0.05)  # forward, along the limb and sideways; the most
_TURN_SD = 0.1  # rad about each axis, by which a frame that is found live differs from that of hindsight
_MIRRORED_SHARE, _MIRROR = 0.5, np.array([1, 1, -1, -1, -1, 1], "f4")  # left for right, in the body's axes


def as_other_imus(
    signal: Signal, channels: Sequence[str], rate_hz: float, chosen: NDArray[np.bool_], random: np.random.Generator
) -> None:
    """Change each IMU of the `chosen` runs in place, as if another make had recorded it elsewhere.

    The signal must be in the body's axes. What it shows across the plane of walking differs most from rig to rig, so
    that is mirrored in half of the runs.
    """
    count, length = int(chosen.sum()), signal.shape[1]
    for imu in worn_imus(channels) if count else ():
        columns, sd = np.r_[imu.triads[:2]], random.uniform(*_SMOOTHING_S) * rate_hz
        reach, own = max(1, round(2 * sd)), signal[chosen][..., columns]
        bell = np.exp(-0.5 * np.square(np.arange(-reach, reach + 1) / sd)).astype(np.float32)
        padded = np.pad(own, ((0, 0), (reach, reach), (0, 0)), "edge")
        smooth = np.lib.stride_tricks.sliding_window_view(padded, len(bell), 1) @ (bell / bell.sum())
        own -= smooth
        smooth[..., :3] += _elsewhere(smooth[..., 3:], random.uniform(-1, 1, (count, 1, 3)) * _MOVED_M, rate_hz)
        jolts = random.uniform(*_JOLTS, (count, 1, 1)).clip(0) * np.repeat(
            random.uniform(0.7, 1.3, (count, 1, 2)), 3, 2
        )
        noise = random.random((count, 1, 1)) ** 2 * np.repeat(list(_NOISE_SD.values()), 3)
        own = smooth + jolts.astype(np.float32) * own
        own += noise.astype(np.float32) * random.standard_normal(own.shape, np.float32)
        own[random.random(count) < _MIRRORED_SHARE] *= _MIRROR
        turns = rotations(random.normal(0, _TURN_SD, (count, 3)))
        signal[np.ix_(np.flatnonzero(chosen), np.arange(length), columns)] = (
            own.reshape(count, -1, 3) @ turns
        ).reshape(own.shape)


def _elsewhere(rates: Signal, offsets: NDArray[np.float64], rate_hz: float) -> Signal:
    """Return what a rigid body that turns at these rates adds to the acceleration at points `offsets` metres away."""
    arms, change = offsets.astype(np.float32), np.diff(rates, axis=1, prepend=rates[:, :1]) * np.float32(rate_hz)
    return np.cross(change, arms) + np.cross(rates, np.cross(rates, arms))
