"""Draws the spans of input [spans, channels, samples] that a detector is fitted to."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode.ood.miswiring import Spans
from locomode.windows.gaits import GaitRange, Gaits
from locomode.windows.splits import derive_seed
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.inference.input_spans import SpanRules

FOLDS = 3
_LEAST_SPANS, _MOST_SPANS, _SPANS_APART_S = 600, 5000, 0.4
_CHUNK_VALUES, _LEAST_IN_A_PART = 1 << 19, 24
_SHIFTS = (-3, -2, -1, 1, 2, 3)  # blocks


class Chunk(NamedTuple):
    """Some spans, with the window at which each ends and the same spans a moment earlier or later."""

    ends: NDArray[np.intp]
    spans: Spans
    shifted: Spans


class SpanSample:
    """Spans drawn from the labelled training data. They are cut as needed, a few at a time.

    Which spans a trial gives depends on its name and not on the seed, so that the rounds of an evaluation share them.

    Attributes:
        by_trials: The spans' ends in parts, each with a seed that is its trial's own.
        ends: The window at which each span ends, in a random order.
    """

    def __init__(
        self,
        windows: WindowSet,
        training: Mask,
        rules: SpanRules,
        random: np.random.Generator,
        weights: NDArray[np.float64] | None = None,
    ) -> None:
        self.windows, self._random, self.rules, self.channels = windows, random, rules, windows.spec.channels
        self._steps = rules.blocks * rules.block_steps
        self._size = max(16, _CHUNK_VALUES // (self._steps * rules.fresh * len(self.channels)))
        self._unlabelled = np.r_[0, np.cumsum(~windows.labelled)]
        ends = np.flatnonzero(training & (windows.step >= self._steps - 1))
        ends = ends[self._unlabelled[ends + 1] == self._unlabelled[ends + 1 - self._steps]]
        wanted = np.clip(len(ends) * windows.spec.hop_s / _SPANS_APART_S, _LEAST_SPANS, _MOST_SPANS)
        chances = np.zeros(len(windows))
        if len(ends):
            chances[ends] = 1 if weights is None else weights[ends] / weights[ends].mean()
            chances *= 2 ** (round(4 * np.log2(wanted / len(ends))) / 4)  # in steps, which rounds mostly share
        self.by_trials = list(self._drawn(chances))
        self.ends = random.permutation(np.concatenate([ends[:0], *(part for part, _ in self.by_trials)]))

    def _drawn(self, chances: NDArray[np.float64]) -> Iterator[tuple[NDArray[np.intp], int]]:
        """Yield the spans' ends in parts, each with a seed. A part is of one trial, or of several that give few."""
        trials, gathered = self.windows.trials_in(chances > 0), np.zeros(0, np.intp)
        for trial in trials:
            own, seed = chances[trial.windows], derive_seed(trial.subject, trial.name)
            random = np.random.default_rng(seed)
            gathered = np.r_[gathered, trial.windows.start + np.flatnonzero(random.random(len(own)) < own)]
            if len(gathered) >= _LEAST_IN_A_PART or trial is trials[-1]:
                for at, part in enumerate(self._parted(random.permutation(gathered))):
                    yield part, derive_seed(seed, at)
                gathered = gathered[:0]

    def chunk(self, ends: NDArray[np.intp], random: np.random.Generator) -> Chunk:
        """Return these spans as they were recorded."""
        moved = (ends + self.rules.block_steps * random.choice(_SHIFTS, len(ends))).clip(0, len(self.windows) - 1)
        # One that would reach beyond its trial, perhaps into test data, is another span of the chunk instead.
        leaves = (self.windows.trial_of(moved) != self.windows.trial_of(ends)) | (
            self.windows.step[moved] < self._steps - 1
        )
        moved = np.where(leaves, np.roll(ends, 1), moved)
        return Chunk(ends, self._cut(ends), self._cut(moved))

    def chunks(self) -> Iterator[Chunk]:
        """Yield all spans as they were recorded, in a random order."""
        return (self.chunk(ends, self._random) for ends in self._parted(self.ends))

    def in_other_gaits(self, extent: GaitRange) -> Iterator[Chunk]:
        """Yield what `chunks` does, with each span in a random gait unless that would take it past its labels."""
        rules, gaits = self.rules, Gaits(self.windows, extent, self._random)
        margin, length = max(_SHIFTS) * rules.block_samples, rules.blocks * rules.block_samples
        steps = self._steps + 2 * max(_SHIFTS) * rules.block_steps
        for ends in self._parted(self.ends):
            walks = gaits.draw(ends - self._steps // 2, steps, rules.fresh)
            signal, own = walks.signal.swapaxes(1, 2), np.arange(len(ends))
            spans = np.ascontiguousarray(signal[:, :, margin : margin + length])
            shifted = np.lib.stride_tricks.sliding_window_view(signal, length, 2)
            shifted = shifted[own, :, margin + rules.block_samples * self._random.choice(_SHIFTS, len(ends))]
            first, last = np.ceil(walks.places[:, [margin, margin + length - 1]]).astype(np.intp).T
            leaves = (last > walks.last[:, 0]) | (
                self._unlabelled.take(last + 1, mode="clip") != self._unlabelled[first]
            )
            if leaves.any():
                spans[leaves] = self._cut(ends[leaves])
            yield Chunk(ends, spans, shifted)

    def folds(self) -> tuple[NDArray[np.intp], bool]:
        """Return the fold of the span that ends at each window, and whether the folds are whole wearers.

        Otherwise they are trials, or stretches of time.
        """
        folds, trials = np.zeros(len(self.windows), np.intp), self.windows.trial_of(self.ends)
        subjects = np.array([trial.subject for trial in self.windows.trials])[trials]
        for groups in (subjects, trials):
            names, codes = np.unique(groups, return_inverse=True)
            if len(names) >= FOLDS:
                folds[self.ends] = codes % FOLDS
                return folds, groups is subjects
        folds[self.ends] = self.ends.argsort().argsort() * FOLDS // len(self.ends)
        return folds, False

    def _parted(self, ends: NDArray[np.intp]) -> list[NDArray[np.intp]]:
        return np.array_split(ends, math.ceil(len(ends) / self._size)) if len(ends) else []

    def _cut(self, ends: NDArray[np.intp]) -> Spans:
        values = self.windows.values
        rows = (ends[:, None] + np.arange(1 - self._steps, 1)).clip(0, len(values) - 1)
        fresh = values[rows, -self.rules.fresh :]
        return np.ascontiguousarray(fresh.reshape(len(rows), -1, values.shape[2]).swapaxes(1, 2))
