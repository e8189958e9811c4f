"""Draws the spans of input [spans, channels, samples] that a detector is fitted to."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from locomode.ood.miswiring import Spans
from locomode.windows.gaits import GaitRange, Gaits
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.inference.input_spans import SpanRules

FOLDS = 3
_MOST_SPANS, _SPANS_APART_S = 5000, 0.4
_CHUNK_VALUES = 1 << 19
_SHIFTS = (-3, -2, -1, 1, 2, 3)  # blocks


class SpanSample:
    """Spans drawn from the labelled training data. They are cut as needed, a few at a time."""

    def __init__(
        self,
        windows: WindowSet,
        training: Mask,
        rules: SpanRules,
        random: np.random.Generator,
        weights: NDArray[np.float64] | None = None,
    ) -> None:
        self._windows, self._random, self.rules, self.channels = windows, random, rules, windows.spec.channels
        self._steps = rules.blocks * rules.block_steps
        self._unlabelled = np.r_[0, np.cumsum(~windows.labelled)]
        ends = np.flatnonzero(training & (windows.step >= self._steps - 1))
        ends = ends[self._unlabelled[ends + 1] == self._unlabelled[ends + 1 - self._steps]]
        wanted = np.clip(len(ends) * windows.spec.hop_s / _SPANS_APART_S, min(len(ends), 600), _MOST_SPANS)
        if weights is not None:
            ends = ends[np.argsort(random.exponential(size=len(ends)) / weights[ends])[: int(wanted)]]
        self.ends = random.permutation(ends)[: min(len(ends), int(wanted))]
        self._shifts = random.choice(_SHIFTS, len(self.ends))
        size = max(16, _CHUNK_VALUES // (self._steps * rules.fresh * len(self.channels)))
        self._chunks = [slice(start, start + size) for start in range(0, len(self.ends), size)]

    def chunks(self) -> Iterator[tuple[Spans, Spans]]:
        """Yield the spans as they were recorded, each time with the same spans a moment earlier or later."""
        for chunk in self._chunks:
            ends = self.ends[chunk]
            yield self._cut(ends), self._cut(ends + self.rules.block_steps * self._shifts[chunk])

    def in_other_gaits(self, extent: GaitRange) -> Iterator[tuple[Spans, Spans]]:
        """Yield what `chunks` does, with each span in a random gait unless that would take it past its labels."""
        rules, gaits = self.rules, Gaits(self._windows, extent, self._random)
        margin, length = max(_SHIFTS) * rules.block_samples, rules.blocks * rules.block_samples
        steps = self._steps + 2 * max(_SHIFTS) * rules.block_steps
        for chunk in self._chunks:
            ends = self.ends[chunk]
            walks = gaits.draw(ends - self._steps // 2, steps, rules.fresh)
            signal, own = walks.signal.swapaxes(1, 2), np.arange(len(ends))
            spans = np.ascontiguousarray(signal[:, :, margin : margin + length])
            shifted = np.lib.stride_tricks.sliding_window_view(signal, length, 2)
            shifted = shifted[own, :, margin + rules.block_samples * self._shifts[chunk]]
            first, last = np.ceil(walks.places[:, [margin, margin + length - 1]]).astype(np.intp).T
            leaves = (last > walks.last[:, 0]) | (
                self._unlabelled.take(last + 1, mode="clip") != self._unlabelled[first]
            )
            if leaves.any():
                spans[leaves] = self._cut(ends[leaves])
            yield spans, shifted

    def folds(self) -> tuple[NDArray[np.intp], bool]:
        """Return each span's fold, and whether the folds are whole wearers rather than trials or stretches of time."""
        trials = self._windows.trial_of(self.ends)
        subjects = np.array([trial.subject for trial in self._windows.trials])[trials]
        for groups in (subjects, trials):
            names, codes = np.unique(groups, return_inverse=True)
            if len(names) >= FOLDS:
                return codes % FOLDS, groups is subjects
        return self.ends.argsort().argsort() * FOLDS // len(self.ends), False

    def _cut(self, ends: NDArray[np.intp]) -> Spans:
        values = self._windows.values
        rows = (ends[:, None] + np.arange(1 - self._steps, 1)).clip(0, len(values) - 1)
        fresh = values[rows, -self.rules.fresh :]
        return np.ascontiguousarray(fresh.reshape(len(rows), -1, values.shape[2]).swapaxes(1, 2))
