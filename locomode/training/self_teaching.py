"""What a model can teach itself of a new wearer: hindsight labels, and the estimates that it is to keep."""

import copy
from dataclasses import replace

import numpy as np

from locomode.labelling.hindsight import DOUBTFUL, hindsight
from locomode.labelling.suggestions import require_modes
from locomode.models.fitted import Fitted
from locomode.models.outputs import ModelOutputs
from locomode.scoring.statuses import Statuses
from locomode.windows.window_set import NO_MODE, Mask, WindowSet
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.spec import ModelSpec

_LEAST_SURE = 0.25  # below this share, the few labels that are left are not to be trusted either


class TooUnsure(LocomodeError):
    """The model doubts too much of the data to teach itself from it."""


def self_labelled(classifier: Fitted, spec: ModelSpec, windows: WindowSet, training: Mask) -> WindowSet:
    """The windows with the model's hindsight labels on the training part, and none of their own labels or targets."""
    require_modes(classifier.modes)
    trials, taught = windows.trials_in(training), copy.copy(windows)
    statuses, probabilities = Statuses(spec, windows, trials), _outputs(classifier, windows, training).probabilities
    trusted, modes = training & ~statuses.doubted & ~statuses.stale, np.full(len(windows), DOUBTFUL)
    for part in (part for trial in trials for part in windows.stretches(trial)):
        modes[part] = hindsight(probabilities[part], trusted[part], windows.spec.hop_s, bool(classifier.state_shape))
    if (share := (modes[training] != DOUBTFUL).mean()) < _LEAST_SURE:
        raise TooUnsure(
            f"the model is sure of only {share:.0%} of the new wearer's data, too little to teach itself from; "
            "`locomode label` shows why. Check the sensors, or label some trials and leave self_label out."
        )
    taught.pure = taught.labelled = taught.suggested = modes != DOUBTFUL
    taught.mode, taught.targets = np.where(taught.pure, modes, NO_MODE), np.full_like(windows.targets, np.nan)
    taught.trials = [replace(trial, spans=[], accepted=([], 0.0)) for trial in windows.trials]
    return taught


def with_own_estimates(classifier: Fitted, windows: WindowSet, training: Mask) -> WindowSet:
    """The windows with the model's present values of each estimate that they lack, which adapting then keeps."""
    lacking = ~np.isfinite(windows.targets[training]).any(axis=0)
    if not lacking.any() or (own := _outputs(classifier, windows, training).estimates) is None:
        return windows
    taught = copy.copy(windows)
    taught.targets = np.where(lacking & (training & windows.labelled)[:, None], own, windows.targets)
    return taught


def _outputs(classifier: Fitted, windows: WindowSet, training: Mask) -> ModelOutputs:
    trials = windows.trials_in(training)
    return classifier.outputs_in(
        windows, [part for each in trials for part in windows.stretches(each)], windows.mask(trials)
    )
