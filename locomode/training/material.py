"""Adds to the recorded windows what else a model learns from: made changes, and an earlier model's walks."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode.training.learner import Round
from locomode.windows.made_changes import ENOUGH_CHANGES, lacking_changes, made_changes
from locomode.windows.window_set import Mask, WindowSet

_MADE_JOINS = 400


class Material(NamedTuple):
    """The windows of a training, and the round that says which of them it learns from, and how often."""

    windows: WindowSet
    round: Round

    def plus(self, added: WindowSet | None, share: float) -> "Material":
        """Return this material with more windows after its own, which give this share of the examples."""
        if added is None or not share:
            return self
        one, count = self.round, len(added)
        weights = np.ones(len(self.windows)) if one.weights is None else one.weights
        own = source_weights(added, np.ones(count, bool))
        more = np.ones(count) if own is None else own
        more *= share / (1 - share) * weights[one.training & self.windows.examples].sum() / more.sum()
        grown = one._replace(
            training=np.pad(one.training, (0, count), constant_values=True),
            validation=None if one.validation is None else np.pad(one.validation, (0, count)),
            recorded=len(self.windows) if one.recorded is None else one.recorded,
            weights=np.r_[weights, more],
        )
        return Material(self.windows.followed_by(added), grown)

    def with_made_changes(self, share: float, enough: int = ENOUGH_CHANGES, joins: int = _MADE_JOINS) -> "Material":
        """Return this material with made changes of each kind of which its recorded part has fewer than `enough`."""
        if not share:
            return self
        own = self.round.own
        lacking = lacking_changes(self.windows, own, enough)
        if (made := made_changes(self.windows, own, lacking, joins, self.round.seed)) is None:
            return self
        # A mode that could not be joined shows only in the recorded part, which must then count for more.
        return self.plus(made, share * float(np.isin(self.windows.mode[own & self.windows.pure], made.mode).mean()))


def source_weights(windows: WindowSet, training: Mask) -> NDArray[np.float64] | None:
    """Return a weight for each window under which all data sets count alike, or None if there is only one."""
    examples, sizes = training & windows.examples, Counter[str]()
    for trial in windows.trials:
        sizes[trial.source] += int(examples[trial.windows].sum())
    if len(sizes := +sizes) < 2:
        return None
    weights = np.zeros(len(windows))
    for trial in windows.trials:
        weights[trial.windows] = sizes.total() / len(sizes) / max(sizes[trial.source], 1)
    return weights
