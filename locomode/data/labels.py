"""A recording's labels as spans of time."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode.data.recording import TRANSITION, Recording, is_steady

_SHORTEST_MODE_S = 0.25  # less of a mode than this does not make a trial an example of it


class Span(NamedTuple):
    """A stretch of time with one label."""

    start: float  # seconds from the trial's first sample
    end: float
    label: str


class Change(NamedTuple):
    """The moment, in seconds from the first sample, at which the mode `source` gives way to `target`."""

    time: float
    source: str
    target: str


def elapsed(recording: Recording) -> NDArray[np.float64]:
    """Each row's seconds from the first: never decreasing, and rounded to µs to be the same for any clock origin."""
    return np.maximum.accumulate(np.round(recording.time - recording.time[0], 6))


def run_starts(values: NDArray[np.generic]) -> NDArray[np.intp]:
    """The index at which each run of equal values begins."""
    return np.flatnonzero(np.r_[len(values) > 0, values[1:] != values[:-1]])


def label_spans(recording: Recording) -> list[Span]:
    """The spans that cover a recording, in order, the unlabelled ones included."""
    time, starts = elapsed(recording), run_starts(recording.labels)
    edges = [*time[starts].tolist(), float(time[-1])]
    return [Span(*ends, str(label)) for ends, label in zip(pairwise(edges), recording.labels[starts], strict=True)]


def mode_changes(spans: list[Span]) -> list[Change]:
    """The changes of mode: the middle of each labelled transition, and where one mode directly follows another."""
    changes, previous = [], ""
    for start, end, label in spans:
        source, arrow, target = label.partition(TRANSITION)
        if arrow and source != target:
            changes.append(Change((start + end) / 2, source, target))
        elif is_steady(label) and is_steady(previous):
            changes.append(Change(start, previous, label))
        previous = label
    return changes


def modes_in(spans: Sequence[Span]) -> frozenset[str]:
    """The modes that last long enough for the trial to count as an example of them."""
    return frozenset(label for start, end, label in spans if is_steady(label) and end - start >= _SHORTEST_MODE_S)


def without_suggestions(recording: Recording) -> Recording:
    """The recording with only the labels that people have made or accepted; itself, if it has no others."""
    if recording.suggested is None or not recording.suggested.any():
        return recording
    return replace(recording, labels=np.where(recording.suggested, "", recording.labels), suggested=None)
