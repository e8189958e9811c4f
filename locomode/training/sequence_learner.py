"""Training on sequences that run through the transitions, for networks with a memory."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from locomode.labelling.hindsight import earlier
from locomode.models.classifier import Classifier
from locomode.training.augment import Augmenter
from locomode.training.course import Batch, Course, Optimisation, batch_of
from locomode.training.learner import Round
from locomode.training.loss import IGNORED
from locomode.training.muon import MuonAdamW
from locomode.training.network_learner import NetworkLearner
from locomode.training.setup import Setup
from locomode.windows.window_set import WindowSet
from locomode_deploy.errors import LocomodeError
from locomode_deploy.limits import require_between

_CHECKS = 20  # points of the learning curve in one epoch
_ENOUGH_TO_ADAPT_S = 120
_TRUST_IN_SUGGESTIONS = 0.8
_PILOTS_ESTIMATE_WEIGHT = 1e-3


@dataclass(kw_only=True)
class SequenceLearner(NetworkLearner):
    """Trains a streaming network on runs of consecutive windows. conf/model/tcn.yaml explains its settings."""

    steps: int
    sequence_s: float
    weight_decay: float
    label_smoothing: float
    switch_at: float
    adapt_steps: int
    adapt_lr: float
    adapt_share: float
    adapt_lead_s: float = 0.0
    optimiser: str = "adamw"
    longer_with_estimates: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("steps", "adapt_steps"):
            require_between(f"model.{name}", getattr(self, name), 1, 10_000_000, int)
        for name in ("weight_decay", "label_smoothing", "switch_at", "adapt_lr", "adapt_share", "adapt_lead_s"):
            require_between(f"model.{name}", getattr(self, name), 0, 1)
        if self.optimiser not in ("adamw", "muon"):
            raise LocomodeError(f"model.optimiser must be adamw or muon, not {self.optimiser!r}")
        require_between("model.longer_with_estimates", self.longer_with_estimates, 1, 100)
        require_between("model.sequence_s", self.sequence_s, 0.1, 600)

    def step_count(self, examples: int, estimating: bool = False) -> int:
        return round(self.steps * self.longer_with_estimates) if estimating else self.steps

    def fit(self, windows: WindowSet, one: Round, setup: Setup, pilot: Classifier | None = None) -> Classifier:
        classifier = copy.deepcopy(pilot) if pilot else self.initial(windows, one, setup)
        learner = self
        if setup.pilot and setup.estimates and len(windows.modes) > 1:
            # Learnt together with the estimates from the start, the mode carries over less well to an unusual wearer.
            learner = replace(self, longer_with_estimates=1)
            setup = replace(setup, estimate_weight=_PILOTS_ESTIMATE_WEIGHT)
        return learner.train(classifier, windows, one, setup, adapting=False)

    def adapt(self, classifier: Classifier, windows: WindowSet, one: Round, setup: Setup) -> Classifier:
        adapted = self.train(copy.deepcopy(classifier), windows, one, setup, adapting=True)
        # A minute of data has one example of each transition. Going only part of the way keeps what was known.
        share = self.adapt_share * min(1.0, one.training.sum() * windows.spec.hop_s / _ENOUGH_TO_ADAPT_S)
        if windows.suggested[one.training].any() and windows.suggested[one.training & windows.labelled].all():
            share *= _TRUST_IN_SUGGESTIONS
        with torch.no_grad():
            for new, old in zip(adapted.parameters(), classifier.parameters(), strict=True):
                new.lerp_(old, 1 - share)
        return adapted

    def course(self, classifier: Classifier, windows: WindowSet, one: Round, setup: Setup, adapting: bool) -> Course:
        torch.manual_seed(one.seed)
        targets = np.where(one.training, windows.targets_through_transitions(self.switch_at), IGNORED)
        if adapting:  # one wearer shows a change sooner than a model of everyone can be sure of it
            for part in (part for trial in windows.trials_in(one.training) for part in windows.stretches(trial)):
                targets[part] = earlier(targets[part], round(self.adapt_lead_s / windows.spec.hop_s))
            targets[~one.training] = IGNORED
        examples = np.flatnonzero((targets != IGNORED) | (one.training & windows.examples))
        random = np.random.default_rng(one.seed)
        augmenter = Augmenter(windows, classifier.inputs, setup.augment, one.seed, one.training)
        length = max(1, round(self.sequence_s / windows.spec.hop_s))

        def batches() -> Iterator[Batch]:
            # Every sequence begins from the zero state, so the model also learns how to start.
            while True:
                values, rows, estimates = augmenter.draw(random.choice(examples, self.batch_size), length)
                yield batch_of(values, np.where(rows < 0, IGNORED, targets[rows]), estimates)

        steps = self.adapt_steps if adapting else self.step_count(len(examples), bool(setup.estimates))
        return Course(batches(), steps, 1, check_every=max(steps // _CHECKS, 1))

    def optimisation(self, mode_weights: torch.Tensor, adapting: bool, fused: bool) -> Optimisation:
        lr = self.adapt_lr if adapting else self.lr

        def optimisers(model: Classifier, steps: float) -> dict[str, Any]:
            if math.isinf(steps):
                raise LocomodeError(
                    f"the learning rate of {self.name} follows one cycle, which needs an end; set max_steps"
                )
            settings: dict[str, Any] = {"weight_decay": self.weight_decay, "fused": fused}
            parameters = list(model.parameters())
            inner = [each for each in parameters if each.dim() == 2][:-1]
            adam = (
                MuonAdamW(inner, [each for each in parameters if all(each is not own for own in inner)], lr, **settings)
                if self.optimiser == "muon"
                else torch.optim.AdamW(parameters, lr, **settings)
            )
            schedule = torch.optim.lr_scheduler.OneCycleLR(adam, lr, total_steps=max(int(steps), 20), pct_start=0.15)
            return {"optimizer": adam, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

        return Optimisation(mode_weights, optimisers, self.label_smoothing, gradient_clip=1.0)
