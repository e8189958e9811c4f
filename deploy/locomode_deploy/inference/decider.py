"""The rule that turns a model's outputs into a mode and a status. The `Recognizer` and scoring both drive it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from locomode_deploy import reasons
from locomode_deploy.channels import sensor_of
from locomode_deploy.inference.constants import DecisionConstants
from locomode_deploy.inference.filter import DecisionFilter
from locomode_deploy.inference.input_check import Verdict
from locomode_deploy.inference.missing import ABSENT
from locomode_deploy.inference.spec import FilterSettings, ModelSpec

NO_MODE = -1


class Decider:
    """Follows the windows of one stream, and gives each a mode and the reasons to doubt it.

    A decision is `stale` if it has no mode, `degraded` if it has a mode and a reason, and otherwise `ok`.
    """

    def __init__(self, spec: ModelSpec, settings: FilterSettings) -> None:
        self.constants = DecisionConstants.of(spec, settings)
        self._filter = DecisionFilter(settings, spec.modes, spec.window.hop_s)
        self.restart()

    def restart(self) -> None:
        """Forget the mode and warm up again, as at the first window after a long gap."""
        self._filter.reset()
        self._warm_from = self.constants.warmup_steps

    def decide(
        self, step: int, probabilities: list[float] | None, verdict: Verdict, long_gap: bool, sensor_absent: bool
    ) -> tuple[int, tuple[str, ...]]:
        """Return the index of one window's mode, or `NO_MODE`, and every reason why the decision is not `ok`.

        Args:
            step: How many windows have come before this one since the restart.
            probabilities: The model's, or None if it gave a number that is not finite. The caller must then reset the
                model's state, and a new warm-up begins.
            verdict: What the input check says of the window.
            long_gap: Whether the window covers a bridged gap that is long enough to matter.
            sensor_absent: Whether the window lacks a sensor that the model can spare.
        """
        if probabilities is None:
            self._warm_from = step + 1 + self.constants.warmup_steps
            return NO_MODE, (*verdict.reasons, reasons.MODEL_FAILED)
        # The filter also runs through a fault of the input, so that it needs no restart afterwards.
        mode, doubt = self._filter.step(probabilities, verdict.wary)
        found = (*verdict.reasons, reasons.SENSOR_ABSENT) if sensor_absent else verdict.reasons
        if verdict.stale:
            return NO_MODE, found
        if long_gap:
            found += (reasons.GAP,)
        if step < self._warm_from or not (verdict.judged or sensor_absent) or not verdict.oriented:
            found += (reasons.STARTING,)
        if not verdict.moving and self.constants.walking[mode]:
            found += (reasons.NOT_MOVING,)
        return mode, (*found, doubt) if doubt else found


class EstimateHold:
    """While the wearer is not moving, holds each phase where it was, and makes its rate 0."""

    def __init__(self, spec: ModelSpec) -> None:
        self._phases, self._count = [spec.estimates.index(name) for name in spec.phases], len(spec.estimates)
        self.reset()

    def reset(self) -> None:
        """Forget the last phases, as before a new walk."""
        self._last: list[float] = []

    def step(self, estimates: list[float], moving: bool) -> list[float]:
        """Return the estimates and rates to give with a decision that has a mode, from those of the model."""
        if not moving:
            estimates = estimates[: self._count] + [0.0] * len(self._phases)
            for at in self._phases if self._last else ():
                estimates[at] = self._last[at]
        self._last = estimates
        return estimates


def hide_faulty_sensor(
    window: NDArray[np.float32], verdict: Verdict, channels: Sequence[str]
) -> tuple[NDArray[np.float32], Verdict]:
    """Return a window [..., channels] in which the sensor that the verdict sets aside is absent, and its verdict.

    A model can spare one sensor but not two, so the verdict becomes stale if another is absent already.
    """
    hidden = np.array([sensor_of(name) == verdict.without for name in channels])
    another_is_absent = bool((window[..., ~hidden] == ABSENT).any())
    return np.where(hidden, np.float32(ABSENT), window), verdict._replace(stale=another_is_absent)
