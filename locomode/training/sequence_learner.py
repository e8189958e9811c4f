"""Training on sequences that run through the transitions, for networks with a memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
import torch

from locomode.labelling.hindsight import earlier
from locomode.models.classifier import Classifier
from locomode.training.augment import Augmenter
from locomode.training.learner import Round, absent_modes
from locomode.training.loader import Batch, BatchLoader, batch_of
from locomode.training.loss import IGNORED
from locomode.training.network_learner import NetworkLearner
from locomode.training.plan import Optimisation
from locomode.training.setup import Setup
from locomode.windows.splits import derive_seed
from locomode.windows.window_set import WindowSet
from locomode_deploy.errors import LocomodeError
from locomode_deploy.limits import require_between

_CHECKS = 20  # points of the learning curve in one epoch
_ENOUGH_TO_ADAPT_S = 120
_TRUST_IN_SUGGESTIONS = 0.8
_LEAD_WHEN_REBUILDING = 0.4  # of adapting's, since the weights are not drawn back towards the earlier ones
_ESTIMATE_WEIGHT_AT_FIRST = 1e-3


@dataclass(kw_only=True)
class SequenceLearner(NetworkLearner):
    """Trains a streaming network on runs of consecutive windows. conf/model/tcn.yaml explains its settings."""

    on_sequences = True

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
    pilot_steps: int | None = None
    after_pilot: float = 1.0
    longer_with_estimates: float = 1.0
    made_changes: float = 0.0
    harder_when_rebuilding: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("steps", "adapt_steps"):
            require_between(f"model.{name}", getattr(self, name), 1, 10_000_000, int)
        for name in ("weight_decay", "label_smoothing", "switch_at", "adapt_lr", "adapt_share", "adapt_lead_s"):
            require_between(f"model.{name}", getattr(self, name), 0, 1)
        if self.optimiser not in ("adamw", "muon"):
            raise LocomodeError(f"model.optimiser must be adamw or muon, not {self.optimiser!r}")
        for name in ("longer_with_estimates", "harder_when_rebuilding"):
            require_between(f"model.{name}", getattr(self, name), 1, 100)
        if self.pilot_steps is not None:
            require_between("model.pilot_steps", self.pilot_steps, 1, 10_000_000, int)
        require_between("model.after_pilot", self.after_pilot, 0.01, 10)
        require_between("model.sequence_s", self.sequence_s, 0.1, 600)
        require_between("model.made_changes", self.made_changes, 0, 0.95)

    @property
    def made_share(self) -> float:
        return self.made_changes

    def fit(
        self, windows: WindowSet, rounds: Sequence[Round], setup: Setup, pilots: Sequence[Classifier] = ()
    ) -> list[Classifier]:
        """Go on from the pilots, if there are any. A training that must learn the modes first makes its own."""
        if not pilots and _learns_modes_first(windows, setup):
            pilots = self.fit_pilots(windows, [one._replace(seed=derive_seed(one.seed)) for one in rounds], setup)
        starts = zip_longest(rounds, pilots)
        final = replace(self, steps=self._stage_steps(setup)[1]) if pilots else self
        return self._train([final.plan(windows, one, setup, pilot) for one, pilot in starts], setup)

    def fit_pilots(self, windows: WindowSet, rounds: Sequence[Round], setup: Setup) -> list[Classifier]:
        if _learns_modes_first(windows, setup):
            setup = replace(setup, estimate_weight=_ESTIMATE_WEIGHT_AT_FIRST)
            return NetworkLearner.fit_pilots(replace(self, longer_with_estimates=1), windows, rounds, setup)
        return NetworkLearner.fit_pilots(replace(self, steps=self._stage_steps(setup)[0]), windows, rounds, setup)

    def step_count(self, examples: int, windows: WindowSet, setup: Setup, piloted: bool) -> int:
        if _learns_modes_first(windows, setup):
            return self.steps + self._length(setup)
        return sum(self._stage_steps(setup)) * self._length(setup) // self.steps if piloted else self._length(setup)

    def _stage_steps(self, setup: Setup) -> tuple[int, int]:
        """Return the `steps` of a pilot and of the training that goes on from it. Estimates need both in full."""
        if setup.estimates:
            return self.steps, self.steps
        return min(self.pilot_steps or self.steps, self.steps), max(1, round(self.after_pilot * self.steps))

    def _length(self, setup: Setup) -> int:
        return round(self.steps * self.longer_with_estimates) if setup.estimates else self.steps

    def adapt(self, classifier: Classifier, windows: WindowSet, one: Round, setup: Setup) -> Classifier:
        adapted = super().adapt(classifier, windows, one, setup)
        own, share = one.own, self.adapt_share
        # A minute of data has one example of each change of mode. Going less far keeps what was known of those.
        if len(np.unique(windows.mode[own & windows.pure])) > 1:
            share *= min(1.0, own.sum() * windows.spec.hop_s / _ENOUGH_TO_ADAPT_S)
        if windows.suggested[own].any() and windows.suggested[own & windows.labelled].all():
            share *= _TRUST_IN_SUGGESTIONS
        with torch.no_grad():
            for new, old in zip(adapted.parameters(), classifier.parameters(), strict=True):
                new.lerp_(old, 1 - share)
        return adapted

    def rebuild(self, classifier: Classifier, windows: WindowSet, one: Round, setup: Setup) -> Classifier:
        # Modes that only rehearsal shows are forgotten under the whole of it.
        factor = self.harder_when_rebuilding ** (0.4 if absent_modes(windows, one.own) else 1)
        harder = replace(self, adapt_steps=round(factor * self.adapt_steps), adapt_lr=min(factor * self.adapt_lr, 1))
        harder.adapt_lead_s *= _LEAD_WHEN_REBUILDING
        return NetworkLearner.rebuild(harder, classifier, windows, one, setup)

    def loader(
        self, classifier: Classifier, windows: WindowSet, one: Round, setup: Setup, adapting: bool
    ) -> BatchLoader:
        targets = np.where(one.training, windows.targets_through_transitions(self.switch_at), IGNORED)
        if adapting:  # one wearer shows a change sooner than a model of everyone can be sure of it
            for part in (part for trial in windows.trials_in(one.own) for part in windows.stretches(trial)):
                targets[part] = earlier(targets[part], round(self.adapt_lead_s / windows.spec.hop_s))
            targets[~one.training] = IGNORED
        examples = one.examples((targets != IGNORED) | (one.training & windows.examples))
        random = np.random.default_rng(one.seed)
        augmenter = Augmenter(windows, classifier.inputs, setup.augment, one.seed, one.training)
        length = max(1, round(self.sequence_s / windows.spec.hop_s))

        def batches() -> Iterator[Batch]:
            # Every sequence begins from the zero state, so the model also learns how to start.
            while True:
                values, rows, estimates = augmenter.draw(random.choice(examples, self.batch_size), length)
                yield batch_of(values, np.where(rows < 0, IGNORED, targets[rows]), estimates)

        steps = self.adapt_steps if adapting else self._length(setup)
        # A count that divides the steps puts the last check at the end.
        checks = min(range(_CHECKS // 2, 2 * _CHECKS), key=lambda count: (steps % count > 0, abs(count - _CHECKS)))
        return BatchLoader(batches(), steps, 1, check_every=max(steps // checks, 1))

    def optimisation(self, mode_weights: torch.Tensor, setup: Setup, adapting: bool) -> Optimisation:
        return Optimisation(
            mode_weights,
            lr=self.adapt_lr if adapting else self.lr,
            estimate_weight=setup.estimate_weight,
            optimiser=self.optimiser,
            weight_decay=self.weight_decay,
            label_smoothing=self.label_smoothing,
            gradient_clip=1.0,
        )


def _learns_modes_first(windows: WindowSet, setup: Setup) -> bool:
    """Whether there are both modes and estimates. Learnt together from the start, modes carry over less well."""
    return bool(setup.estimates) and len(windows.modes) > 1
