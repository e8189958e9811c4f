"""Lays labelled spans onto a recording's rows, and finds a mode in a file's or folder's name."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from locomode.data.importing.columns.words import mode_in
from locomode.data.importing.labels.files import LabelTrack
from locomode.data.importing.samples.clocks import epoch_unit, is_epoch
from locomode.data.importing.samples.interpolation import SAME_INSTANT_S
from locomode.data.importing.samples.streams import Log, SampleStream
from locomode.data.importing.settings import ReadSettings
from locomode.data.labels import Span, run_starts
from locomode.data.units import typical_step
from locomode_deploy.errors import LocomodeError


def track_of(stream: SampleStream, on_the_clock: bool) -> LabelTrack:
    """The spans of a table of times and labels. One with a row for each sample ends where it does; events go on."""
    labels = stream.labels if stream.labels is not None else np.empty(0, dtype=object)
    starts = run_starts(labels)
    sampled = len(labels) > max(2 * len(starts), 10)
    last = stream.time[-1] + (typical_step(stream.time) or 0) if sampled else math.inf
    edges = [*stream.time[starts].tolist(), last]
    spans = [Span(edges[at], edges[at + 1], label) for at, label in enumerate(labels[starts])]
    unit_is_known = on_the_clock or stream.timeline.factor != 1
    return LabelTrack(
        stream.path, "times and labels", spans, 1.0 if unit_is_known else None, False if on_the_clock else None
    )


def labels_at(time: NDArray[np.float64], clock_factor: float, track: LabelTrack, log: Log) -> NDArray[np.object_]:
    """The label of each row. `clock_factor` is the seconds in a unit of the recording's own time column."""
    labels = np.full(len(time), "", dtype=object)
    spans = [span for span in track.spans if span.label]
    if not spans:
        return labels
    time = np.maximum.accumulate(time)
    edges = np.array([span[:2] for span in spans])
    factor, origin = _placement(time, clock_factor, track, edges, log)
    edges = edges * factor + origin
    rows = np.searchsorted(time, edges - SAME_INSTANT_S)
    rows[edges[:, 1] >= time[-1] - SAME_INSTANT_S, 1] = len(time)
    disputed, reach, reaching = np.zeros(len(time) + 1, int), 0, ""
    for (start, end), span in zip(rows.tolist(), spans, strict=True):
        if start < reach and span.label != reaching:
            disputed[start] += 1
            disputed[min(end, reach)] -= 1
        if end > reach:
            labels[max(start, reach) : end] = span.label
            reach, reaching = end, span.label
    if (both := disputed.cumsum()[:-1] > 0).any():
        labels[both] = ""
        detail = f"spans of {track.path.name} overlap in {both.sum():,} rows, which are left unlabelled"
        log.warn("label_file", detail, both.mean() > 0.05)
    return labels


def _placement(
    time: NDArray[np.float64], clock_factor: float, track: LabelTrack, edges: NDArray[np.float64], log: Log
) -> tuple[float, float]:
    """The factor to seconds and the origin with which the spans lie within the recording."""
    unix = epoch_unit(edges[0, 0])
    factors = [track.factor] if track.factor else [unix.factor] if unix else list(dict.fromkeys([1.0, clock_factor]))
    origins = {None: [0.0, time[0]], True: [time[0]], False: [0.0]}[track.from_start]
    if track.from_start is None and is_epoch(time[0]) and not is_epoch(edges[0, 0] * factors[0]):
        origins.append(time[0] - time[0] % 86_400)  # times of day, beside a clock with dates

    def share(placement: tuple[float, float]) -> float:
        start, end = (edges * placement[0] + placement[1]).T
        end = np.where(np.isinf(end), np.maximum(time[-1], start + 1), end)
        inside = np.clip(end, time[0], time[-1]) - np.clip(start, time[0], time[-1])
        return round(float(inside.sum() / max((end - start).sum(), 1e-9)), 2)

    placements = sorted(((factor, float(origin)) for factor in factors for origin in origins), key=share, reverse=True)
    best = placements[0]
    certain = track.from_start is False or is_epoch(edges[0, 0] * best[0])
    touches = edges[0, 0] * best[0] + best[1] <= time[-1] and edges[:, 1].max() * best[0] + best[1] >= time[0]
    if not (touches if certain or (track.factor and len(origins) == 1) else share(best) >= 0.5):
        raise LocomodeError(
            f"the labels of {track.path} run from {edges.min():,.6g} to {edges[np.isfinite(edges)].max():,.6g}, "
            f"but the recording from {time[0]:,.2f} to {time[-1]:,.2f} s; give times on its clock or from its first "
            "sample, with their unit in the header, as in 'start [ms]'"
        )
    rival = next((each for each in placements[1:] if each[0] == best[0] and abs(each[1] - best[1]) > 0.1), None)
    if rival and share(rival) > share(best) - 0.05:
        log.warn(
            "label_file",
            f"the times of {track.path.name} could be on the recording's clock, which starts at {time[0]:.6g} s, or "
            f"count from its first sample; they are taken {'to count from it' if best[1] else 'to be on the clock'}",
        )
    elif share(best) < 0.9 and not certain:
        log.warn("label_file", f"{1 - share(best):.0%} of the time in {track.path.name} lies outside the recording")
    return best


def in_our_words(track: LabelTrack, settings: ReadSettings) -> LabelTrack:
    """The track with its labels in our spelling, renamed as the user asks."""
    return track._replace(spans=[span._replace(label=settings.label(span.label)) for span in track.spans])


def mode_in_path(name: str, folder: Path | None) -> str:
    """The mode in a trial's name, or else that of the folder that holds it, if that is named for nothing else."""
    return mode_in(name) or (mode_in(folder.name, alone=True) if folder else "")
