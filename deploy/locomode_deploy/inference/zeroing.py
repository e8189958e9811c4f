"""Zeroing the slope on a wearer's first seconds of level walking."""

from __future__ import annotations

from locomode_deploy import reasons
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.decision import Decision
from locomode_deploy.inference.spec import ModelSpec
from locomode_deploy.limits import require_between

_HARMLESS = {reasons.LOW_CONFIDENCE, reasons.HELD}  # the mode may be in doubt just because the slope is off


class SlopeZero:
    """Takes the mean slope of the first `seconds` of walking for 0. Until then, decisions are degraded."""

    def __init__(self, spec: ModelSpec, seconds: float) -> None:
        if "slope" not in spec.estimates:
            raise LocomodeError("this model gives no slope to zero; train it with estimates=[slope]")
        require_between("the seconds to zero the slope on", seconds, 1, 600)
        self._wanted = max(1, round(seconds / spec.window.hop_s))
        self.reset()

    def reset(self) -> None:
        """Begin again."""
        self._sum, self._count = 0.0, 0

    def apply(self, decision: Decision) -> Decision:
        """A decision that has a mode, with its slope zeroed or with `starting` among its reasons."""
        slope = decision.estimates["slope"] or 0.0
        if self._count == self._wanted:
            decision.estimates = {**decision.estimates, "slope": slope - self._sum / self._count}
            return decision
        if decision.mode != "stand" and _HARMLESS.issuperset(decision.reasons):
            self._sum, self._count = self._sum + slope, self._count + 1
        return decision.doubted(reasons.STARTING)
