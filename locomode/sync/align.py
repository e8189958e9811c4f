"""One device's clock against the reference's, and how far to trust it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from locomode.sync.activity import contradiction
from locomode.sync.consensus import MAX_DRIFT, consensus, fisher
from locomode.sync.correlation import Array
from locomode.sync.magnitude import Magnitude, Trace, on_grid
from locomode.sync.markers import Marker, find_markers
from locomode.sync.search import Search, search

CONFIDENT = 0.5
_GRID_HZ = 100.0
_BAND_HZ = 20.0
_BAND_SHARE = 0.35  # of the slower device's rate
_NEEDED_R = 0.8
_NEEDED_LONE_R = 0.96
_NEEDED_LEAD = 0.5
_MOVING_SD, _RESTING_SD = 1.0, 0.25  # m/s²
_STRONG_SHARE = 0.5  # of the second strongest marker
_LOCAL_LEAD = 0.1
_LEAST_TIMING_ERROR = 0.1  # of the slower device's step


class Match(NamedTuple):
    """One marker, and the correlation peak that was chosen for it."""

    search: Search
    peak: int
    sign: int  # -1 if the marker was cut from the other device and looked for in the reference

    @property
    def offset(self) -> float:
        """The other device's clock minus the reference's, in seconds."""
        return self.sign * float(self.search.lags[self.peak])

    @property
    def time(self) -> float:
        """The marker's middle, on the reference's clock."""
        return self.search.marker.middle - (self.offset if self.sign < 0 else 0)

    @property
    def r(self) -> float:
        return float(self.search.heights[self.peak])

    @property
    def next_r(self) -> float:
        """The height of the highest other peak."""
        return float(np.delete(self.search.heights, self.peak).max(initial=0))


class ClockFit(NamedTuple):
    """The other device's time is the reference's plus `offset + drift * (reference time - anchor)`."""

    anchor: float
    offset: float
    drift: float = 0.0
    drift_error: float | None = None  # None if the markers cannot tell the drift

    def to_reference(self, time: Array) -> Array:
        return self.anchor + (time - self.anchor - self.offset) / (1 + self.drift)


@dataclass(frozen=True)
class Alignment:
    """The outcome of aligning one device with the reference: a clock, or a doubt."""

    reference: Trace
    other: Trace
    matches: list[Match]  # in order of time; if there is a doubt, only the best guesses
    clock: ClockFit | None  # None if there is a doubt
    confidence: float
    doubt: str | None


def align(
    reference: Magnitude, other: Magnitude, markers: Sequence[Marker] = (), max_lag_s: float = math.inf
) -> Alignment:
    """Find the other device's clock offset and drift from movements that both felt.

    `markers` are on the reference's clock. Without any, they are found in the shorter recording.
    """
    slower_hz = min(reference.rate_hz, other.rate_hz)
    first, second = (on_grid(each, _GRID_HZ, min(_BAND_HZ, _BAND_SHARE * slower_hz)) for each in (reference, other))
    sign = 1 if markers or len(first.values) <= len(second.values) else -1
    source, target = (first, second)[::sign]
    searches = [search(source, marker, target, max_lag_s) for marker in markers or find_markers(source)]
    searches = [each for each in searches if len(each.lags)]
    if not searches:
        return Alignment(first, second, [], None, 0.0, "one of the two shows no movement that could be a marker")

    peaks, lead = consensus(searches)
    matches = _trusted([Match(searches[row], peak, sign) for row, peak in peaks.items()])
    matches = matches or [Match(max(searches, key=lambda each: each.heights[0]), 0, sign)]
    moved = second._replace(start=second.start - matches[0].offset)
    overlap = min(first.end, moved.end) - max(first.start, moved.start)
    # One knock is much like another, so a lone match must be very close unless something else speaks for it.
    supported = bool(markers) or len(matches) > 1 or _move_together(first, moved)
    confidence, doubt = _judge(matches, lead, _NEEDED_R if supported else _NEEDED_LONE_R)
    clock = None if doubt else _fit(matches, overlap, _LEAST_TIMING_ERROR / slower_hz)
    bursts = [match.time for match in matches if match.search.marker.distinct]
    if clock and not markers and (doubt := contradiction(first, second, clock.to_reference, bursts)):
        clock, confidence = None, confidence * CONFIDENT / 2
    return Alignment(first, second, matches, clock, confidence, doubt)


def _trusted(matches: list[Match]) -> list[Match]:
    """The matches worth fitting a line to. Any two points lie on a line, so each must beat its own rival peaks."""
    if not matches:
        return []
    anchor = max(matches, key=lambda match: (match.search.marker.distinct, match.r))

    def stands_alone(match: Match) -> bool:
        z = fisher(match.search.heights)
        reach = MAX_DRIFT * abs(match.time - anchor.time) if len(matches) == 2 else 0
        rivals = np.abs(match.sign * match.search.lags - anchor.offset) <= reach
        rivals[match.peak] = False
        return bool(z[match.peak] - z[rivals].max(initial=0) > _LOCAL_LEAD)

    kept = sorted((match for match in matches if match is anchor or stands_alone(match)), key=lambda m: m.time)
    # Ordinary movement reaches different parts of the body at different moments, so it only fills in.
    distinct = [match for match in kept if match.search.marker.distinct]
    strengths = sorted(match.search.marker.strength for match in distinct)
    strong = [match for match in distinct if match.search.marker.strength >= _STRONG_SHARE * strengths[-2:][0]]
    span = kept[-1].time - kept[0].time
    return next((each for each in (strong, distinct) if each[1:] and each[-1].time - each[0].time >= span / 4), kept)


def _move_together(first: Trace, second: Trace) -> bool:
    """Whether the two share much of their time, in which one seldom rests while the other moves."""
    start, end = max(first.start, second.start), min(first.end, second.end)
    if end - start < max(min(first.end - first.start, second.end - second.start) / 2, 2):
        return False
    size, seconds = round(first.rate_hz), int(end - start) - 1
    sds = [each.between(start, end).values[: seconds * size].reshape(-1, size).std(axis=1) for each in (first, second)]
    moving = np.maximum(*sds) > _MOVING_SD
    return bool((np.minimum(*sds)[moving] < _RESTING_SD).sum() <= moving.sum() / 4)


def _judge(matches: Sequence[Match], lead: float, needed_r: float) -> tuple[float, str | None]:
    """The confidence, and the doubt if it is under one half: the lesser of a score for r and one for the lead."""
    best = max(matches, key=lambda match: match.r)
    height_score = float(np.interp(best.r, [0.5, needed_r, 1], [0, CONFIDENT, 1]))
    lead_score = 1 - (1 - CONFIDENT) ** (lead / _NEEDED_LEAD)
    confidence = min(height_score, lead_score)
    if height_score < CONFIDENT:
        return confidence, (
            f"no movement is clearly the same in both (best guess: r = {best.r:.2f}), "
            "so they may be unrelated or have no overlap"
        )
    if lead_score < CONFIDENT:
        return confidence, (
            f"several offsets fit about equally (r = {best.r:.2f} and {best.next_r:.2f}), "
            "as in steady walking or unrelated files"
        )
    return confidence, None


def _fit(matches: Sequence[Match], overlap_s: float, least_error_s: float) -> ClockFit:
    """A weighted line through the markers' offsets, or a level one where the slope would be mostly noise."""
    anchor = matches[0].time
    times, offsets, r = np.array([(match.time - anchor, match.offset, match.r) for match in matches]).T
    weights = np.square(np.sinh(fisher(r)))  # signal over noise
    weights /= weights.mean()
    middle, level = np.average(times, weights=weights), float(np.average(offsets, weights=weights))
    leverage = float(weights @ np.square(times - middle))
    if leverage > 0:
        drift = float(weights @ ((times - middle) * (offsets - level))) / leverage
        residuals = offsets - level - drift * (times - middle)
        scatter = math.sqrt(weights @ np.square(residuals) / max(len(times) - 2, 1))
        error = max(scatter, least_error_s) / math.sqrt(leverage)
        if abs(drift) <= MAX_DRIFT and (times[-1] >= overlap_s / 4 or abs(drift) > 3 * error):
            return ClockFit(anchor, level - drift * float(middle), drift, error)
    return ClockFit(anchor, level)
