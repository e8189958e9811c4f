"""Trains on fewer people or fewer minutes, so that a lab can see whether recording more would help."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from locomode.data.labels import modes_in
from locomode.models.fitted import Trained
from locomode.training.learner import Round, absent_modes
from locomode.training.recipe import Recipe
from locomode.windows.window_set import CutTrial, Mask, WindowSet
from locomode_deploy.errors import LocomodeError


class Smaller(NamedTuple):
    """A model of a part of a round's training data, with the size of that part."""

    kind: str  # `people` or `minutes`
    size: dict[str, float]
    trained: Trained | None  # None if the part is too little to train on


def size_of(windows: WindowSet, training: Mask) -> dict[str, float]:
    """Return the people and the labelled minutes in some training data."""
    people = {trial.subject for trial in windows.trials_in(training)}
    return {"people": len(people), "minutes": float((training & windows.labelled).sum() * windows.spec.hop_s / 60)}


def smaller_trainings(
    recipe: Recipe, windows: WindowSet, one: Round, people: Sequence[int], minutes: Sequence[float]
) -> Iterator[Smaller]:
    """Yield a model for each count of the round's people, and for each length of whole trials from all of them.

    Each part holds the smaller ones of its kind. A size that the round does not exceed has no model.
    """
    if not people and not minutes:
        return
    random, trials = np.random.default_rng([one.seed, 7]), windows.trials_in(one.training & windows.labelled)
    names = random.permutation(list(dict.fromkeys(trial.subject for trial in trials))).tolist()
    ordered = _in_turns([trials[at] for at in random.permutation(len(trials))])
    reached = np.cumsum([trial.labelled_s / 60 for trial in ordered])
    parts = [("people", [each for each in trials if each.subject in names[:count]]) for count in sorted(people)]
    parts += [("minutes", ordered[: int(abs(reached - wanted).argmin()) + 1]) for wanted in sorted(minutes)]
    for kind, chosen in parts:
        training, trained = one.training & windows.mask(chosen), None
        if len(chosen) < len(trials) and not absent_modes(windows, training):
            with suppress(LocomodeError):  # such as too few trials to tune a filter on
                (trained,) = recipe.fit(windows, [recipe.round_on(windows, training, one.seed)])
        yield Smaller(kind, size_of(windows, training), trained)


def _in_turns(trials: list[CutTrial]) -> list[CutTrial]:
    """Return the trials so that every first few cover the modes, and then the people, as evenly as they can."""
    ordered, modes, people = [], Counter[str](), Counter[str]()
    remaining = {id(trial): (trial, modes_in(trial.spans)) for trial in trials}
    while remaining:
        trial, own = min(
            remaining.values(),
            key=lambda each: (min((modes[mode] for mode in each[1]), default=np.inf), people[each[0].subject]),
        )
        del remaining[id(trial)]
        ordered.append(trial)
        modes.update(own)
        people[trial.subject] += 1
    return ordered
