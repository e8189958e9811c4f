"""One configuration's way from recordings to tuned models. `train` and the evaluation both go through it."""

import copy
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from locomode.data import Recording
from locomode.data.with_estimates import require_values
from locomode.models.classifier import angle_columns
from locomode.models.fitted import Fitted
from locomode.training.checkpoint import Checkpoint
from locomode.training.learner import Learner, Round, absent_modes
from locomode.training.profiling import learn_profile
from locomode.training.self_teaching import self_labelled, with_own_estimates
from locomode.training.setup import Setup
from locomode.training.tuning import DecisionSettings, calibrate, choose_filter, spare_trials, validation_split
from locomode.windows.settings import WindowSettings
from locomode.windows.splits import Split, derive_seed
from locomode.windows.tasks import Task
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.filter import DecisionFilter
from locomode_deploy.inference.input_profile import InputProfile
from locomode_deploy.inference.spec import FilterSettings, ModelSpec, WindowSpec
from locomode_deploy.limits import require_between


class Origins(NamedTuple):
    """The config nodes that a learner, a split and a task were built from, as JSON. They may be users' classes."""

    learner: str
    split: str
    task: str
    code: str = ""  # a hash of the user's own source among them


@dataclass(frozen=True)
class TrainingSettings:
    """Everything in a config that says how to train and score a model, except which channels it uses."""

    learner: Learner[Any]
    split: Split
    task: Task
    window: WindowSettings
    decision: DecisionSettings
    setup: Setup
    seed: int
    origins: Origins
    label: str  # of the model, in tables
    option: str = ""  # the name of the model's config, which tells it from others of its label
    variant: str = ""  # how its split or task differs from those of the sweep that it is in

    def __post_init__(self) -> None:
        require_between("seed", self.seed, 0, 2**32 - 1, int)


@dataclass(frozen=True)
class Trained:
    """A model together with the settings of its decision filter and, once learnt, the profile of its input."""

    classifier: Fitted
    filter: FilterSettings
    inputs: InputProfile | None = None


class Recipe:
    """Training settings applied to a set of channels: it cuts the windows to size, trains, and tunes the filter.

    Building one checks the settings against each other, so that a mistake shows before any data is read.
    """

    def __init__(self, settings: TrainingSettings, channels: Sequence[str]) -> None:
        self.channels = tuple(channels)
        self.learner, self.split, self.task = settings.learner, settings.split, settings.task
        self.window, self.decision, self.seed = settings.window, settings.decision, settings.seed
        self.setup = replace(settings.setup, velocity=settings.setup.velocity and bool(angle_columns(channels)))
        self.label, self.option, self.variant = settings.label, settings.option, settings.variant
        self._origins = settings.origins
        self.learner.check(WindowSpec(self.channels, 200, 3, 1), self.setup)
        if self.window.bias_samples and self.setup.augment.sensor_dropout:
            raise LocomodeError("a bias needs every IMU at the start; set augment.sensor_dropout=0")

    @property
    def method(self) -> str:
        """JSON of everything but the channels and velocities that its results depend on."""
        setup = replace(self.setup, precision=self.precision, velocity=False)
        return json.dumps([self._origins, asdict(self.window), asdict(self.decision), asdict(setup), self.seed])

    @property
    def identity(self) -> str:
        """JSON that is the same for two recipes only if they give the same results."""
        return json.dumps([self.method, self.channels, self.setup.velocity])

    @property
    def model_identity(self) -> str:
        """JSON of the learner's own settings."""
        return self._origins.learner

    def round_on(self, windows: WindowSet, available: Mask, seed: int) -> Round:
        """A training on these windows, less the whole trials that `validation_share` holds out."""
        if not self.setup.validation_share or not self.learner.adapts:
            return Round(available, seed)
        validation = spare_trials(windows, available, self.setup.validation_share, derive_seed(seed, "validation"))
        if not validation.any():
            raise LocomodeError("no training trial can be spared for validation_share; record more, or leave it out")
        return Round(available & ~validation, seed, validation)

    def at_precision(self, precision: str) -> "Recipe":
        """A copy that trains in this number format. Refuses one that this processor lacks."""
        pinned = copy.copy(self)
        pinned.setup = replace(self.setup, precision=precision)
        return pinned

    def resume(self, checkpoint: Checkpoint) -> Trained:
        """The model of an earlier run. From here on, this recipe's network has that model's sizes."""
        self.learner, classifier = self.learner.resume(checkpoint)
        return Trained(classifier, checkpoint.spec.filter, checkpoint.spec.inputs)

    @property
    def precision(self) -> str:
        """The number format that it trains in on this machine."""
        return self.learner.precision(self.setup)

    @property
    def rounds_together(self) -> int:
        """How many rounds one unit of an evaluation should train at once."""
        if not self.setup.plain or self.decision.filter:
            return 1
        return self.learner.rounds_together if self.setup.trainer.on_processor else self.learner.gpu_rounds_together

    def window_spec(self, recordings: Sequence[Recording]) -> WindowSpec:
        """The windows to cut from these recordings, in samples at their rate."""
        return self.window.spec(self.channels, self.setup.velocity, recordings, self.learner.extra_samples(self.setup))

    def model_spec(self, trained: Trained, simulated: bool) -> ModelSpec:
        """The metadata of the model file."""
        classifier, warmup_s = trained.classifier, self.learner.warmup_s
        about = trained.filter, warmup_s, simulated, trained.inputs, classifier.estimates
        return ModelSpec(classifier.spec, classifier.modes, *about)

    def with_inputs(self, trained: Trained, windows: WindowSet, one: Round) -> Trained:
        """The model with the profile of its training data, unless the settings decline that."""
        if not self.decision.learn_inputs:
            return trained
        return replace(trained, inputs=learn_profile(windows, one.training, one.seed))

    def require_trainable(self, windows: WindowSet, rounds: Sequence[Round]) -> None:
        """Refuse data that has too few modes, or lacks one that the settings or the test data name."""
        DecisionFilter(self.decision.over(FilterSettings()), windows.modes, windows.spec.hop_s)
        if len(windows.modes) < 2 and not windows.estimates:
            raise LocomodeError(f"the data has only one mode, {windows.modes[0]}; a model needs at least two")
        for one in rounds:
            require_values(windows.estimates, map(np.any, np.isfinite(windows.targets[one.training]).T))
            if absent := absent_modes(windows, one.training):
                raise LocomodeError(
                    f"the training data has no whole window of {', '.join(absent)}, which the recordings name; "
                    "add trials with it, use another split, or leave the label out with data.labels"
                )

    def fit(self, windows: WindowSet, rounds: Sequence[Round], stacked: bool = True) -> list[Trained]:
        """A trained and tuned model for each round. With `stacked`, rounds may be trained as one batched model."""
        plain = self.decision.over(FilterSettings())
        self.require_trainable(windows, rounds)
        if self.decision.filter:
            return [self._fit_and_tune(windows, one) for one in rounds]
        if stacked:
            return [Trained(each, plain) for each in self.learner.fit_rounds(windows, rounds, self.setup)]
        return [Trained(self.learner.fit(windows, one, self.setup), plain) for one in rounds]

    def _fit_and_tune(self, windows: WindowSet, one: Round) -> Trained:
        """Tune on a pilot model that has not seen the validation data, then train on all of it."""
        validation = validation_split(windows, one.training, self.decision.validation_share, one.seed)
        part = Round(one.training & ~validation, derive_seed(one.seed), one.validation)
        pilot = self.learner.fit(windows, part, replace(self.setup, pilot=True))
        calibrate(pilot, windows, validation)
        settings = choose_filter(pilot, windows, validation, self.decision)
        classifier = self.learner.fit(windows, one, self.setup, pilot)
        classifier.temperature.copy_(pilot.temperature)
        return Trained(classifier, settings)

    def adapt(self, trained: Trained, windows: WindowSet, one: Round, self_label: bool = False) -> Trained:
        """A copy of a model, trained further on a new wearer: on their labels, or on its own with `self_label`.

        Scaling, calibration and filter stay as they were: a minute of data is too little to choose them on.
        """
        if self_label:
            windows = self_labelled(trained.classifier, self.model_spec(trained, False), windows, one.training)
        if not (one.training & windows.examples).any():
            raise LocomodeError("the new wearer's data has no whole window with a steady label; try self_label=true")
        windows = with_own_estimates(trained.classifier, windows, one.training)
        setup = self.setup
        if trained.classifier.spec.optional_sensors and not setup.augment.sensor_dropout:
            setup = replace(setup, augment=replace(setup.augment, sensor_dropout=0.3))  # or it would be unlearned
        elif not trained.classifier.spec.optional_sensors and setup.augment.sensor_dropout:
            raise LocomodeError("augment.sensor_dropout cannot be added with init; train the first model with it")
        settings = self.decision.over(trained.filter)
        DecisionFilter(settings, windows.modes, windows.spec.hop_s)
        return Trained(self.learner.adapt(trained.classifier, windows, one, setup), settings, trained.inputs)
