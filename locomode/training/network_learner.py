"""What the ways of training a network have in common."""

import time
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from locomode.models.classifier import Classifier
from locomode.models.layers import Network
from locomode.support.config import cannot_build
from locomode.support.user_code import users_traceback
from locomode.training.checkpoint import CHECKPOINT, Checkpoint
from locomode.training.course import Course, Optimisation, scored_batches
from locomode.training.learner import Learner, Round
from locomode.training.setup import Setup
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.channels import sensors_of
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.spec import ModelSpec, WindowSpec
from locomode_deploy.limits import require_between

_TIMED_STEPS = (5, 45)
_TIMED_FOR_S = 0.5


@dataclass(kw_only=True)
class NetworkLearner(Learner[Classifier]):
    """The base of learners that train a `Network` by gradient descent, and can adapt it to a new wearer."""

    adapts = True

    network: "partial[Network]"
    batch_size: int
    lr: float
    rounds_together: int = 1
    warmup_s: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("model.batch_size", self.batch_size, 1, 65536, int)
        require_between("model.lr", self.lr, 1e-8, 1)
        require_between("model.rounds_together", self.rounds_together, 1, 100, int)
        require_between("model.warmup_s", self.warmup_s, 0, 60)

    def check(self, spec: WindowSpec, setup: Setup) -> None:
        if setup.features.facts or setup.features.on_node:
            raise LocomodeError(f"features.facts and features.on_node are not for {self.name}; try model=forest")
        try:
            self.untrained(spec, ("a", "b"), setup)
        except TypeError as error:
            raise LocomodeError(cannot_build(error, users_traceback(error) is not None)) from error

    @abstractmethod
    def course(self, classifier: Classifier, windows: WindowSet, one: Round, setup: Setup, adapting: bool) -> Course:
        """The training batches of a round."""

    @abstractmethod
    def optimisation(self, mode_weights: Tensor, adapting: bool, fused: bool) -> Optimisation:
        """The loss and the optimiser. `fused` allows the processor's fused Adam."""

    def train(self, classifier: Classifier, windows: WindowSet, one: Round, setup: Setup, adapting: bool) -> Classifier:
        """Train a model in place, under Lightning."""
        from locomode.training import lightning  # takes seconds, and stacked training does without it

        course = self.course(classifier, windows, one, setup, adapting)
        optimisation = self.optimisation(self.mode_weights(windows, one.training), adapting, setup.trainer.on_processor)
        optimisation = optimisation._replace(estimate_weight=setup.estimate_weight)
        validation = [] if one.validation is None else scored_batches(windows, one.validation, classifier.streaming)
        classifier.trained_by = "lightning"
        return lightning.run(classifier, course, optimisation, validation, setup)

    def step_seconds(self, windows: WindowSet, setup: Setup, round_count: int) -> float:
        """The processor time of one step, from a short fit and a longer one, whose difference leaves the set-up out."""
        everything = np.ones(len(windows), bool)
        rounds = [
            Round(everything, seed, everything if setup.validation_share else None) for seed in range(round_count)
        ]

        def fit(steps: int) -> float:
            started = time.process_time()
            self.fit_rounds(windows, rounds, replace(setup, max_steps=steps, pilot=True))
            return time.process_time() - started

        few, many = _TIMED_STEPS
        short, long = min(fit(few), fit(few)), fit(many)
        if long - short < _TIMED_FOR_S / 2:  # too brief to time well
            wanted = int(many * _TIMED_FOR_S / max(long - short, long / 4))
            many = max(many, min(wanted, self.step_count(int(windows.examples.sum()))))
            long = fit(many)
        return max(long - short, long / 4) / (many - few) / round_count

    def side_files(self, model: Classifier, spec: ModelSpec, sample: NDArray[np.float32]) -> dict[str, bytes]:
        stored = Checkpoint(self.name, self.network.keywords, model.inputs.velocity, spec, model.state_dict())
        return {CHECKPOINT: stored.to_bytes()}

    def resume(self, checkpoint: Checkpoint) -> tuple[Self, Classifier]:
        if checkpoint.model != self.name:
            return super().resume(checkpoint)
        resumed = replace(self, network=partial(self.network, **checkpoint.network))
        return resumed, checkpoint.classifier(resumed.network)

    def precision(self, setup: Setup) -> str:
        return "bf16" if setup.bf16 else "fp32"

    def stand_in(self, spec: ModelSpec, setup: Setup) -> Classifier:
        return self.untrained(spec.window, spec.modes, setup)

    def untrained(self, spec: WindowSpec, modes: Sequence[str], setup: Setup) -> Classifier:
        """A new model with random weights and no scaling."""
        if setup.augment.sensor_dropout:
            sensors = sensors_of(spec.channels)
            if len(sensors) < 2:
                raise LocomodeError("augment.sensor_dropout needs at least two sensors; add one or set it to 0")
            spec = replace(spec, optional_sensors=tuple(sensors))
        return Classifier(spec, setup.velocity, modes, self.network, setup.estimates)

    def initial(self, windows: WindowSet, one: Round, setup: Setup) -> Classifier:
        """A new model for a round, with its scaling learned."""
        torch.manual_seed(one.seed)
        classifier = self.untrained(windows.spec, windows.modes, setup)
        classifier.inputs.fit(windows.values, np.flatnonzero(one.training & windows.examples))
        if classifier.heads:
            classifier.heads.fit(windows.targets[one.training])
        return classifier

    def mode_weights(self, windows: WindowSet, training: Mask) -> Tensor:
        """The weight of each mode in the loss: 1 on average over the data, and 0 for a mode that is not in it."""
        counts = np.bincount(windows.mode[training & windows.pure], minlength=len(windows.modes))
        weights = np.where(counts > 0, np.maximum(counts, 1.0) ** -self.balance, 0)
        return torch.tensor(weights * counts.sum() / max(weights @ counts, 1e-9), dtype=torch.float32)
