"""Finds labels that are likely to be wrong, from the decisions of a model that never saw their trial."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode.data.labels import mode_changes, run_starts
from locomode.scoring.decided import DecidedTrial
from locomode.windows.gravity import moving_average
from locomode.windows.window_set import NO_MODE
from locomode_deploy import reasons

_SMOOTHING_S, _SHORTEST_S, _LONG_ENOUGH_S = 0.5, 1.0, 3.0
_SURE = 0.7  # the mean probability of the other mode
_LAG_S = 0.5  # after a label begins, in which the old mode is no evidence against it
_FLOOR, _LEAST_EVIDENCE = 2e-3, 2.0
_LEAST_SHIFT_S, _MOST_SHIFT_S, _SHIFT_STEP_S, _USUAL_LAG_S = 0.7, 10.0, 0.1, 0.2
_ERRORS_LEFT, _LEAST_AGREEMENT = 0.4, 0.88  # once the labels are shifted back
_OF_BAD_INPUT = sum(
    1 << reasons.ALL.index(name) for name in (reasons.STUCK, reasons.OUT_OF_RANGE, reasons.GRAVITY, reasons.RECOVERING)
)
_UNFAMILIAR = 1 << reasons.ALL.index(reasons.UNFAMILIAR)


class Suspect(NamedTuple):
    """A row of suspects.csv. Times are on the recording's clock."""

    subject: str
    trial: str
    start: float
    end: float
    label: str  # empty for a whole trial whose labels are shifted
    suggested: str
    evidence: float  # the mean log odds against the label, times its seconds up to three
    shift_s: float | None = None  # what to add to the times of the trial's labels


def suspects_in(trial: DecidedTrial) -> list[Suspect]:
    """Return the trial itself if its labels are shifted in time, or else each stretch that seems to be another mode."""
    if len(trial.modes) < 2 or (trial.true == NO_MODE).all():
        return []
    smooth = moving_average(trial.probabilities, round(_SMOOTHING_S / trial.hop_s))
    usable = (trial.true != NO_MODE) & (trial.decided != NO_MODE) & (trial.reasons & _OF_BAD_INPUT == 0)
    likeliest, rows = smooth.argmax(1), np.arange(len(smooth))
    odds = np.log((smooth[rows, likeliest] + _FLOOR) / (smooth[rows, trial.true] + _FLOOR))
    odds = np.where(usable, odds, 0) * np.where(trial.reasons & _UNFAMILIAR, 0.5, 1)
    against = _evidence(odds[odds > 0], trial.hop_s)
    if against >= _LEAST_EVIDENCE and (shift := _shift(trial, likeliest)):
        start, end = (round(trial.origin + at, 3) for at in (0.0, trial.spans[-1].end))
        words = f"move the labels {abs(shift):.1f} s {'later' if shift > 0 else 'earlier'}"
        return [Suspect(trial.subject, trial.trial, start, end, "", words, against, shift)]
    return list(_stretches(trial, smooth, np.where(usable & (likeliest != trial.true), likeliest, NO_MODE), odds))


def _evidence(odds: NDArray[np.float64], hop_s: float) -> float:
    return round(float(odds.sum()) * min(hop_s, _LONG_ENOUGH_S / max(len(odds), 1)), 2)


def _stretches(
    trial: DecidedTrial, smooth: NDArray[np.float32], other: NDArray[np.int64], odds: NDArray[np.float64]
) -> Iterator[Suspect]:
    """Yield each run in which one `other` mode is likeliest. It takes in the ends of its label if they are near."""
    time, labels_begin = trial.time, run_starts(trial.true)
    for first, stop in pairwise([*labels_begin, len(time)]):
        own = other[first:stop]
        for begin, end in _runs_with_brief_breaks(own, round(_SHORTEST_S / trial.hop_s)):
            mode, rows = own[begin], slice(first + begin, first + end)
            # A model is late at every change, so the mode that came before must go on for longer to count.
            earlier = trial.true[:first][trial.true[:first] != NO_MODE][-1:]
            lag = round(_LAG_S / trial.hop_s) if begin == 0 and mode in earlier else 0
            counted = slice(rows.start + lag, rows.stop)
            if (counted.stop - counted.start) * trial.hop_s < _SHORTEST_S or smooth[counted, mode].mean() < _SURE:
                continue
            start = time[first] if time[rows.start] - time[first] < _SHORTEST_S else time[rows.start]
            last = time[stop - 1] if time[stop - 1] - time[rows.stop - 1] < _SHORTEST_S else time[rows.stop - 1]
            ends = (round(trial.origin + float(at), 3) for at in (start, last))
            names = trial.modes[trial.true[first]], trial.modes[mode]
            yield Suspect(
                trial.subject, trial.trial, next(ends), next(ends), *names, _evidence(odds[counted], trial.hop_s)
            )


def _runs_with_brief_breaks(modes: NDArray[np.int64], longest_break: int) -> list[tuple[int, int]]:
    runs: list[tuple[int, int]] = []
    for begin, end in pairwise([*run_starts(modes).tolist(), len(modes)]):
        if modes[begin] == NO_MODE:
            continue
        if runs and modes[runs[-1][0]] == modes[begin] and begin - runs[-1][1] < min(longest_break, end - runs[-1][0]):
            begin = runs.pop()[0]
        runs.append((begin, end))
    return runs


def _shift(trial: DecidedTrial, likeliest: NDArray[np.intp]) -> float | None:
    """Return the seconds by which the labels must move to agree with the model, if that explains most of its errors."""
    if len(mode_changes(trial.spans)) < 2:
        return None
    every = max(1, round(_SHIFT_STEP_S / trial.hop_s))
    time, true, modes = trial.time[::every], trial.true[::every], likeliest[::every]
    time, true = time[true != NO_MODE], true[true != NO_MODE]

    def errors(shift: float) -> float:
        inside = (time + shift >= trial.time[0]) & (time + shift <= trial.time[-1])
        found = modes[np.searchsorted(trial.time[::every], time[inside] + shift).clip(max=len(modes) - 1)]
        return float(np.mean(found != true[inside])) if inside.mean() > 0.6 else 1.0

    if not len(time) or (at_once := errors(_USUAL_LAG_S)) < 0.02:
        return None
    shifts = np.arange(-_MOST_SHIFT_S, _MOST_SHIFT_S, _SHIFT_STEP_S)
    found = np.array(list(map(errors, shifts)))
    # A labelled transition leaves some play, so the middle of the best shifts is taken.
    best = shifts[(found <= found.min() + 0.005) & (abs(shifts - shifts[found.argmin()]) < 2 * _LEAST_SHIFT_S)]
    shift = round(float(np.median(best)) - _USUAL_LAG_S, 1)
    explained = found.min() <= min(_ERRORS_LEFT * at_once, 1 - _LEAST_AGREEMENT)
    return shift if explained and abs(shift) >= _LEAST_SHIFT_S else None
