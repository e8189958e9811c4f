"""Measures a span, which is the last second or so of input: its physical faults, and its features.

Arrays of spans are [spans, channels, samples], in SI units. The generated C follows this module.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode_deploy.channels import parse_channel, sensor_of, sensors_of
from locomode_deploy.inference.spec import WindowSpec
from locomode_deploy.inference.stuck import StuckRule

_BLOCK_S, _RECENT_S, _SPAN_S = 0.1, 0.5, 1.2
_FEWEST_SAMPLES = 8
_MOVING_SD = {"acc": 0.5, "gyro": 0.2, "angle": 0.1}
_RESTING_SD, _RESTING_SD_BESIDE_ACC = {"gyro": 0.1, "angle": 0.03}, {"acc": 0.5, "gyro": 1.0, "angle": 0.1}
_LARGEST = {"acc": 320.0, "gyro": 40.0, "angle": 13.0, "mag": 0.02}  # beyond body-worn sensors, and two turns
_WIDEST_ANGLE = 3.0  # no joint moves this far


@dataclass(frozen=True)
class SpanRules:
    """The sizes of a model's spans, and the physical limits of its channels. Python and the C both read this table."""

    fresh: int  # samples that each window adds
    block_steps: int  # windows from one look to the next
    recent_blocks: int  # gross faults are looked for in these ...
    blocks: int  # ... and features taken from these
    block_s: float
    kinds: tuple[str, ...]  # of each channel; empty for one that is no angle or IMU axis
    sensor_of: tuple[int, ...]
    moving_sd: tuple[float, ...]  # above it, a channel shows that the wearer moves
    largest: tuple[float, ...]
    widest: tuple[float, ...]  # from its least to its greatest value
    beyond_share: float = 0.05  # of the samples may be over `largest`, as in a knock
    weak_gravity: tuple[float, float] = (0.6, 5.5)  # below the first, it is taken for acceleration without gravity
    strong_gravity: float = 40.0
    steady_share: float = 0.7  # of an accelerometer's RMS must be its mean, for that to be meant as gravity
    noise_floor: float = 0.05  # of a channel's typical SD; quieter sensors all look alike

    @classmethod
    def of(cls, spec: WindowSpec) -> SpanRules:
        """Make the rules that fit a model's channels, rate and hop."""
        fresh, sensors = min(spec.hop, spec.samples), sensors_of(spec.channels)
        block_steps = max(1, round(_BLOCK_S / spec.hop_s))
        block_s = block_steps * spec.hop_s
        recent = max(round(_RECENT_S / block_s), math.ceil(_FEWEST_SAMPLES / (fresh * block_steps)))
        kinds = tuple(parsed.kind if parsed else "" for parsed in map(parse_channel, spec.channels))
        return cls(
            fresh,
            block_steps,
            recent,
            max(recent, round(_SPAN_S / block_s)),
            block_s,
            kinds,
            tuple(sensors.index(sensor_of(name)) for name in spec.channels),
            tuple(_MOVING_SD.get(kind, 1e30) for kind in kinds),
            tuple(_LARGEST.get(kind, 1e30) for kind in kinds),
            tuple(_WIDEST_ANGLE if kind == "angle" else 1e30 for kind in kinds),
        )

    @property
    def block_samples(self) -> int:
        """The number of samples between two checks of the input."""
        return self.block_steps * self.fresh

    def columns(self, *kinds: str) -> list[int]:
        """Return the indices of the channels of these kinds, such as `acc`."""
        return [column for column, kind in enumerate(self.kinds) if kind in kinds]

    @cached_property
    def levels(self) -> list[int]:
        """The indices of the channels whose mean is a feature. Angles and compasses have no fixed zero."""
        return self.columns("acc", "gyro")

    @cached_property
    def swings(self) -> list[int]:
        """The indices of the channels whose spread and roughness are features."""
        return self.columns("acc", "gyro", "angle")

    @cached_property
    def resting_sd(self) -> list[float]:
        """The greatest SD of each channel at rest. Beside an accelerometer, the others' limits are looser."""
        limits = _RESTING_SD_BESIDE_ACC if "acc" in self.kinds else _RESTING_SD
        return [limits.get(kind, 1e30) for kind in self.kinds]

    @property
    def accelerometers(self) -> list[list[int]]:
        """The indices of the three channels of each accelerometer that has all its axes."""
        owned = ([c for c in self.columns("acc") if self.sensor_of[c] == sensor] for sensor in set(self.sensor_of))
        return sorted(columns for columns in owned if len(columns) == 3)

    def feature_count(self, pairs: int) -> int:
        """Return how many features `span_features` gives for this many pairs of channels."""
        return len(self.levels) + 2 * len(self.swings) + 2 * pairs


class Physics:
    """Finds input that no working sensor on a person could give, whatever the model was trained on."""

    def __init__(self, rules: SpanRules) -> None:
        self._rules = rules
        self._largest, self._widest = np.array([rules.largest, rules.widest], "f4")
        self._stuck = StuckRule(rules.kinds, rules.sensor_of, rules.moving_sd)
        self._triads = np.array(rules.accelerometers, np.intp).reshape(-1, 3)

    def faults(
        self, spans: NDArray[np.float32], mean: NDArray[np.float32], sd: NDArray[np.float32], whole: NDArray[np.bool_]
    ) -> NDArray[np.bool_]:
        """Return which channels are stuck, out of range, or wrong about gravity, as [3, spans, channels].

        `mean` and `sd` are of the spans' recent part. `whole` says which channels have no absent value in the span.
        """
        rules, triads = self._rules, self._triads
        recent = spans[:, :, -rules.recent_blocks * rules.block_samples :]
        width = recent.max(2) - recent.min(2)
        found = np.zeros((3, *width.shape), bool)
        if (still := width == 0).any():
            unchanged = whole & (spans == spans[:, :, :1]).all(2)
            found[0] = self._stuck.stuck(unchanged, np.where(whole, sd, 0), still)
        beyond = (abs(recent) > self._largest[:, None]).sum(2)
        found[1] = (beyond > rules.beyond_share * recent.shape[2]) | (width > self._widest)
        steady = (mean * mean)[:, triads].sum(2)
        total = steady + (sd * sd)[:, triads].sum(2)
        low, high = rules.weak_gravity
        weak = (steady > low**2) & (total < high**2) & (steady > rules.steady_share**2 * total)
        found[2][:, triads] = (weak | (steady > rules.strong_gravity**2))[:, :, None]
        return found


class Moments(NamedTuple):
    """The means of some spans, and the covariances of their values and steps. They are the same for every model."""

    mean: NDArray[np.float32]  # [spans, channels]
    covariance: NDArray[np.float32]  # [spans, 2 * channels, 2 * channels]: the values, then the steps between them


def moments_of(spans: NDArray[np.float32], rules: SpanRules) -> Moments:
    """Return the spans' moments. At rest a covariance would describe the sensors' noise, so it is given as 0."""
    count, mean = spans.shape[1], spans.mean(2)
    both = np.empty((len(spans), 2 * count, spans.shape[2]), np.float32)
    np.subtract(spans, mean[:, :, None], out=both[:, :count])
    np.subtract(spans[:, :, 1:], spans[:, :, :-1], out=both[:, count:, 1:])
    both[:, count:, :: rules.block_samples] = 0  # so that the C can keep each block apart
    covariance = both @ both.transpose(0, 2, 1) / np.float32(spans.shape[2])
    covariance[(covariance.diagonal(0, 1, 2)[:, :count] <= np.square(rules.resting_sd)).all(1)] = 0
    return Moments(mean, covariance)


def span_features(
    moments: Moments, rules: SpanRules, typical: NDArray[np.float32], pairs: Sequence[NDArray[np.intp]]
) -> NDArray[np.float32]:
    """Return [spans, features]: means, log SDs, log roughnesses, and each pair's correlation and lead.

    Roughness is the SD of the steps between samples over that of the values. A pair's lead is the correlation of
    each one's values with the other's steps, which tells which of two swings comes first.
    """
    (mean, covariance), (first, second), swings = moments, pairs, rules.swings
    count = mean.shape[1]
    sd = np.sqrt(covariance.diagonal(0, 1, 2) + np.square(np.float32(rules.noise_floor) * typical.ravel()))
    logs, flat = np.log(sd), covariance.reshape(len(mean), -1)

    def correlation(a: NDArray[np.intp], b: NDArray[np.intp]) -> NDArray[np.float32]:
        return flat.take(2 * count * a + b, 1) / (sd.take(a, 1) * sd.take(b, 1))

    leads = correlation(first, count + second) - correlation(second, count + first)
    roughness = (logs[:, count:] - logs[:, :count]).take(swings, 1)
    parts = mean.take(rules.levels, 1), logs.take(swings, 1), roughness, correlation(first, second), leads
    return np.concatenate(parts, 1)
