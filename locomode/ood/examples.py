"""The sound and faulty examples that a detector's scorers learn from."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode.ood.miswiring import Miswiring, Spans, resting
from locomode.ood.sample import Chunk, SpanSample
from locomode.ood.scorers import Rows
from locomode.windows.memo import remembered
from locomode.windows.window_set import Mask
from locomode_deploy.inference.input_spans import Moments, Physics, SpanRules, moments_of, span_features

FEWEST_SPANS = 30
_STRANGER = 2.5  # with too few wearers to hold any out, held-out trials are varied this much more than training's

_Measured = tuple[NDArray[np.intp], Sequence[NDArray[Any]], Sequence[Moments], Rows]


class SpanExamples(NamedTuple):
    """What the scorers learn from, with a row for each span in each gait."""

    mean: Rows  # of each channel's recent part
    sd: Rows
    physical: NDArray[np.bool_]  # [spans, 3, channels]: the faults that physics finds
    moves: Mask
    sound: Rows  # the features of a harmless variation of the span, ...
    faulty: Rows  # ... of a miswired copy of that, ...
    tested: Rows  # ... and of the span as a stranger might give it
    touched: Rows  # [spans, sensors]: 1 for the sensors of the miswired copy's fault
    folds: NDArray[np.intp]
    recorded: Mask  # of the first pass, which has the gait as it was recorded

    @classmethod
    def of(
        cls,
        sample: SpanSample,
        further: Sequence[Iterator[Chunk]],
        typical: Rows,
        pairs: NDArray[np.intp],
        random: np.random.Generator,
    ) -> "SpanExamples":
        """Measure a sample's spans as they were recorded, and then those of each `further` pass over it."""
        rules, (folds, by_wearer) = sample.rules, sample.folds()

        def of_trial(ends: NDArray[np.intp], seed: int) -> _Measured:
            own = np.random.default_rng(seed)
            return _measured(sample.chunk(ends, own), Miswiring(sample.channels, rules, own), rules, by_wearer)

        def row(measured: _Measured) -> tuple[NDArray[Any], ...]:
            ends, gross, moments, touched = measured
            return *gross, *(span_features(each, rules, typical, list(pairs)) for each in moments), touched, folds[ends]

        recorded = (
            remembered(sample.windows, (ends.tobytes(), seed, by_wearer), partial(of_trial, ends, seed))
            for ends, seed in sample.by_trials
        )
        miswiring = Miswiring(sample.channels, rules, random)
        others = (_measured(chunk, miswiring, rules, by_wearer) for chunks in further for chunk in chunks)
        columns = list(map(np.concatenate, zip(*map(row, chain(recorded, others)), strict=True)))
        return cls._make([*columns, np.arange(len(columns[0])) < len(sample.ends)])

    def passing(self, waived: NDArray[np.bool_]) -> Mask:
        """Return the spans without a physical fault, since a failed sensor must not pass for normal."""
        good = ~(self.physical & ~waived).any((1, 2))
        return good | ((good & self.recorded).sum() < FEWEST_SPANS)


def _measured(chunk: Chunk, miswiring: Miswiring, rules: SpanRules, by_wearer: bool) -> _Measured:
    """Return a chunk's ends, the first four fields of `SpanExamples`, the moments of the next three, and `touched`."""
    varied = miswiring.varied(miswiring.stilled(chunk.spans))
    faulty, touched = miswiring.faulty(varied, chunk.shifted)
    tested = chunk.spans if by_wearer else miswiring.varied(chunk.spans, _STRANGER)
    gross = *_gross(chunk.spans, rules), ~resting(varied, rules)
    return chunk.ends, gross, [moments_of(each, rules) for each in (varied, faulty, tested)], touched


def _gross(spans: Spans, rules: SpanRules) -> tuple[Rows, Rows, NDArray[np.bool_]]:
    recent = spans[:, :, -rules.recent_blocks * rules.block_samples :]
    mean, sd = recent.mean(2), recent.std(2)
    return mean, sd, Physics(rules).faults(spans, mean, sd, np.ones(mean.shape, bool)).swapaxes(0, 1)
