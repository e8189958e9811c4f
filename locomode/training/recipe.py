"""Turns windows into trained models with tuned filters. `train` and the evaluation both go through it."""

import copy
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from locomode.data import Recording
from locomode.data.with_estimates import require_values
from locomode.models.classifier import angle_columns
from locomode.models.fitted import Fitted, Trained
from locomode.ood.detector import fit_detector
from locomode.training.learner import Learner, Model, Round, absent_modes
from locomode.training.material import Material, source_weights
from locomode.training.network_learner import NetworkLearner
from locomode.training.rehearsal import prototypes_of
from locomode.training.setup import Setup
from locomode.training.tuning import DecisionSettings, calibrate, choose_filter, spare_trials, validation_split
from locomode.windows.body_axes import in_body_axes
from locomode.windows.settings import WindowSettings
from locomode.windows.splits import Split, derive_seed
from locomode.windows.tasks import Task
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.filter import DecisionFilter
from locomode_deploy.inference.input_profile import InputProfile
from locomode_deploy.inference.leg_frame import worn_imus
from locomode_deploy.inference.spec import ANY, FIXED, FilterSettings, ModelSpec, WindowSpec
from locomode_deploy.limits import require_between

_TUNING_JOINS = 120
_OTHER_IMUS = 0.7  # whoever needs any mounting is likely to change the sensor too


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


class Recipe:
    """Training settings applied to a set of channels: it cuts the windows to size, trains, and tunes the filter.

    Building one checks the settings against each other, so that a mistake shows before any data is read.
    """

    def __init__(self, settings: TrainingSettings, channels: Sequence[str]) -> None:
        self.channels = tuple(channels)
        self.learner, self.split, self.task = settings.learner, settings.split, settings.task
        self.window, self.decision, self.seed = settings.window, settings.decision, settings.seed
        self.setup = replace(
            settings.setup,
            velocity=settings.setup.velocity and bool(angle_columns(channels)),
            mounting=ANY if settings.setup.mounting == ANY and worn_imus(self.channels) else FIXED,
        )
        if self.setup.mounting == ANY and self.setup.augment.other_imus is None:
            self.setup = replace(self.setup, augment=replace(self.setup.augment, other_imus=_OTHER_IMUS))
        elif self.setup.mounting == FIXED and self.setup.augment.other_imus:
            if settings.setup.mounting == FIXED:
                raise LocomodeError("augment.other_imus works in the body's axes; add mounting=any, or leave it out")
            self.setup = replace(self.setup, augment=replace(self.setup.augment, other_imus=None))
        self.label, self.option, self.variant = settings.label, settings.option, settings.variant
        self.network_learner = self.learner if isinstance(self.learner, NetworkLearner) else None
        self._origins, self._given_setup = settings.origins, settings.setup
        self.learner.check(WindowSpec(self.channels, 200, 3, 1), self.setup)
        if self.window.bias_samples and self.setup.augment.sensor_dropout:
            raise LocomodeError("a bias needs every IMU at the start; set augment.sensor_dropout=0")
        if self.setup.mounting == ANY and (self.window.bias_samples or self.setup.features.on_node):
            raise LocomodeError(
                "mounting=any needs each IMU's own samples with gravity; leave out window.bias_samples and "
                "features.on_node"
            )

    @property
    def method(self) -> str:
        """Everything that the results depend on besides the channels and velocities, as JSON."""
        setup = replace(self._given_setup, precision=self.precision, velocity=False)
        return json.dumps([self._origins, asdict(self.window), asdict(self.decision), asdict(setup), self.seed])

    @property
    def identity(self) -> str:
        """A text that is the same for two recipes only if they give the same results."""
        return json.dumps([self.method, self.channels, self.setup.velocity])

    @property
    def model_identity(self) -> str:
        """The learner's own settings, as JSON."""
        return self._origins.learner

    def round_on(self, windows: WindowSet, available: Mask, seed: int) -> Round:
        """Return a round that trains on the available windows, less the trials that `validation_share` holds out."""
        if not self.setup.validation_share or not self.network_learner:
            return Round(available, seed, weights=source_weights(windows, available))
        validation = spare_trials(windows, available, self.setup.validation_share, derive_seed(seed, "validation"))
        if not validation.any():
            raise LocomodeError("no training trial can be spared for validation_share; record more, or leave it out")
        training = available & ~validation
        return Round(training, seed, validation, weights=source_weights(windows, training))

    def at_precision(self, precision: str) -> "Recipe":
        """Return a copy that trains in this number format. One that this processor lacks is refused."""
        pinned = copy.copy(self)
        pinned.setup = replace(self.setup, precision=precision)
        return pinned

    @property
    def precision(self) -> str:
        """The number format that it trains in on this machine: `fp32` or `bf16`."""
        return "bf16" if self.network_learner and self.setup.bf16 else "fp32"

    @property
    def rounds_together(self) -> int:
        """The number of rounds in one unit of an evaluation. Tuning a filter gains nothing from company."""
        return (
            self.network_learner.rounds_at_once(self.setup) if self.network_learner and not self.decision.filter else 1
        )

    def window_spec(self, recordings: Sequence[Recording]) -> WindowSpec:
        """Return the windows to cut from these recordings, in samples at their rate."""
        used_up = 0 if self.network_learner else self.setup.features.average - 1  # by a moving average
        return self.window.spec(self.channels, self.setup.velocity, recordings, used_up)

    def described(self, classifier: Fitted, settings: FilterSettings | None = None) -> Trained:
        """Return a model with its metadata. Without `settings`, its filter is as the `decision` settings fix it."""
        spec = ModelSpec(
            classifier.spec,
            classifier.modes,
            settings or self.decision.over(),
            self.network_learner.warmup_s if self.network_learner else 0.0,
            estimates=classifier.estimates,
            mounting=self.setup.mounting,
        )
        return Trained(classifier, spec)

    def with_detector(self, trained: Trained, windows: WindowSet, one: Round) -> Trained:
        """Return the model with an out-of-distribution detector of its input, unless the settings decline one."""
        profile = self.detector(self.material(self.as_shown(windows), one))
        return trained._replace(spec=replace(trained.spec, inputs=profile))

    def detector(self, material: Material) -> InputProfile | None:
        """Return the profile of a training's input, or None if the settings decline one or there is too little."""
        windows, one = material
        if not self.decision.learn_inputs:
            return None
        return fit_detector(windows, one.training, one.seed, self.setup.augment.gaits, one.weights)

    def check_data(self, windows: WindowSet, rounds: Sequence[Round], exporting: bool = False) -> None:
        """Refuse data that this learner in particular cannot use."""
        for check, one in product(self.learner.data_checks(self.setup, exporting), rounds):
            check(windows, one.training)

    def require_trainable(self, windows: WindowSet, rounds: Sequence[Round]) -> None:
        """Refuse data that has too few modes, or lacks one that the settings or the test data name."""
        DecisionFilter(self.decision.over(), windows.modes, windows.spec.hop_s)
        if len(windows.modes) < 2 and not windows.estimates:
            raise LocomodeError(f"the data has only one mode, {windows.modes[0]}; a model needs at least two")
        for one in rounds:
            require_values(windows.estimates, map(np.any, np.isfinite(windows.targets[one.training]).T))
            if absent := absent_modes(windows, one.training):
                raise LocomodeError(
                    f"the training data has no whole window of {', '.join(absent)}, which the recordings name; "
                    "add trials with it, use another split, or leave the label out with data.labels"
                )

    def fit(self, windows: WindowSet, rounds: Sequence[Round]) -> list[Trained]:
        """Return a trained model for each round."""
        self.require_trainable(windows, rounds)
        self.check_data(windows, rounds)
        shown = self.as_shown(windows)
        if not self.decision.filter and not self.learner.made_share:
            return list(map(self.described, self.learner.fit(shown, rounds, self.setup)))

        def trained_on(part: Round, pilot: Fitted | None = None, final: bool = True) -> Fitted:
            self.check_data(shown, [part])
            grown, its_round = self.material(shown, part)
            if not final:
                return self.learner.fit_pilots(grown, [its_round], self.setup)[0]
            return self.learner.fit(grown, [its_round], self.setup, [pilot] if pilot else [])[0]

        if not self.decision.filter:
            return [self.described(trained_on(one)) for one in rounds]
        return [self.tuned(shown, one, lambda part, pilot: trained_on(part, pilot, bool(pilot))) for one in rounds]

    def tuned(self, shown: WindowSet, one: Round, trained_on: Callable[[Round, Model | None], Model]) -> Trained:
        """Return a model with its calibration and filter. `trained_on` trains one, given the pilot if there is one yet.

        A pilot model first learns from a part of the training data. The temperature and the filter are chosen on the
        rest of it, and the final model, which learns from all of it, takes them over.
        """
        validation = validation_split(shown, one.training, self.decision.validation_share, one.seed)
        pilot = trained_on(one._replace(training=one.training & ~validation, seed=derive_seed(one.seed)), None)
        tried, part = Material(shown, Round(validation, one.seed)).with_made_changes(0.5, enough=1, joins=_TUNING_JOINS)
        calibrate(pilot, tried, part.training)
        if (shown.mask(shown.trials_in(validation)) & one.training & ~validation).any():
            pilot.temperature.clamp_(min=1)  # the end of a file that it has learnt is no reason to be surer
        unturned = Trained(pilot, replace(self.described(pilot).spec, mounting=FIXED))
        settings = choose_filter(unturned, tried, part.training, self.decision, self.setup.augment)
        classifier = trained_on(one, pilot)
        classifier.temperature.copy_(pilot.temperature)
        return self.described(classifier, settings)

    def as_shown(self, windows: WindowSet, required: bool = True) -> WindowSet:
        """Return the windows as a model is shown them, which is in the body's axes if it takes any mounting.

        Unless strides are `required`, data of standing alone is turned by gravity.
        """
        return in_body_axes(windows, required) if self.setup.mounting == ANY else windows

    def material(self, shown: WindowSet, one: Round) -> Material:
        """Return all that a round learns from, which includes made changes if its data lacks recorded ones."""
        return Material(shown, one).with_made_changes(self.learner.made_share)

    def with_prototypes(self, trained: Trained, windows: WindowSet, one: Round) -> Trained:
        """Return a network with the walks that it is to rehearse whenever it adapts. Other models cannot adapt."""
        if not self.network_learner:
            return trained
        grown, its_round = self.material(self.as_shown(windows), one)
        return trained._replace(prototypes=prototypes_of(grown, its_round.training, one.seed))
