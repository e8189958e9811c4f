"""Window settings, and the sample counts they come to at a rate."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

import numpy as np

from locomode.data import Recording
from locomode.data.labels import elapsed
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.spec import MAX_GAP_S, MAX_RATE_HZ, MAX_SAMPLES, WindowSpec
from locomode_deploy.limits import require_between

WHOLE = "whole"
_RATE_RATIO = 1.1  # two rates closer than this are one, seen through jitter
_LENGTH_RATIO = 1.25  # a recording this far from the usual length is not one of the usual kind


@dataclass(frozen=True)
class WindowSettings:
    """How windows are cut. `window` in conf/base.yaml explains each key."""

    ms: float
    overlap: float
    rate_hz: float | None
    max_gap_ms: float
    samples: int | str | None = None
    bias_samples: int = 0

    def __post_init__(self) -> None:
        require_between("window.ms", self.ms, 1, 60_000)
        require_between("window.overlap", self.overlap, 0, 0.99)
        require_between("window.max_gap_ms", self.max_gap_ms, 0, MAX_GAP_S * 1000)
        require_between("window.bias_samples", self.bias_samples, 0, MAX_SAMPLES, int)
        if self.samples not in (None, WHOLE):
            require_between(f"window.samples, unless `{WHOLE}`,", self.samples, 1, MAX_SAMPLES, int)
        if self.samples == WHOLE and self.bias_samples:
            raise LocomodeError("a window of a whole recording leaves no samples for a bias; set window.samples=100")
        if self.rate_hz is not None:
            require_between("window.rate_hz", self.rate_hz, 1, MAX_RATE_HZ)

    def spec(
        self, channels: Sequence[str], velocity: bool, recordings: Sequence[Recording], extra: int = 0
    ) -> WindowSpec:
        """Return these settings in samples, at the recordings' rate unless one is set.

        A window grows by the `extra` samples that a model uses up, and by two for velocities.
        """
        rate_hz = self.rate_hz or sample_rate(recordings)
        extra += 2 if velocity else 0
        if self.samples is None:
            samples = max(1, round(self.ms * rate_hz / 1000))
            hop = max(1, round(self.ms * (1 - self.overlap) * rate_hz / 1000))
        elif isinstance(self.samples, int):
            samples, hop = self.samples, max(1, round(self.samples * (1 - self.overlap)))
        else:
            samples = max(1, _shared_samples(recordings, rate_hz) - extra)
            hop = samples + extra
        gap_s = self.max_gap_ms / 1000
        return WindowSpec(tuple(channels), float(rate_hz), samples + extra, hop, gap_s, bias_samples=self.bias_samples)


def _shared_samples(recordings: Sequence[Recording], rate_hz: float) -> int:
    """Return the length of the shortest recording that was not cut off, since a model takes windows of one length."""
    seconds = np.array([elapsed(recording)[-1] for recording in recordings])
    usual = np.median(seconds)
    if seconds.max() > usual * _LENGTH_RATIO:
        longest = recordings[int(seconds.argmax())].trial
        raise LocomodeError(
            f"window.samples={WHOLE} needs recordings of about one length, but {longest} "
            f"lasts {seconds.max():.1f} s and the median {usual:.1f} s; trim it, or set window.samples=100"
        )
    return int(seconds[seconds >= usual / _LENGTH_RATIO].min() * rate_hz) + 1


def sample_rate(recordings: Sequence[Recording]) -> float:
    """Return the median rate of the recordings in Hz, which is the lower one if they fall into two equal groups.

    Of several data sets it is the lowest of their rates, since a higher one would show a model which set it sees.
    """
    sources = {each.source for each in recordings if len(each) > 1}
    if len(sources) > 1:
        return min(sample_rate([each for each in recordings if each.source == source]) for source in sources)
    if not (rates := _rates(recordings)):
        raise LocomodeError("no trial has two samples at different times, so there is nothing to train on")
    lower, middle = median_low(rates), float(np.median(rates))
    return float(f"{middle if middle < lower * _RATE_RATIO**0.5 else lower:.4g}")


def rate_note(recordings: Sequence[Recording], spec: WindowSpec, chosen: bool) -> str | None:
    """Return a warning if recordings have another rate than the model. If that was `chosen`, only lower ones count."""
    rates = _rates([each for each in recordings if set(spec.channels) <= set(each.channels)])
    ratios = np.array(rates) / spec.rate_hz
    others = Counter(f"{rate:.3g}" for rate in np.array(rates)[(ratios < 1 / _RATE_RATIO) | (ratios > _RATE_RATIO)])
    if not others or (chosen and ratios.min() > 1 / _RATE_RATIO):
        return None
    listed = ", ".join(f"{count} at {rate} Hz" for rate, count in others.most_common(4))
    return (
        f"the model runs at {spec.rate_hz:g} Hz, but {others.total()} of {len(rates)} recordings have another rate "
        f"({listed}) and are resampled to it; window.rate_hz sets a new model's rate"
    )


def _rates(recordings: Sequence[Recording]) -> list[float]:
    """Return the rate that each recording was meant to have, seen through jitter, repeats, gaps and rounded times."""
    rates = []
    for recording in recordings:
        steps = np.round(np.diff(recording.time), 6)
        if (steps > 0).any():
            usual = np.median(steps[steps > 0])
            mean = steps[steps < 5 * usual].mean()
            rates.append(1 / (usual if mean <= 0 or abs(mean / usual - 1) < 0.02 else mean))
    return rates
