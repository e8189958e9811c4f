"""Checks, causally, that a model's input is physically possible and like what it was trained on."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode_deploy import reasons
from locomode_deploy.channels import sensors_of
from locomode_deploy.inference.input_profile import InputProfile
from locomode_deploy.inference.input_spans import SpanRules
from locomode_deploy.inference.inspector import Inspector, Looks, Measured
from locomode_deploy.inference.missing import ABSENT
from locomode_deploy.inference.motion import MotionDetector, MotionRules
from locomode_deploy.inference.mounting import Mounting
from locomode_deploy.inference.spec import ANY, FIXED, WindowSpec
from locomode_deploy.inference.stages import Staged, finished
from locomode_deploy.inference.stuck import FrameRules, HeldFrames

GROSS = (reasons.STUCK, reasons.OUT_OF_RANGE, reasons.GRAVITY)  # the first axis of `Physics.faults`
_FAULT_HOLD_S, _RECOVERY_S = 0.5, 0.5
_MEAN_OVER_S = 1.0
_CHUNK_VALUES = 1 << 17  # keeps the spans in the processor's cache


@dataclass(frozen=True)
class CheckConstants:
    """The numbers by which the findings on successive spans add up to a verdict, in Python and in the generated C."""

    spans: SpanRules
    motion: MotionRules
    frames: FrameRules
    delay_steps: int  # from a look until its verdict, so that no decision has to wait for one
    fault_looks: int  # a gross fault stands for this many looks, ...
    recovery_looks: int  # ... and leaves doubt for this many more
    gain: float  # evidence for each look and each unit of strangeness above 1
    smoothing: float  # the weight of one look in the running mean of strangeness ...
    wary_at: float = 0.5  # ... above which `ok` takes more confidence
    doubt_at: float = 0.6
    most_evidence: float = 2.5  # bounds the time that doubt takes to clear

    @classmethod
    def of(cls, spec: WindowSpec) -> CheckConstants:
        """Return the constants for a model's windows."""
        spans = SpanRules.of(spec)
        looks = math.ceil(_FAULT_HOLD_S / spans.block_s - 0.1), round(_RECOVERY_S / spans.block_s)
        rules = spans, MotionRules.of(spec), FrameRules.of(spans.kinds, spec.hop_s)
        return cls(*rules, spans.block_steps - 1, *looks, 10 * spans.block_s, min(1, spans.block_s / _MEAN_OVER_S))


class Verdict(NamedTuple):
    """What the input check says of one window."""

    reasons: tuple[str, ...] = ()
    stale: bool = False
    without: str | None = None  # a sensor that the model can spare, and must not be shown
    faults: tuple[tuple[str, str], ...] = ()  # each grossly faulty channel, and its reason
    wary: bool = False  # the input is a little strange, though not enough for doubt
    judged: bool = True  # the check has seen enough of the latest input to vouch for it
    moving: bool = True  # the wearer is taking steps
    oriented: bool = True  # each IMU's turn has been found, if the model takes any mounting


class InputCheck:
    """Follows a stream of windows, looks at the latest span ten times a second, and gives each window a verdict.

    With a profile, a window is judged only if the latest span was whole, or at rest. A model without one is trusted
    from its first window, but no longer than it takes to see a whole span. With any mounting, the check also turns
    the windows, since the profile is of the body's axes.
    """

    def __init__(self, spec: WindowSpec, profile: InputProfile | None, mounting: str = FIXED) -> None:
        self.mounting = Mounting(spec) if mounting == ANY else None
        self.constants = CheckConstants.of(spec)
        self._spec, self._sensors = spec, sensors_of(spec.channels)
        self._rules = self.constants.spans
        self._inspector = Inspector(self._rules, profile)
        self._profiled = bool(profile)
        self.shown: NDArray[np.float32] = np.zeros((0, spec.samples, len(spec.channels)), np.float32)
        self._motion, self._frames = MotionDetector(spec), HeldFrames(self.constants.frames)
        self.reset()

    def reset(self) -> None:
        """Forget everything, as before the first window."""
        self._concluded, self._unjudged_looks = Verdict(), 0
        self._motion.reset()
        if self.mounting:
            self.mounting.reset()
        self._evidence, self._mean, self._blamed, self._recovery = 0.0, 0.0, -1, 0
        self._looks_left = np.zeros((len(GROSS), len(self._spec.channels)), np.int64)
        self._coming: deque[tuple[int, Verdict]] = deque()
        self._steps = self._looked = 0
        self._looking: Staged[None] | None = None
        self.restart()

    def restart(self) -> None:
        """Begin new spans, after a long gap. What has been found stands until they say otherwise."""
        self.catch_up()
        self._motion.restart()
        self._frames.restart()
        if self.mounting:
            self.mounting.restart()
        self.verdict, rules = self._concluded._replace(judged=self._vouches(False)), self._rules
        self._coming.clear()
        self._steps = self._looked = 0
        self._unread: list[NDArray[np.float32]] = []
        rows = len(rules.kinds) * (2 if self.mounting else 1)  # the turned channels, and then the raw ones
        self._samples = np.full((rows, (rules.blocks - 1) * rules.block_samples), ABSENT, np.float32)

    def push(self, windows: NDArray[np.float32]) -> list[Verdict]:
        """Return a verdict on each of these consecutive windows [windows, samples, channels], which are not copied.

        Afterwards `shown` holds the windows as the model is to see them.
        """
        self.shown, oriented = self.mounting.push(windows) if self.mounting else (windows, ())
        self._unread.append(np.concatenate([self.shown, windows], 2) if self.mounting else windows)
        first, self._steps = self._steps, self._steps + len(windows)
        if self._steps >= self._looked + self._rules.block_steps + self.constants.delay_steps:
            self._finish_looks()
        verdicts = []
        moving = self._motion.push(windows)
        for step, moves, held in zip(range(first + 1, self._steps + 1), moving, self._frames.push(windows, moving)):
            if self._coming and self._coming[0][0] <= step:
                self.verdict = self._coming.popleft()[1]
            verdict = self.verdict if moves else self.verdict._replace(moving=False)
            if held and not {reasons.STUCK, held} & set(verdict.reasons):
                verdict = verdict._replace(reasons=(*verdict.reasons, held))
            verdicts.append(verdict)
        if not all(oriented):
            return [each if found else each._replace(oriented=False) for each, found in zip(verdicts, oriented)]
        return verdicts

    def catch_up(self) -> None:
        """Take the looks that are due. Calling it between decisions changes no verdict, and keeps them quick."""
        self._motion.catch_up()
        self._finish_looks()

    def work_a_little(self) -> None:
        """Do one stage of what `catch_up` would, which takes about as long as a decision."""
        if self._motion.work_a_little():
            return
        if not self._looking and self._steps >= self._looked + self._rules.block_steps:
            self._looking = self._looks()
        if self._looking and next(self._looking, True):
            self._looking = None

    def _finish_looks(self) -> None:
        if self._looking:
            finished(self._looking)
            self._looking = None
        if self._steps >= self._looked + self._rules.block_steps:
            finished(self._looks())

    def _looks(self) -> Staged[None]:
        rules = self._rules
        count = (self._steps - self._looked) // rules.block_steps
        fresh = np.concatenate(self._unread)[:, -rules.fresh :].reshape(-1, len(self._samples))
        samples, self._unread = np.concatenate([self._samples, fresh.T], 1), []
        spans = np.lib.stride_tricks.sliding_window_view(samples, rules.blocks * rules.block_samples, 1)
        spans = spans[:, :: rules.block_samples].transpose(1, 0, 2)
        chunk = max(1, _CHUNK_VALUES // spans[0].size)
        for start in range(0, count, chunk):
            yield
            measured = yield from self.measure(spans[start : start + chunk], self._looked)
            yield
            looks = yield from self._inspector.judge(measured)
            yield
            facts = looks.judged.any(1), looks.whole, looks.strangeness, looks.faults.any((0, 2)), looks.mild.any(1)
            for index, (judged, whole, *found) in enumerate(zip(*(each.tolist() for each in facts))):
                self._looked += rules.block_steps
                if judged:
                    self._concluded = self._conclude(looks, index, *found)
                self._unjudged_looks = 0 if whole else self._unjudged_looks + 1
                verdict = self._concluded
                if not self._vouches(not math.isnan(found[0])):
                    verdict = verdict._replace(judged=False)
                self._coming.append((self._looked + self.constants.delay_steps, verdict))
        self._samples = samples[:, count * rules.block_samples :]

    def measure(self, spans: NDArray[np.float32], step: int) -> Staged[Measured]:
        """Measure the spans of the looks after this step. A subclass may remember them, for the next model."""
        return self._inspector.measure(*map(np.ascontiguousarray, np.split(spans, 2, 1) if self.mounting else [spans]))

    def _vouches(self, scored: bool) -> bool:
        return scored if self._profiled else self._unjudged_looks < self._rules.blocks

    def _conclude(self, looks: Looks, index: int, strangeness: float, faulty: bool, mild: bool) -> Verdict:
        constants = self.constants
        if not math.isnan(strangeness):
            self._evidence = min(max(self._evidence + (strangeness - 1) * constants.gain, 0), constants.most_evidence)
            self._mean += (min(strangeness, 1) - self._mean) * constants.smoothing
            if strangeness > 1:
                suspects = np.flatnonzero(looks.blame[index] > 0)
                self._blamed = int(suspects[0]) if len(suspects) == 1 else -1
        if self._recovery or faulty:
            faults = looks.faults[:, index]
            self._looks_left = np.where(faults, constants.fault_looks, np.maximum(self._looks_left - 1, 0))
            if self._looks_left.any():
                self._recovery = constants.recovery_looks + 1
                return self._gross()
            self._recovery -= 1
        found: tuple[str, ...] = (reasons.STUCK,) if mild else ()
        if self._recovery:
            found += (reasons.RECOVERING,)
        if self._evidence < constants.doubt_at:
            return Verdict(found, wary=self._mean > constants.wary_at)
        blamed = self._sensors[self._blamed] if self._blamed >= 0 else None
        return Verdict((*found, reasons.UNFAMILIAR), False, blamed if blamed in self._spec.optional_sensors else None)

    def _gross(self) -> Verdict:
        kinds, columns = (each.tolist() for each in self._looks_left.nonzero())
        faults = tuple((self._spec.channels[column], GROSS[kind]) for kind, column in zip(kinds, columns))
        sensors = sensors_of(channel for channel, _ in faults)
        spared = len(sensors) == 1 and sensors[0] in self._spec.optional_sensors
        found = tuple(dict.fromkeys(reason for _, reason in faults))
        return Verdict(found, not spared, sensors[0] if spared else None, faults)
