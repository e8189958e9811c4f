"""A dry run's time estimate, from a few real training steps of each model."""

import time
from collections.abc import Sequence

from locomode.data import Dataset
from locomode.evaluation.units import Unit
from locomode.training.processor import one_thread
from locomode.training.sequence_learner import SequenceLearner
from locomode.windows.tasks import relabelled
from locomode.windows.window_set import WindowSet

_USUAL_TEST_SHARE = 0.3
_GUESS_A_STEP_S, _GUESS_A_TRIAL_S, _PLAINLY_LARGE_S = 0.05, 0.03, 150


def is_plainly_large(units: Sequence[Unit], dataset: Dataset, workers: int) -> bool:
    """Return whether these units may well take minutes, by a guess from their counts that reads no data."""
    seconds = 0.0
    for unit in units:
        learner, trials = unit.recipe.network_learner, sum(len(dataset.trials(name)) for name, _ in unit.fingerprints)
        each = learner.steps * _GUESS_A_STEP_S if isinstance(learner, SequenceLearner) else trials * _GUESS_A_TRIAL_S
        seconds += each * len(unit.rounds) * unit.options.trainings_a_round
    return seconds / workers > _PLAINLY_LARGE_S


def core_seconds(units: Sequence[Unit], dataset: Dataset) -> float:
    """Estimate the processor seconds that these units will take to read, cut and train on their data.

    Only the first subject is read; the others' trials are taken to be as long as theirs.
    """
    if not units:
        return 0.0
    first, started = units[0].scored[0], time.process_time()
    recordings = [dataset.load(trial) for trial in dataset.trials(first)]
    read = {subject for unit in units for subject, _ in unit.fingerprints}
    total = (time.process_time() - started) * sum(len(dataset.trials(subject)) for subject in read) / len(recordings)
    by_model: dict[object, list[Unit]] = {}
    for unit in units:
        by_model.setdefault((unit.recipe.model_identity, unit.recipe.setup.augment), []).append(unit)
    for alike in by_model.values():
        typical = sorted(alike, key=lambda unit: len(unit.recipe.channels))[len(alike) // 2]
        recipe, started = typical.recipe, time.process_time()
        windows = WindowSet(relabelled(recordings, recipe.task), recipe.window_spec(recordings), warn=False)
        cuts = {(unit.fingerprints, unit.cut_from or unit.configuration) for unit in alike}
        total += (time.process_time() - started) * sum(len(subjects) for subjects, _ in cuts)
        with one_thread():
            round_seconds = recipe.learner.measure_cost(windows, recipe.setup, piloted=recipe.decision.filter)
        steady_s = windows.examples.sum() * windows.spec.hop_s / len(recordings)  # in each trial
        recipes = {unit.configuration: unit.recipe for unit in alike}
        hops = {name: each.window_spec(recordings).hop_s for name, each in recipes.items()}
        for unit in alike:
            trials = sum(len(dataset.trials(subject)) for subject, _ in unit.fingerprints)
            own = sum(len(dataset.trials(subject)) for subject in unit.scored)
            training = trials - own if recipe.split.across_subjects else own * (1 - _USUAL_TEST_SHARE)
            total += (
                len(unit.rounds)
                * unit.options.trainings_a_round
                * round_seconds(int(training * steady_s / hops[unit.configuration]))
            )
    return total
