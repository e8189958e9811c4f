"""Finds, with hindsight, the part of each accelerometer's signal that is gravity."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from locomode_deploy.channels import parse_channel, sensors_of, triads_of

Rows = NDArray[np.float32]  # [samples, channels]

_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])
_OVER_S = 2.0  # longer than most strides
_WIDEST_SWING = 0.9  # rad, as a root mean square; no segment turns so far, so such a gyroscope has the wrong scale


def gravity_in(signal: Rows, channels: Sequence[str], rate_hz: float) -> Rows:
    """Return the gravity that each accelerometer channel reads, as [samples, those channels], for an unbroken signal.

    A leg's IMU swings through gravity in every stride. Its gyroscope says how far, and the mean of the acceleration
    with that swing undone says where gravity is. Without a whole IMU, gravity is just the moving average.
    """
    columns = [at for at, name in enumerate(channels) if (parsed := parse_channel(name)) and parsed.kind == "acc"]
    width = round(_OVER_S * rate_hz)
    gravity = moving_average(signal[:, columns], width)
    for sensor in sensors_of(channels):
        own = triads_of(channels, sensor)
        if "acc" not in own or "gyro" not in own:
            continue
        rates = signal[:, own["gyro"]]
        turned = np.cumsum(rates - rates.mean(0), 0) / np.float32(rate_hz)
        swing = turned - moving_average(turned, width)
        if np.square(swing).sum(1).mean() < _WIDEST_SWING**2:
            steady = moving_average(_rotated(signal[:, own["acc"]], swing), width)
            gravity[:, list(map(columns.index, own["acc"]))] = _rotated(steady, -swing)
    return gravity


def moving_average(values: Rows, width: int) -> Rows:
    """Return each row's mean over about `width` rows around it, with triangular weights that leave little ripple."""
    half, count = max(1, round(width * 0.35)), len(values)
    low, high = (np.arange(count) - half).clip(0), (np.arange(count) + half + 1).clip(max=count)
    for _ in range(2):
        sums = np.zeros((count + 1, values.shape[1]))
        np.cumsum(values, 0, dtype=np.float64, out=sums[1:])
        values = ((sums.take(high, 0) - sums.take(low, 0)) / (high - low)[:, None]).astype(np.float32)
    return values


def rotations(turns: NDArray[np.floating]) -> NDArray[np.float32]:
    """Return the matrices [..., 3, 3] of rotation vectors [..., 3]. A row vector times its matrix is turned."""
    return _rotated(np.eye(3, dtype=np.float32), turns.astype(np.float32)[..., None, :])


def _rotated(vectors: Rows, turns: Rows) -> Rows:
    """Return each vector turned by its rotation vector, by Rodrigues' formula."""
    angles = np.linalg.norm(turns, axis=-1, keepdims=True) + np.float32(1e-9)
    axes = turns / angles
    across = _cross(axes, vectors)
    return vectors + np.sin(angles) * across + (1 - np.cos(angles)) * _cross(axes, across)


def _cross(a: Rows, b: Rows) -> Rows:
    """Return what `np.cross` does, in a quarter of its time for a few vectors."""
    return a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1)
