"""Random changes that make training data look like another gait, another day and a worse radio."""

import re
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from locomode.models.classifier import Inputs, angle_columns
from locomode.windows.gaits import GaitRange, Gaits, Signal, Walks
from locomode.windows.gravity import rotations
from locomode.windows.targets import target_kinds
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.channels import sensor_of, sensors_of, triads_of
from locomode_deploy.inference.missing import ABSENT
from locomode_deploy.limits import require_between

Targets = NDArray[np.floating]

_DRIFT_KNOT_S = 0.2
_RECORDED_SHARE = 0.5
_ANGLE_DRIFT = 0.3  # encoders wander less than an IMU on a strap


@dataclass(frozen=True)
class AugmentSettings:
    """How strong each random change is. conf/augment/none.yaml explains the keys."""

    gain: float
    angle_offset: float
    offset: float
    drift: float
    turn: float
    speed: float
    lost_samples: float
    sensor_dropout: float
    short_strides: float = 0.0
    limp: float = 0.0
    twist: float = 0.0
    other_imus: float | None = None

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            require_between(f"augment.{name}", value or 0 if name == "other_imus" else value, 0, 1)

    @property
    def active(self) -> bool:
        """Whether any change is switched on."""
        return any(asdict(self).values())

    @property
    def gaits(self) -> GaitRange:
        """The range of other gaits that is simulated."""
        return GaitRange(self.speed, self.short_strides, self.limp, self.twist, self.other_imus or 0.0)


class Runs(NamedTuple):
    """A batch of augmented runs of consecutive windows, with their targets."""

    values: Tensor  # [batch, steps, samples, channels]
    rows: NDArray[np.intp]  # the window that each step stands for; -1 past the end of its stretch
    targets: Targets  # [batch, steps, columns]


class Augmenter:
    """Draws changed runs of consecutive windows from the continuous signal behind a window set."""

    def __init__(
        self, windows: WindowSet, inputs: Inputs, settings: AugmentSettings, seed: int, training: Mask | None = None
    ) -> None:
        """Prepare to draw from these windows. Only those in `training`, if it is given, show their targets."""
        self._spec, self._settings = windows.spec, settings
        self._random = np.random.default_rng([seed, 1])
        channels = windows.spec.channels
        self._mean, self._deviation = (
            inputs.mean[: len(channels)].numpy().copy(),
            1 / inputs.scale[: len(channels)].numpy(),
        )
        self._targets = windows.targets if training is None else np.where(training[:, None], windows.targets, np.nan)
        self._kinds = target_kinds(windows.estimates)
        extent = replace(settings.gaits, long_strides=any(kind.stride_exponent for kind in self._kinds))
        self._gaits = Gaits(windows, extent, self._random)

        self._is_angle = np.zeros(len(channels), np.float32)
        self._is_angle[angle_columns(channels)] = 1
        # Left and right of one joint change together; every other channel is on its own.
        groups = [re.sub(r"_[lr]_angle$", "", name) for name in channels]
        self._group = [groups.index(group) for group in groups]
        self._sensors = sensors_of(channels)
        self._sensor = np.array([self._sensors.index(sensor_of(name)) for name in channels])
        whole = [triad for sensor in self._sensors for triad in triads_of(channels, sensor).values()]
        self._triads = np.array(whole, np.intp).reshape(-1, 3)

    def draw(self, around: NDArray[np.intp], steps: int) -> Runs:
        """Return a changed run of `steps` consecutive windows around each of the windows with these indices."""
        hop, samples = self._spec.hop, self._spec.samples
        # Nothing says how a moment, say, changes with the gait, so it is learnt from examples in the recorded one.
        needs_recorded = any(kind.pace_exponent is None for kind in self._kinds)
        walks = self._gaits.draw(around, steps, samples, _RECORDED_SHARE * needs_recorded)
        signal = self._lose_samples(self._changed(walks.signal))
        values = self._drop_sensor(torch.from_numpy(signal).unfold(1, samples, hop).mT)
        newest = np.s_[:, samples - 1 :: hop]
        walks = walks._replace(places=walks.places[newest], pace=walks.pace[newest], stride=walks.stride[newest])
        stands_for = np.round(walks.places).astype(np.intp)
        return Runs(values, np.where(stands_for <= walks.last, stands_for, -1), self._targets_of(walks))

    def _targets_of(self, walks: Walks) -> Targets:
        """Return the targets at places between windows, interpolated as the signal is and scaled with the gait."""
        places, last = walks.places, walks.last
        below = np.minimum(places.astype(np.intp), last)
        targets, later = self._targets[below], self._targets[np.minimum(below + 1, last)]
        share = (places - below).astype(np.float32)
        for column, kind in enumerate(self._kinds):
            own = targets[..., column]
            own = kind.wrapped(own + np.where(share > 0, share * kind.difference(later[..., column], own), 0))
            if kind.pace_exponent is None:
                own[walks.changed] = np.nan
            else:
                own = own * walks.pace**kind.pace_exponent * walks.stride**kind.stride_exponent
            targets[..., column] = own
        targets[places > last] = np.nan
        return targets

    def _changed(self, signal: Signal) -> Signal:
        """Return the signal with gains, turned IMUs and wandering offsets, which together take two matrix products."""
        count, length, channels = signal.shape
        shared, own = self._random.uniform(-1, 1, (2, count, 1, channels))
        gain = 1 + self._settings.gain * (shared[..., self._group] + own * self._is_angle / 3)
        mixing = self._turns(count)
        shared, own = self._random.standard_normal((2, count, 1, channels))
        offset = self._settings.angle_offset * shared[..., self._group] * self._is_angle
        offset += self._settings.offset * own * self._deviation + (self._mean * (1 - gain)) @ mixing
        signal = signal @ (gain.swapaxes(1, 2) * mixing).astype(np.float32)
        if self._settings.drift:
            knots = 1 + int(length / self._spec.rate_hz / _DRIFT_KNOT_S)
            size = self._settings.drift * self._deviation * (1 - (1 - _ANGLE_DRIFT) * self._is_angle)
            wander = self._random.standard_normal((count, knots, channels)) * size + offset
            offset = _linear_between(knots, length) @ wander.astype(np.float32)
        signal += offset
        return signal

    def _turns(self, count: int) -> NDArray[np.float64]:
        """Return a matrix [channels, channels] for each example, which turns each IMU by a small random rotation."""
        mixing = np.tile(np.eye(len(self._mean)), (count, 1, 1))
        if self._settings.turn and len(self._triads):
            turns = rotations(self._random.uniform(-1, 1, (count, len(self._sensors), 3)) * self._settings.turn)
            mixing[:, self._triads[:, :, None], self._triads[:, None, :]] = turns[:, self._sensor[self._triads[:, 0]]]
        return mixing

    def _lose_samples(self, signal: Signal) -> Signal:
        length = signal.shape[1]
        longest = min(int(self._spec.max_gap_s * self._spec.rate_hz), length - 1)
        if longest >= 2:
            for example in np.flatnonzero(self._random.random(len(signal)) < self._settings.lost_samples):
                size = int(self._random.integers(2, longest + 1))
                gap = signal[example, self._random.integers(length - size) :][: size + 1]
                gap[1:-1] = gap[0] + (gap[-1] - gap[0]) * (np.arange(1, size) / size)[:, None]
        return signal

    def _drop_sensor(self, windows: Tensor) -> Tensor:
        if not self._settings.sensor_dropout:
            return windows
        count, steps = windows.shape[:2]
        # Mostly gone throughout; sometimes it dies, or comes back, on the way.
        dies = self._random.integers(-4 * steps, steps, (count, 1))
        returns = dies.clip(0) + self._random.integers(1, 6 * steps, (count, 1))
        chosen = self._random.random((count, 1)) < self._settings.sensor_dropout
        when = chosen & (np.arange(steps) >= dies) & (np.arange(steps) < returns)
        # Drawn by channel, so that the sensors whose loss hurts most are practised most.
        which = self._sensor == self._random.choice(self._sensor, (count, 1))
        return windows.masked_fill(torch.from_numpy(when[:, :, None, None] & which[:, None, None, :]), ABSENT)


@lru_cache(maxsize=4)
def _linear_between(knots: int, length: int) -> Signal:
    """Return the weights [length, knots] that interpolate evenly spaced knots."""
    return torch.nn.functional.interpolate(torch.eye(knots)[None], size=length, mode="linear")[0].T.contiguous().numpy()
