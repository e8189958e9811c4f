"""What all learners of networks share: building a network, planning its training, and handing that to a backend."""

import copy
import time
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from locomode.models.classifier import Classifier
from locomode.models.grafting import graft
from locomode.models.layers import Network
from locomode.support.config import cannot_build
from locomode.support.user_code import users_traceback
from locomode.training.backends import LIGHTNING, PLAIN, Backend, choose_backend
from locomode.training.learner import Learner, Round
from locomode.training.loader import BatchLoader
from locomode.training.plan import Optimisation, Plan
from locomode.training.setup import Setup
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.channels import sensors_of
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.spec import WindowSpec
from locomode_deploy.limits import require_between

_TIMED_STEPS = (5, 45)
_TIMED_FOR_S = 0.5


@dataclass(kw_only=True)
class NetworkLearner(Learner[Classifier]):
    """The base of learners that train a `Network` by gradient descent, and can adapt it to a new wearer.

    A subclass says which batches and which optimiser to use. A backend then takes the steps.
    """

    on_sequences: ClassVar[bool]  # else it runs plain Adam on single windows

    network: "partial[Network]"
    batch_size: int
    lr: float
    rounds_together: int = 1
    gpu_rounds_together: int = 20
    warmup_s: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("model.batch_size", self.batch_size, 1, 65536, int)
        require_between("model.lr", self.lr, 1e-8, 1)
        require_between("model.rounds_together", self.rounds_together, 1, 100, int)
        require_between("model.gpu_rounds_together", self.gpu_rounds_together, 1, 1000, int)
        require_between("model.warmup_s", self.warmup_s, 0, 60)

    @abstractmethod
    def loader(
        self, classifier: Classifier, windows: WindowSet, one: Round, setup: Setup, adapting: bool
    ) -> BatchLoader:
        """Return the training batches of a round."""

    @abstractmethod
    def optimisation(self, mode_weights: Tensor, setup: Setup, adapting: bool) -> Optimisation:
        """Return the loss and the optimiser."""

    @abstractmethod
    def step_count(self, examples: int, windows: WindowSet, setup: Setup, piloted: bool) -> int:
        """Return the steps of all trainings that one round takes, if it learns from this many of the windows."""

    def check(self, spec: WindowSpec, setup: Setup) -> None:
        if setup.features.facts or setup.features.on_node:
            raise LocomodeError(f"features.facts and features.on_node are not for {self.name}; try model=forest")
        try:
            streaming = self.untrained(spec, ("a", "b"), setup).streaming
        except TypeError as error:
            raise LocomodeError(cannot_build(error, users_traceback(error) is not None)) from error
        if streaming and not self.on_sequences:
            raise LocomodeError("a streaming network must be trained on sequences; base its config on model=tcn")

    def fit(
        self, windows: WindowSet, rounds: Sequence[Round], setup: Setup, pilots: Sequence[Classifier] = ()
    ) -> list[Classifier]:
        return self._train([self.plan(windows, one, setup) for one in rounds], setup)

    def fit_pilots(self, windows: WindowSet, rounds: Sequence[Round], setup: Setup) -> list[Classifier]:
        return self._train([self.plan(windows, one, setup)._replace(final=False) for one in rounds], setup)

    def adapt(self, classifier: Classifier, windows: WindowSet, one: Round, setup: Setup) -> Classifier:
        """Return a copy of a trained model that has been trained further on a new wearer."""
        return self._train([self.plan(windows, one, setup, classifier, adapting=True)], setup)[0]

    def rebuild(self, classifier: Classifier, windows: WindowSet, one: Round, setup: Setup) -> Classifier:
        """Return a copy of a model from `grafted` that has been trained further."""
        return NetworkLearner.adapt(self, classifier, windows, one, setup)

    def grafted(self, earlier: Classifier, windows: WindowSet, one: Round, setup: Setup) -> Classifier:
        """Return a model for these windows' channels, modes and estimates, with all it can use of an earlier one."""
        classifier = self._initial(windows, one._replace(training=one.own), setup)
        graft(earlier, classifier, self.network)
        return classifier

    def backend(self, setup: Setup) -> Backend:
        """Return the backend that trains this learner's network under these settings."""
        return choose_backend(self.network.func, not self.on_sequences, setup)

    def plan(
        self, windows: WindowSet, one: Round, setup: Setup, start: Classifier | None = None, adapting: bool = False
    ) -> Plan:
        """Return the plan of a round's training, for a new network or for a copy of `start`."""
        classifier = copy.deepcopy(start) if start else self._initial(windows, one, setup)
        optimisation = self.optimisation(self._mode_weights(windows, one.training), setup, adapting)
        loader = self.loader(classifier, windows, one, setup, adapting)
        return Plan(classifier, windows, loader, optimisation, one.seed, one.validation)

    def _train(self, plans: Sequence[Plan], setup: Setup) -> list[Classifier]:
        backend = self.backend(setup)
        backend.train(plans, setup)
        for plan in plans:
            if not all(parameter.isfinite().all() for parameter in plan.classifier.parameters()):
                raise LocomodeError("training diverged; lower model.lr")
            plan.classifier.trained_by = backend.name
        return [plan.classifier.cpu().eval() for plan in plans]

    def measure_cost(self, windows: WindowSet, setup: Setup, piloted: bool) -> Callable[[int], float]:
        """Time a short training and a longer one, whose difference leaves the set-up out."""
        everything = np.ones(len(windows), bool)
        validation = everything if setup.validation_share else None
        rounds = [Round(everything, seed, validation) for seed in range(self.rounds_at_once(setup))]

        def seconds(steps: int) -> float:
            started = time.process_time()
            self._train(
                [self.plan(windows, one, setup)._replace(final=False, max_steps=steps) for one in rounds], setup
            )
            return time.process_time() - started

        few, many = _TIMED_STEPS
        short, long = min(seconds(few), seconds(few)), seconds(many)
        if long - short < _TIMED_FOR_S / 2:  # too brief to time well
            wanted = int(many * _TIMED_FOR_S / max(long - short, long / 4))
            many = max(many, min(wanted, self.step_count(int(windows.examples.sum()), windows, setup, False)))
            long = seconds(many)
        step_s = max(long - short, long / 4) / (many - few) / len(rounds)
        return lambda examples: step_s * self.step_count(examples, windows, setup, piloted)

    def rounds_at_once(self, setup: Setup) -> int:
        """Return how many rounds are best trained in one call. It is the same on every machine."""
        if self.backend(setup) in (LIGHTNING, PLAIN):
            return 1
        return self.rounds_together if setup.trainer.on_processor else self.gpu_rounds_together

    def untrained(self, spec: WindowSpec, modes: Sequence[str], setup: Setup) -> Classifier:
        """Return a new model with random weights and no scaling."""
        if setup.augment.sensor_dropout:
            sensors = sensors_of(spec.channels)
            if len(sensors) < 2:
                raise LocomodeError("augment.sensor_dropout needs at least two sensors; add one or set it to 0")
            spec = replace(spec, optional_sensors=tuple(sensors))
        return Classifier(spec, setup.velocity, modes, self.network, setup.estimates)

    def _initial(self, windows: WindowSet, one: Round, setup: Setup) -> Classifier:
        """Return a new model for a round, with its scaling learned."""
        torch.manual_seed(one.seed)
        classifier = self.untrained(windows.spec, windows.modes, setup)
        classifier.inputs.fit(windows.values, np.flatnonzero(one.training & windows.examples))
        if classifier.heads:
            classifier.heads.fit(windows.targets[one.training])
        return classifier

    def _mode_weights(self, windows: WindowSet, training: Mask) -> Tensor:
        """Return each mode's weight in the loss: 1 on average over the data, and 0 for a mode that is not in it."""
        counts = np.bincount(windows.mode[training & windows.pure], minlength=len(windows.modes))
        weights = np.where(counts > 0, np.maximum(counts, 1.0) ** -self.balance, 0)
        return torch.tensor(weights * counts.sum() / max(weights @ counts, 1e-9), dtype=torch.float32)
