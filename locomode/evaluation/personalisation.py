"""Accuracy on a new wearer against how much of their own data the model was adapted on."""

from collections.abc import Sequence

import numpy as np

from locomode.data.labels import modes_in
from locomode.models.fitted import Trained
from locomode.reports.summary_format import Measures
from locomode.scoring.assessment import assess
from locomode.training.learner import Round
from locomode.training.recipe import Recipe
from locomode.training.self_teaching import TooUnsure
from locomode.training.transfer import adapt
from locomode.windows.window_set import CutTrial, Mask, WindowSet
from locomode_deploy.errors import LocomodeError


def learning_curve(
    recipe: Recipe,
    trained: Trained,
    taught: WindowSet,
    windows: WindowSet,
    wearer: Mask,
    counts: Sequence[int],
    seed: int,
    self_label: bool = False,
) -> list[Measures]:
    """Return the measures after adapting on none of a wearer's trials, and on each count of them.

    All are scored on the same further trials. The model is adapted on the labels of `taught`, or on its own,
    and scored on those of `windows`.
    """
    trials = _most_varied_first(windows.trials_in(wearer & windows.pure), max(counts), seed)
    if len(trials) <= max(counts):
        raise LocomodeError(f"{len(trials)} labelled trials are too few to adapt on {max(counts)}; lower personalise")
    test = windows.mask(trials[max(counts) :])
    points: list[Measures] = []
    for count in sorted({0, *counts}):
        own = windows.mask(trials[:count])
        try:
            adapted = adapt(recipe, trained, taught, Round(own, seed), self_label) if count else trained
        except TooUnsure:  # `train` refuses, so the wearer keeps the model that they have
            adapted = trained
        measures = assess(adapted, windows, test, whole_trials=True, checked=True).measures
        points.append({"trials": count, "minutes": float(own.sum() * windows.spec.hop_s / 60), **measures})
    return points


def _most_varied_first(trials: list[CutTrial], count: int, seed: int) -> list[CutTrial]:
    """Return the trials in an order in which each of the first `count` adds as many new modes as it can.

    Among equals it is the furthest in the list from those before it, since neighbours tend to share their conditions.
    """
    modes = [modes_in(trial.spans) for trial in trials]
    remaining, ordered = np.random.default_rng(seed).permutation(len(trials)).tolist(), list[int]()
    covered: frozenset[str] = frozenset()

    def worth(at: int) -> tuple[int, int]:
        apart = (min((at - other) % len(trials), (other - at) % len(trials)) for other in ordered)
        return len(modes[at] - covered), min(apart, default=0)

    while remaining and len(ordered) < count:
        if all(modes[at] <= covered for at in remaining):
            covered = frozenset()
        ordered.append(max(remaining, key=worth))
        remaining.remove(ordered[-1])
        covered |= modes[ordered[-1]]
    return [trials[at] for at in ordered + remaining]
