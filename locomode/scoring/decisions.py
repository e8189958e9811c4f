"""A trained model's decisions on recorded windows, made by the live loop's own input check and decider."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from locomode.models.outputs import ModelOutputs
from locomode.windows.memo import remembered
from locomode.windows.window_set import NO_MODE, Mask, WindowSet
from locomode_deploy.inference.decider import Decider, EstimateHold, hide_faulty_sensor
from locomode_deploy.inference.input_check import InputCheck, Verdict
from locomode_deploy.inference.inspector import Measured
from locomode_deploy.inference.missing import ABSENT
from locomode_deploy.inference.mounting import Mounting
from locomode_deploy.inference.spec import ANY, FilterSettings, ModelSpec
from locomode_deploy.inference.stages import Staged, finished


class Answering(Protocol):
    """What gives outputs for windows: a model that has just been trained, or a saved one."""

    @property
    def streaming(self) -> bool:
        """Whether it carries a state from one window to the next."""

    def outputs_in(self, windows: WindowSet, stretches: Sequence[slice], wanted: Mask) -> ModelOutputs:
        """Return outputs with a row for each window. Only rows that are `wanted` and in `stretches` are valid."""


class Scorable(Protocol):
    """A model with its metadata, such as a `Trained`."""

    @property
    def classifier(self) -> Answering:
        """The model."""

    @property
    def spec(self) -> ModelSpec:
        """The metadata of its file."""


class Scored(NamedTuple):
    """A `Scorable` that needs no PyTorch."""

    classifier: Answering
    spec: ModelSpec


class Decisions(NamedTuple):
    """What was decided at each window of a `WindowSet`."""

    modes: NDArray[np.int64]  # the mode's index; `NO_MODE` where the decision is stale, or none was made
    reasons: list[tuple[str, ...]]  # why the decision is not `ok`

    @property
    def ok(self) -> Mask:
        """Whether each window has a mode, and no reason to doubt it."""
        return (self.modes != NO_MODE) & ~np.fromiter(map(bool, self.reasons), bool, len(self.reasons))


class _RememberingCheck(InputCheck):
    """The input check, which measures a stretch of these windows only once however many models are scored on it."""

    stretch = 0  # the first window of the one that is being pushed

    def __init__(self, windows: WindowSet, spec: ModelSpec) -> None:
        self._windows, self._key = windows, (spec.window, bool(spec.inputs), spec.mounting)
        super().__init__(spec.window, spec.inputs, spec.mounting)

    def measure(self, spans: NDArray[np.float32], step: int) -> Staged[Measured]:
        yield
        work = super().measure(spans, step)
        return remembered(self._windows, (self._key, self.stretch, step), partial(finished, work))


class OfflineRun:
    """Runs a model once over some trials, and then decides on its outputs under any filter settings.

    Only the way to the outputs differs from the `Recognizer`'s: a whole stretch goes through the model at once.

    Args:
        trained: The model.
        windows: The windows of all trials.
        wanted: The windows to decide on. Unless the filter has no memory, these must be whole trials.
        checked: Whether the input check runs. Without it, a decision is stale only if the model fails.

    Attributes:
        probabilities: The model's calibrated output [windows, modes], which is valid where it is `wanted`.
        estimates: Its estimates and rates [windows, columns], or None if it has none.
    """

    def __init__(self, trained: Scorable, windows: WindowSet, wanted: Mask, checked: bool) -> None:
        self.spec, self.windows, self.trials = trained.spec, windows, windows.trials_in(wanted)
        self.model, self.wanted, self.checked = trained, wanted, checked
        self._stretches = [part for trial in self.trials for part in windows.stretches(trial)]
        self._verdicts = [Verdict()] * len(windows)
        shown = self._check_input() if checked else self._turned()
        self._absent = np.zeros(len(windows), bool)
        if self.spec.window.optional_sensors:
            self._absent = (windows.values[:, -1] == ABSENT).any(axis=1)

        self._given = wanted & windows.decides
        outputs = trained.classifier.outputs_in(shown, self._stretches, self._given)
        self.probabilities, self.estimates = outputs.probabilities, outputs.estimates
        self._failed: Mask = ~np.all(np.isfinite(self.probabilities), axis=1)
        if self.estimates is not None:
            self._failed |= ~np.isfinite(self.estimates).all(axis=1)
        if trained.classifier.streaming:  # it also runs, and so can fail, on windows that give no decision
            self._given |= self._failed
        if checked and self.estimates is not None:
            self._hold_estimates(self.estimates)

    def _hold_estimates(self, estimates: NDArray[np.float32]) -> None:
        hold, usable = EstimateHold(self.spec), self._given & ~self._failed
        for trial in self.trials:
            rows = trial.windows.start + np.flatnonzero(usable[trial.windows])
            rows = [row for row in rows.tolist() if not self._verdicts[row].stale]
            if not all(moving := [self._verdicts[row].moving for row in rows]):
                hold.reset()
                estimates[rows] = list(map(hold.step, estimates[rows].tolist(), moving))

    def _turned(self) -> WindowSet:
        """Return the windows as a model sees them without the input check, which is turned if it takes any mounting."""
        if self.spec.mounting != ANY:
            return self.windows
        values, mounting = self.windows.values.copy(), Mounting(self.spec.window)
        for trial in self.trials:
            mounting.reset()
            for part in self.windows.stretches(trial):
                mounting.restart()
                values[part] = mounting.push(values[part])[0]
        return self.windows.with_values(values)

    def _check_input(self) -> WindowSet:
        """Give each window its verdict, and return the windows as the model sees them: turned, or less a sensor."""
        windows, verdicts = self.windows, self._verdicts
        check = _RememberingCheck(windows, self.spec)
        values = windows.values.copy() if check.mounting else windows.values
        for trial in self.trials:
            check.reset()
            for part in windows.stretches(trial):
                check.restart()
                check.stretch = part.start
                verdicts[part] = check.push(windows.values[part])
                if check.mounting:
                    values[part] = check.shown
        if not (rows := [row for row, verdict in enumerate(verdicts) if verdict.without]) and not check.mounting:
            return windows
        values = values if check.mounting else values.copy()
        for row in rows:
            values[row], verdicts[row] = hide_faulty_sensor(values[row], verdicts[row], windows.spec.channels)
        return windows.with_values(values)

    def decide(self, settings: FilterSettings | None = None) -> Decisions:
        """Return the decisions under these filter settings, which default to the model's own."""
        windows, decider = self.windows, Decider(self.spec, settings or self.spec.filter)
        decisions = Decisions(np.full(len(windows), NO_MODE), [()] * len(windows))
        for part in self._stretches:
            decider.restart()
            rows = part.start + np.flatnonzero(self._given[part])
            probabilities = self.probabilities[rows].tolist()
            for at in np.flatnonzero(self._failed[rows]):
                probabilities[at] = None
            verdicts = [self._verdicts[row] for row in rows.tolist()]
            facts = windows.long_gap[rows].tolist(), self._absent[rows].tolist()
            decided = map(decider.decide, windows.step[rows].tolist(), probabilities, verdicts, *facts)
            for row, (mode, reasons) in zip(rows.tolist(), decided, strict=True):
                decisions.modes[row], decisions.reasons[row] = mode, reasons
        return decisions
