"""Looks at spans of input [spans, channels, samples], each on its own: first measures them, then judges that."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode_deploy.inference.input_profile import InputProfile
from locomode_deploy.inference.input_spans import Moments, Physics, SpanRules, moments_of, span_features
from locomode_deploy.inference.missing import LARGEST_VALUE
from locomode_deploy.inference.stages import Staged


class Measured(NamedTuple):
    """What can be said of some spans without a model's profile. `Looks` explains the first four fields."""

    judged: NDArray[np.bool_]
    whole: NDArray[np.bool_]
    resting: NDArray[np.bool_]
    faults: NDArray[np.bool_]
    mean: NDArray[np.float32]  # [spans, channels], of the recent part
    sd: NDArray[np.float32]
    scorable: list[tuple[NDArray[np.bool_], Moments]]  # the spans that a profile can score, with their moments


class Looks(NamedTuple):
    """The faults and out-of-distribution scores of some spans of input, with a row for each span."""

    judged: NDArray[np.bool_]  # [spans, channels]: the recent part has no absent value
    whole: NDArray[np.bool_]  # [spans]: no value is absent in the whole span
    resting: NDArray[np.bool_]  # [spans]: the recent part hardly moves
    faults: NDArray[np.bool_]  # [3, spans, channels], as `GROSS` names them
    mild: NDArray[np.bool_]  # [spans, channels]: zero throughout, as may have been so in training
    strangeness: NDArray[np.float32]  # [spans]; NaN without a profile or with an absent value
    blame: NDArray[np.float32]  # [spans, sensors]: above 0 for a sensor that looks miswired


class Inspector:
    """Finds spans' physical faults and, with a profile, how far out of distribution they are."""

    def __init__(self, rules: SpanRules, profile: InputProfile | None) -> None:
        self._rules, self._profile, self._physics = rules, profile, Physics(rules)
        self._sensors = max(rules.sensor_of) + 1
        self._resting_sd = np.array(rules.resting_sd, np.float32)
        if profile:
            profile.require_fit(len(rules.kinds), self._sensors, rules.feature_count(profile.pairs.shape[-1]))
            self._pairs, self._applies = list(profile.pairs.astype(np.intp)), profile.waived[:, None] == 0

    def measure(self, spans: NDArray[np.float32], raw: NDArray[np.float32] | None = None) -> Staged[Measured]:
        """Measure some spans. If they are turned into the body's axes, a stuck axis still shows in the `raw` ones."""
        rules = self._rules
        recent = spans[:, :, -rules.recent_blocks * rules.block_samples :]
        whole, judged = spans.max(2) < LARGEST_VALUE, recent.max(2) < LARGEST_VALUE
        mean, sd = recent.mean(2), recent.std(2)
        yield
        faults = self._physics.faults(spans if raw is None else raw, mean, sd, whole) & judged
        resting = (sd <= self._resting_sd).all(1)
        yield
        # A posture shows in less than a whole span, so one at rest is judged from the start.
        parts = [(whole.all(1), spans), (~whole.any(1) & judged.all(1) & resting, recent)] if self._profile else []
        scorable = [(usable, moments_of(part[usable], rules)) for usable, part in parts if usable.any()]
        return Measured(judged, whole.all(1), resting, faults, mean, sd, scorable)

    def judge(self, measured: Measured) -> Staged[Looks]:
        """Hold what was measured against the profile. It is not changed, so other models can judge it too."""
        rules, profile, (judged, whole, resting, faults, mean, sd, scorable) = self._rules, self._profile, measured
        strangeness = np.full(len(mean), np.nan, np.float32)
        blame, mild = np.zeros((len(mean), self._sensors), np.float32), np.zeros_like(judged)
        if not profile:
            # Nothing says whether this model was trained with an axis that is always zero.
            faults, mild = faults.copy(), faults[0] & (mean == 0) & ~_whole_triads(faults[0], rules)
            faults[0] &= ~mild
            return Looks(judged, whole, resting, faults, mild, strangeness, blame)
        faults, (low, high) = faults & self._applies, profile.level_limits
        faults[1] |= judged & ((mean < low) | (mean > high) | (sd > profile.spread_limits))
        for usable, moments in scorable:
            yield
            features = span_features(moments, rules, profile.typical, self._pairs)
            strangeness[usable], blame[usable] = yield from profile.judge(features)
        return Looks(judged, whole, resting, faults, mild, strangeness, blame)


def _whole_triads(stuck: NDArray[np.bool_], rules: SpanRules) -> NDArray[np.bool_]:
    found = np.zeros_like(stuck)
    for triad in rules.accelerometers:
        found[:, triad] = stuck[:, triad].all(1, keepdims=True)
    return found
