"""The paper's training: epochs of shuffled windows, Adam and cross-entropy."""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from locomode.models.classifier import Classifier
from locomode.training.augment import Augmenter
from locomode.training.averaging import WeightAverage
from locomode.training.course import Batch, Course, Optimisation, batch_of
from locomode.training.fused import can_fuse, train_fused
from locomode.training.learner import Round
from locomode.training.loss import IGNORED
from locomode.training.network_learner import NetworkLearner
from locomode.training.setup import Setup
from locomode.training.stacked import Plan, train_stacked
from locomode.windows.window_set import WindowSet
from locomode_deploy.limits import require_between


@dataclass(kw_only=True)
class WindowLearner(NetworkLearner):
    """Trains a network on single windows of one steady mode. conf/model/mlp.yaml explains its settings."""

    epochs: int
    average_last: float
    gpu_rounds_together: int = 20

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("model.epochs", self.epochs, 1, 100_000, int)
        require_between("model.gpu_rounds_together", self.gpu_rounds_together, 1, 1000, int)
        require_between("model.average_last", self.average_last, 0, 1)

    def step_count(self, examples: int, estimating: bool = False) -> int:
        return self.epochs * math.ceil(examples / self.batch_size)

    def fit(self, windows: WindowSet, one: Round, setup: Setup, pilot: Classifier | None = None) -> Classifier:
        return self.train(self.initial(windows, one, setup), windows, one, setup, adapting=False)

    def adapt(self, classifier: Classifier, windows: WindowSet, one: Round, setup: Setup) -> Classifier:
        return self.train(copy.deepcopy(classifier), windows, one, setup, adapting=True)

    def fit_rounds(self, windows: WindowSet, rounds: Sequence[Round], setup: Setup) -> list[Classifier]:
        if not setup.plain:
            return super().fit_rounds(windows, rounds, setup)
        plans = [self.plan(windows, one, setup) for one in rounds]
        network, device = plans[0].classifier.network, setup.trainer.device()
        if fused := device.type == "cpu" and can_fuse(network):
            train_fused(plans, windows, self.batch_size, self.lr, setup.bf16)
        else:
            together = network.stackable and (network.stacks_on_processor or device.type != "cpu")
            for stack in [plans] if together else [[plan] for plan in plans]:
                train_stacked(stack, windows, self.lr, setup.bf16, device)
        for plan in plans:
            plan.classifier.trained_by = "fused" if fused else "batched"
        return [plan.classifier.eval() for plan in plans]

    def plan(self, windows: WindowSet, one: Round, setup: Setup) -> Plan:
        """A round's new model and its batches, for training without Lightning."""
        steps = setup.max_steps or self.step_count(int((one.training & windows.examples).sum()))
        classifier, weights = self.initial(windows, one, setup), self.mode_weights(windows, one.training)
        return Plan(classifier, self._batches(windows, one), steps, weights, WeightAverage(steps, self.average_last))

    def _batches(self, windows: WindowSet, one: Round) -> Iterator[NDArray[np.intp]]:
        """Window indices, shuffled anew each epoch, without end. An epoch's last batch is filled up with -1."""
        examples, random = np.flatnonzero(one.training & windows.examples), np.random.default_rng(one.seed)
        padding = np.full(-len(examples) % self.batch_size, -1)
        while True:
            yield from np.concatenate([random.permutation(examples), padding]).reshape(-1, self.batch_size)

    def course(self, classifier: Classifier, windows: WindowSet, one: Round, setup: Setup, adapting: bool) -> Course:
        augmenter = Augmenter(windows, classifier.inputs, setup.augment, one.seed) if setup.augment.active else None

        def batches() -> Iterator[Batch]:
            for rows in self._batches(windows, one):
                if augmenter:
                    runs = augmenter.draw(rows, 1)
                    values, targets = runs.values[:, 0], runs.targets[:, 0]
                else:
                    values, targets = torch.from_numpy(windows.values[rows]), windows.targets[rows]
                targets[rows < 0] = np.nan
                yield batch_of(values, np.where((rows < 0) | ~windows.pure[rows], IGNORED, windows.mode[rows]), targets)

        return Course(batches(), math.ceil((one.training & windows.examples).sum() / self.batch_size), self.epochs)

    def optimisation(self, mode_weights: torch.Tensor, adapting: bool, fused: bool) -> Optimisation:
        def adam(model: Classifier, _: float) -> torch.optim.Adam:
            return torch.optim.Adam(model.parameters(), self.lr, fused=fused)

        return Optimisation(mode_weights, adam, average_last=self.average_last)
