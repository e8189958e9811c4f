"""A decision, and the rule that gives it its status. The loop, `predict` and scoring all go by that rule."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from locomode_deploy import reasons as codes
from locomode_deploy.inference.input_check import Verdict
from locomode_deploy.phase import phase_at


class _Fields(NamedTuple):
    time: float
    mode: str | None
    confidence: float
    status: str
    probabilities: Sequence[float]


class Decision(_Fields):
    """One answer of the recogniser. It unpacks into the first five of its attributes.

    Attributes:
        time (float): Of the newest sample used, in seconds on the clock of the samples.
        mode (str | None): Such as `"walk"`; None when `status` is `"stale"`.
        confidence (float): The model's probability of `mode`, from 0 to 1.
        status (str): `"ok"`; `"degraded"` when there is a mode but a reason to doubt it; `"stale"` when there is none.
        probabilities (Sequence[float]): Of every mode, in the order of `Recognizer.modes`; empty when stale.
        reasons: Short codes, such as `"low_confidence"`, that say why it is not `ok`.
        sequence: Counts the decisions, from 0.
        host_time: When its newest sample was taken, on this computer's `time.monotonic()`. Only the live loop can
            know that; from a `Recognizer` it is None.
        estimates: The value of each of the model's estimates at `time`, by name; None when stale.
        phase_rates: The rate of each estimate that is a phase, in strides a second; None when stale.
    """

    reasons: tuple[str, ...] = ()
    sequence: int = 0
    host_time: float | None = None
    estimates: Mapping[str, float | None] = MappingProxyType({})
    phase_rates: Mapping[str, float | None] = MappingProxyType({})

    def phase_at(self, name: str, elapsed_s: float) -> float | None:
        """The phase of this name, carried forward by the seconds since the newest sample; None when stale."""
        phase, rate = self.estimates[name], self.phase_rates[name]
        return None if phase is None or rate is None else phase_at(phase, rate, elapsed_s)

    def _replace(self, **changes: Any) -> Decision:
        changed = Decision(*super()._replace(**changes))
        vars(changed).update(vars(self))
        return changed

    def doubted(self, reason: str) -> Decision:
        """A copy that is degraded, for this reason besides any others."""
        changed = self._replace(status="degraded")
        changed.reasons = self.reasons if reason in self.reasons else (*self.reasons, reason)
        return changed


def stale(time: float, *reasons: str) -> Decision:
    """The decision that says there is no mode to follow at `time`."""
    decision = Decision(time, None, 0.0, "stale", ())
    decision.reasons = reasons
    return decision


def doubts(verdict: Verdict, long_gap: bool, absent: bool, warming: bool, of_filter: str) -> tuple[str, ...]:
    """Every reason to doubt a decision that has a mode. With none, it is `ok`."""
    if not (verdict.reasons or long_gap or absent or warming or of_filter):
        return ()
    others = codes.SENSOR_ABSENT * absent, codes.GAP * long_gap, codes.STARTING * warming, of_filter
    return tuple(dict.fromkeys(filter(None, (*verdict.reasons, *others))))
