"""Simulates other gaits from recorded ones: another pace, shorter strides, a weak side and uneven step times.

A network and its input check both learn from these, so that they know the same range. docs/slow-gait.md explains them.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode.windows.gravity import gravity_in, moving_average, rotations
from locomode.windows.other_imus import as_other_imus
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.channels import is_on_leg, parse_channel, sensors_of, side_of, triads_of

Signal = NDArray[np.float32]  # [runs, samples, channels]
Traces = NDArray[np.float32]  # [runs, channels, samples], along which NumPy is several times as fast
Mixing = NDArray[np.float32]  # [runs, channels and dynamic accelerations, channels]
Series = NDArray[np.float64]  # [runs, samples]

_FASTEST = 1.3
_USUAL_SHARE, _USUAL_RANGE = 0.5, 0.2  # this share of the runs stays so near its own pace, as a natural logarithm
_PACE_CHANGE_SD = 0.2  # from a run's start to its end, as a natural logarithm
_ACCELERATION_EXPONENTS = (1.0, 2.1)  # 2 is exact for a slowed film, but real slow steps land harder than that
_SHORTEST_STRIDE, _LONGEST_STRIDE, _WEAKEST_SIDE = 0.2, 1.4, 0.45  # as shares of the recorded swing
_LANDING_EXPONENTS = (0.0, 1.0)  # accelerations shrink less than the swing, since a weak leg lands as hard
_SKEWED_SHARE, _ACC_SKEW, _GYRO_SKEW = 0.65, 0.8, 0.45  # the last two are SDs for each rad of `twist`
_ON_STAIRS = 0.3  # a step's size is given, so there the swing loses only this share of what it would on the level
_UNEVENNESS, _STRIDE_HZ = 0.35, (0.75, 1.05)  # the most by which the pace varies within a stride
_LEVEL_OVER_S = 2.0


@dataclass(frozen=True)
class GaitRange:
    """How far the simulated gaits go. conf/augment/none.yaml explains the keys."""

    speed: float = 0.0
    short_strides: float = 0.0
    limp: float = 0.0
    twist: float = 0.0
    other_imus: float = 0.0
    long_strides: bool = False  # also draws longer ones, from which a speed beyond the recorded ones is learnt

    @property
    def active(self) -> bool:
        """Whether any gait but the recorded one is drawn."""
        return bool(self.speed or self.short_strides or self.limp or self.twist or self.other_imus)


class Walks(NamedTuple):
    """Runs of samples in other gaits, with the place in the recordings that each sample comes from."""

    signal: Signal
    places: Series  # in windows; a whole number is the newest sample of that window
    last: NDArray[np.intp]  # [runs, 1]: the last window of each run's stretch; a later place repeats its last sample
    pace: Series  # against the recorded one, over a whole stride
    stride: Series  # the length of a stride, against the recorded one
    changed: Mask  # [runs]: whether the gait differs from the recorded one at all


class Gaits:
    """Draws runs of samples from the continuous signal behind a window set, each in a random gait."""

    def __init__(self, windows: WindowSet, extent: GaitRange, random: np.random.Generator) -> None:
        self._spec, self._extent, self._random = windows.spec, extent, random
        channels = windows.spec.channels
        # Contiguous, or `take` would copy all of it at every draw.
        self._signal = np.ascontiguousarray(windows.values[:, -windows.spec.hop :].reshape(-1, len(channels)))
        starts = np.flatnonzero(windows.step == 0)
        stretch = np.cumsum(windows.step == 0) - 1
        self._first, self._last = starts[stretch], np.r_[starts[1:], len(windows)][stretch] - 1
        kinds = np.array([parsed.kind if parsed else "" for parsed in map(parse_channel, channels)])
        self._gyros, self._accelerometers = np.flatnonzero(kinds == "gyro"), np.flatnonzero(kinds == "acc")
        self._swings = np.isin(kinds, ("angle", "gyro", "acc")).astype(np.float32)
        self._sides = np.array([[side_of(name) == side for name in channels] for side in "lr"], np.float32)
        self._legs = [triads_of(channels, sensor) for sensor in sensors_of(channels) if is_on_leg(sensor)]
        if not extent.active:
            return
        key = "gait parts", channels
        if key not in windows.derived:
            windows.derived[key] = self._parts(starts)
        self._level, self._signal = windows.derived[key]
        on_stairs = np.isin(windows.mode, [at for at, mode in enumerate(windows.modes) if "stair" in mode])
        smooth = moving_average(on_stairs[:, None].astype(np.float32), round(1 / windows.spec.hop_s))[:, 0]
        self._freedom = 1 - (1 - _ON_STAIRS) * smooth

    def _parts(self, starts: NDArray[np.intp]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Return each window's levels, about which the channels swing, and the signal with gravity set apart.

        There the accelerometers hold only gravity, and further columns hold the rest of their values.
        """
        spec, levels, dynamic = self._spec, [], []
        for part in np.split(self._signal, starts[1:] * spec.hop):
            levels.append(moving_average(part[spec.hop - 1 :: spec.hop], round(_LEVEL_OVER_S / spec.hop_s)))
            dynamic.append(part[:, self._accelerometers] - gravity_in(part, spec.channels, spec.rate_hz))
        level = np.concatenate(levels)
        level[:, self._gyros] = 0
        parted = np.concatenate([self._signal, np.concatenate(dynamic)], 1)
        parted[:, self._accelerometers] -= parted[:, len(spec.channels) :]
        return level, parted

    def draw(self, around: NDArray[np.intp], steps: int, samples: int, recorded_share: float = 0.0) -> Walks:
        """Return a run around each of these windows, long enough for `steps` windows of `samples` samples.

        The share `recorded_share` of the runs keeps the recorded gait.
        """
        hop, count, random = self._spec.hop, len(around), self._random
        length = samples + (steps - 1) * hop
        changed = (random.random(count) >= recorded_share) & self._extent.active
        limps = changed & (random.random(count) < self._extent.limp)
        pace = self._paces(changed, length)
        momentary = self._uneven(pace, limps)
        offsets = np.cumsum(momentary, 1)
        offsets = (offsets - offsets[:, samples - 1, None]) / hop
        first, last, reach = self._first[around, None], self._last[around, None], offsets[:, -1:]
        start = np.ceil(around[:, None] - random.random((count, 1)) * reach)
        places = np.maximum(np.minimum(start, np.floor(last - reach)), first) + offsets
        positions = ((places + 1) * hop - 1).round(6).clip(first * hop, (last + 1) * hop - 1)
        values = _interpolated(self._signal, positions)
        if not self._extent.active:
            return Walks(np.ascontiguousarray(values.swapaxes(1, 2)), places, last, pace, np.ones_like(pace), changed)

        traces, dynamic = np.split(values, [len(self._swings)], 1)
        speed = momentary.astype(np.float32)[:, None]
        traces[:, self._gyros] *= speed
        dynamic *= speed ** random.uniform(*_ACCELERATION_EXPONENTS, (count, 1, 1)).astype(np.float32)
        stride = self._shorten(traces, dynamic, positions.astype(np.intp) // hop, changed, limps)
        mixing = np.tile(np.eye(values.shape[1], len(self._swings), dtype=np.float32), (count, 1, 1))
        mixing[:, range(len(self._swings), values.shape[1]), self._accelerometers] = 1  # gravity and the rest again
        if self._extent.twist:
            self._skew(mixing, changed)
            self._twist(mixing, (values.mean(2)[:, None] @ mixing)[:, 0], changed)
        signal = values.swapaxes(1, 2) @ mixing
        if self._extent.other_imus:
            chosen = random.random(count) < self._extent.other_imus
            as_other_imus(signal, self._spec.channels, self._spec.rate_hz, chosen, random)
        return Walks(signal, places, last, pace, stride, changed)

    def _paces(self, changed: Mask, length: int) -> Series:
        """Return a pace for each sample, which moves evenly from one value to another in the course of a run."""
        random, count, speed = self._random, len(changed), self._extent.speed
        widest = np.where(random.random(count) < _USUAL_SHARE, min(speed, _USUAL_RANGE), speed) * changed
        low, high = -widest, np.minimum(widest, math.log(_FASTEST))
        middle, change = random.uniform(low, high), random.normal(0, _PACE_CHANGE_SD, count)
        change *= min(1, length / self._spec.rate_hz / 5)
        ends = np.exp(np.clip([middle - change / 2, middle + change / 2], low, high))
        return ends[0][:, None] + (ends[1] - ends[0])[:, None] * np.linspace(0, 1, length)

    def _uneven(self, pace: Series, limps: Mask) -> Series:
        """Return the pace with one step of each stride hurried and the other drawn out, in the runs that limp."""
        depth, rate, offset = self._random.uniform(
            (0, _STRIDE_HZ[0], 0), (_UNEVENNESS, _STRIDE_HZ[1], 1), (limps.sum(), 1, 3)
        ).transpose(2, 0, 1)
        momentary = pace.copy()
        strides = np.cumsum(pace[limps], 1) * rate / self._spec.rate_hz + offset
        momentary[limps] *= 1 + depth * np.sin(math.tau * strides)
        return momentary

    def _shorten(self, traces: Traces, dynamic: Traces, rows: NDArray[np.intp], changed: Mask, limps: Mask) -> Series:
        """Shrink some runs' swings in place, on both sides or on a weak one, and return the length of the strides.

        The accelerometers in `traces` hold only gravity, and `dynamic` holds the rest of their values.
        """
        random, stride = self._random, np.ones(rows.shape)
        short = changed & (random.random(len(rows)) < self._extent.short_strides)
        if not (count := len(chosen := np.flatnonzero(short | limps))):
            return stride
        least = (1 - _LONGEST_STRIDE) * self._extent.long_strides, 0
        drawn = random.uniform(least, (1 - _SHORTEST_STRIDE, 1 - _WEAKEST_SIDE), (count, 2))
        shortness, weakness = np.hsplit(drawn, 2)
        both = 1 - short[chosen, None] * shortness * self._freedom[rows[chosen]]
        weak = limps[chosen, None] * weakness * self._sides[random.integers(2, size=count)]
        size = both.astype(np.float32)[:, None] * (1 - weak[..., None]).astype(np.float32)
        own = traces[chosen]
        own -= (1 - size) * self._swings[:, None] * (own - self._level.take(rows[chosen], 0).swapaxes(1, 2))
        traces[chosen], stride[chosen] = own, both * (1 - weak.max(1, keepdims=True) / 2)
        exponents = random.uniform(*_LANDING_EXPONENTS, (count, 1, 1)).astype(np.float32)
        dynamic[chosen] *= size[:, self._accelerometers] ** exponents
        return stride

    def _skew(self, mixing: Mixing, changed: Mask) -> None:
        """Make `mixing` mix the axes of each leg's turning and accelerations, as a leg swung round the side does."""
        random = self._random
        sd = self._extent.twist * (changed & (random.random(len(mixing)) < _SKEWED_SHARE))[:, None, None]
        for leg in self._legs:
            for_acc, for_gyro = (random.standard_normal((2, len(mixing), 3, 3)) * sd).astype(np.float32)
            if "acc" in leg:
                dynamic = len(self._swings) + np.searchsorted(self._accelerometers, leg["acc"])
                mixing[:, dynamic[:, None], leg["acc"]] += _ACC_SKEW * for_acc
            if "gyro" in leg:
                mixing[:, np.array(leg["gyro"])[:, None], leg["gyro"]] += _GYRO_SKEW * for_gyro

    def _twist(self, mixing: Mixing, means: NDArray[np.float32], changed: Mask) -> None:
        """Make `mixing` turn each leg's IMU round the leg, as a leg that is turned out or a slipped strap does."""
        for leg in (leg for leg in self._legs if "acc" in leg):
            along = means[:, leg["acc"]]
            along /= np.linalg.norm(along, axis=1, keepdims=True).clip(1)
            angles = self._random.uniform(-1, 1, len(mixing)) * self._extent.twist * changed
            matrices = rotations(along * angles[:, None])
            for axes in leg.values():
                mixing[..., axes] = mixing[..., axes] @ matrices


def _interpolated(rows: NDArray[np.float32], positions: Series) -> Traces:
    below = positions.astype(np.intp)
    values, later = (
        np.ascontiguousarray(rows.take(each, 0, mode="clip").swapaxes(1, 2)) for each in (below, below + 1)
    )
    later -= values
    later *= (positions - below).astype(np.float32)[:, None]
    return np.add(values, later, out=values)
