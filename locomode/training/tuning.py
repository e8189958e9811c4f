"""Calibration and the decision filter's settings, chosen on validation data taken from the training data."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import torch

from locomode.data.labels import modes_in
from locomode.models.fitted import Fitted, Trained
from locomode.scoring.assessment import STEADINESS_STEPS, score
from locomode.scoring.decisions import OfflineRun
from locomode.training.augment import AugmentSettings
from locomode.training.learner import absent_modes
from locomode.windows.made_changes import lacking_changes, steady_stretches
from locomode.windows.splits import draw_trials
from locomode.windows.window_set import NO_MODE, Mask, WindowSet
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.spec import FilterSettings
from locomode_deploy.limits import require_between, require_flag

# A few minutes of easy validation data can make an almost idle filter look enough, so none is offered.
_STEADINESS = [step for step in STEADINESS_STEPS if step >= 0.2]
# A limp flickers twice as much as the validation data shows, and above these the delay at a slow pace nears 0.5 s.
_STEADINESS_FOR_LIMPS = (0.4, 0.5, 0.6)
_THRESHOLDS = (0.85, 0.7)
_UNTUNED = FilterSettings(ok_confidence=0.5)  # the mode is more likely than all others together
_TEMPERATURES = np.geomspace(0.25, 8, 101)
_SHORTEST_TO_PART_S = 4.0
_FEWEST_SUBJECTS = 4  # with fewer, a held-out subject costs too much of the training data


@dataclass(frozen=True)
class DecisionSettings:
    """How the decision filter is set or tuned. `decision` in conf/base.yaml explains each key."""

    filter: bool
    steadiness: float | None
    threshold: float | None
    hold_s: float
    forbidden: list[str]
    validation_share: float
    switch_cost_s: float
    delay_cost: float
    ok_confidence: float | None = None
    learn_inputs: bool = True

    def __post_init__(self) -> None:
        require_flag("decision.filter", self.filter)
        require_flag("decision.learn_inputs", self.learn_inputs)
        require_between("decision.validation_share", self.validation_share, 0.01, 0.9)
        require_between("decision.switch_cost_s", self.switch_cost_s, 0, 1000)
        require_between("decision.delay_cost", self.delay_cost, 0, 1000)
        if not isinstance(self.forbidden, list):
            raise LocomodeError("decision.forbidden must be a list, such as \"['stair_ascent->stair_descent']\"")
        self.over()

    def over(self, base: FilterSettings = _UNTUNED) -> FilterSettings:
        """Return the filter settings `base`, with each one that the user has set in its place."""
        settings = base.overridden(self.steadiness, self.threshold, self.hold_s, self.forbidden or None)
        return settings if self.ok_confidence is None else replace(settings, ok_confidence=self.ok_confidence)


def validation_split(windows: WindowSet, training: Mask, share: float, seed: int) -> Mask:
    """Return the part of the training windows that the filter is tuned on.

    It is whole subjects if there are enough, since the next wearer will be new too; otherwise whole trials. Where
    each mode has its own file or two, it is the end of each stretch, so that changes between all modes can be made.
    """
    trials = windows.trials_in(training)
    subjects = list(dict.fromkeys(trial.subject for trial in trials))
    if len(subjects) >= _FEWEST_SUBJECTS:
        chosen = set(np.random.default_rng(seed).permutation(subjects)[: max(1, round(share * len(subjects)))])
        validation = training & windows.mask([trial for trial in trials if trial.subject in chosen])
        if not absent_modes(windows, training & ~validation) and (validation & windows.pure).any():
            return validation
    validation = spare_trials(windows, training, share, seed)
    some_mode_alone = set(absent_modes(windows, validation)) - set(absent_modes(windows, training))
    if not validation.any() or (some_mode_alone and lacking_changes(windows, training, 1).any()):
        ends = _ends_of_stretches(windows, training, share)
        validation = ends if ends.any() else validation
    if validation.any():
        return validation
    raise LocomodeError(
        "no training trial can be spared to tune the decision filter; record more trials, "
        "or set decision.filter=false decision.steadiness=0.2"
    )


def _ends_of_stretches(windows: WindowSet, training: Mask, share: float) -> Mask:
    """Return the last `share` of each steady stretch that is long enough to part with it."""
    ends = np.zeros(len(windows), bool)
    for start, stop in steady_stretches(windows, training, _SHORTEST_TO_PART_S):
        ends[stop - round(share * (stop - start)) : stop] = True
    return ends


def spare_trials(windows: WindowSet, training: Mask, share: float, seed: int) -> Mask:
    """Return about `share` of the training trials, chosen so that the rest has every mode. There may be none."""
    trials = windows.trials_in(training)
    modes = {(trial.subject, trial.name): modes_in(trial.spans) for trial in trials}
    # A mode that only one trial has stays in training.
    alone = {mode for mode in windows.modes if sum(mode in each for each in modes.values()) == 1}
    try:
        drawn = draw_trials({key: each for key, each in modes.items() if not each & alone}, share, seed)
    except LocomodeError:
        spare = [key for key, each in modes.items() if each and not each & alone]
        drawn = set(spare[:1])
    return training & windows.mask([trial for trial in trials if (trial.subject, trial.name) in drawn])


def calibrate(classifier: Fitted, windows: WindowSet, validation: Mask) -> None:
    """Set the temperature at which the model's probabilities fit the validation labels best."""
    parts = [part for trial in windows.trials_in(validation) for part in windows.stretches(trial)]
    labelled = validation & (windows.mode != NO_MODE)
    logits = torch.from_numpy(classifier.outputs_in(windows, parts, validation).logits[labelled])
    targets = torch.from_numpy(windows.mode[labelled])

    def loss(at: int) -> float:
        return float(torch.nn.functional.cross_entropy(logits / _TEMPERATURES[at], targets))

    # The loss has one minimum, which lies where it first stops falling.
    best = bisect_left(range(len(_TEMPERATURES) - 1), True, key=lambda at: loss(at + 1) >= loss(at))
    classifier.temperature.fill_(_TEMPERATURES[best])


def choose_filter(
    trained: Trained, windows: WindowSet, validation: Mask, settings: DecisionSettings, augment: AugmentSettings
) -> FilterSettings:
    """Return the filter with the fewest seconds a minute in a wrong mode, where false switches and delay cost extra."""
    run = OfflineRun(trained, windows, windows.mask(windows.trials_in(validation)), checked=False)
    scored = validation & windows.decides & (windows.mode != NO_MODE)  # a model's suggestions may be tuned on
    if not scored.any():
        raise LocomodeError("the trials that were set aside to tune the decision filter have no steady label")

    def cost(candidate: FilterSettings) -> float:
        found = score(run, run.decide(candidate), scored, whole_trials=True).measures
        return (
            60 * (1 - (found["accuracy"] or 0))
            + settings.switch_cost_s * (found["false_switches_per_min"] or 0)
            + settings.delay_cost * max(found["median_delay_ms"] or 0, 0) / 1000
        )

    steadiness = _STEADINESS_FOR_LIMPS if augment.limp else _STEADINESS
    grid = (replace(_UNTUNED, steadiness=a, threshold=b) for a, b in product(steadiness, _THRESHOLDS))
    return min(dict.fromkeys(map(settings.over, grid)), key=cost)
