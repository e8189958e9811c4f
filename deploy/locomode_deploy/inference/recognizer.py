"""`Recognizer`: timed samples in, decisions out."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike, NDArray

from locomode_deploy import reasons
from locomode_deploy.channels import sensor_of, sensors_of
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.decider import NO_MODE, Decider, EstimateHold, hide_faulty_sensor
from locomode_deploy.inference.decision import Decision, stale
from locomode_deploy.inference.input_check import InputCheck, Verdict
from locomode_deploy.inference.model import Model
from locomode_deploy.inference.timestamps import SAMPLES_TO_JUDGE, timestamp_problem
from locomode_deploy.inference.windows import Window, Windower, decides
from locomode_deploy.inference.zeroing import SLOPE, SlopeZero

MAX_TIME_S = 1e11


class Recognizer:
    """Runs a model file on a stream of timed samples, and returns its decisions.

    It resamples them, cuts windows, checks the input, runs the model and filters its output, as `locomode-run` does.

    ```python
    recognizer = Recognizer("runs/first/model.onnx")
    for decision in recognizer.push(0.005, {"hip_l_angle": 0.12, "hip_r_angle": -0.08}):
        print(decision.mode, decision.status)
    ```

    Args:
        model: The path of a `model.onnx`. Each keyword replaces that setting of the file's decision filter.
        steadiness: How reluctant the mode is to change, from 0 (quick) to 1 (steady).
        threshold: Below this confidence a switch is put off, and the status is `degraded`.
        hold_s: The most seconds for which a switch is put off.
        forbidden: Transitions such as `"stair_ascent->stair_descent"`, which then go by way of another mode.
        provider: An execution provider of ONNX Runtime, such as `"cuda"`. The default is the processor.
        zero_slope_s: Zero the estimated slope on this many seconds of level walking. Until they have been seen,
            decisions are `degraded`.

    Attributes:
        channels: The names of the values that `push` takes, in order.
        modes: The names of the modes, in the order of `Decision.probabilities`.
        estimates: The names of the model's continuous estimates, if it has any.
    """

    def __init__(
        self,
        model: str | Path,
        *,
        steadiness: float | None = None,
        threshold: float | None = None,
        hold_s: float | None = None,
        forbidden: Sequence[str] | None = None,
        provider: str | None = None,
        zero_slope_s: float | None = None,
    ) -> None:
        self._model = Model(model, provider)
        self.spec, self.digest, self.content = self._model.spec, self._model.digest, self._model.content
        self.channels, self.modes = self.spec.window.channels, self.spec.modes
        self.estimates, self._phases = self.spec.estimates, self.spec.phases
        self.streaming = self._model.streaming
        self._decider = Decider(self.spec, self.spec.filter.overridden(steadiness, threshold, hold_s, forbidden))
        self.constants = self._decider.constants
        self.check = InputCheck(self.spec.window, self.spec.inputs, self.spec.mounting)
        self._hold = EstimateHold(self.spec)
        self._zero = None if zero_slope_s is None else SlopeZero(self.spec, zero_slope_s)
        self.inference_s = 0.0  # of the latest model call
        self._warm_up()

    def _warm_up(self) -> None:
        window = self.spec.window
        times = np.arange(window.samples + 3 * window.hop) / window.rate_hz
        self.reset()
        self.push(times, np.zeros((len(times), len(self.channels))))
        spans = self.constants.check.spans
        self.check.push(np.zeros((spans.blocks * spans.block_steps, window.samples, len(self.channels)), np.float32))
        self.check.catch_up()
        self.reset()

    def reset(self) -> None:
        """Forget every sample and everything learnt from them, so that the next `push` begins a new walk."""
        self.restart()
        self.check.reset()
        self._hold.reset()
        self._sequence = 0
        self._first_times: list[float] = []  # of the samples before the first decision
        if self._zero:
            self._zero.reset()

    def restart(self) -> None:
        """Take the next sample as the first on a new clock. What the input check has found still stands."""
        self._windower = Windower(self.spec.window)

    @property
    def waiting(self) -> bool:
        """Whether the newest sample lacked a value that the model needs."""
        return self._windower.waiting

    def lacking(self, channels: Sequence[str]) -> list[str]:
        """Return the channels that the model cannot do without, and that are not among `channels`."""
        missing = [name for name in self.channels if name not in channels]
        spared = len(sensors_of(missing)) == 1 and sensor_of(missing[0]) in self.spec.window.optional_sensors
        return [] if spared else missing

    def push(self, time: ArrayLike, values: ArrayLike | Mapping[str, ArrayLike]) -> list[Decision]:
        """Add one sample or many, and return the decisions that they complete: one each hop, so often none.

        Args:
            time: Seconds on any steady clock: a number, or an array [n].
            values: In SI units, with NaN where one is missing: an array [channels] or [n, channels] in the order of
                `channels`, or a mapping from channel name to a number or an array [n].

        Raises:
            LocomodeError: If the values have the wrong shape, or if 100 samples have come without a decision because
                their times are not in seconds or do not advance.
        """
        times = np.atleast_1d(np.asarray(time, np.float64))
        if times.ndim != 1 or not (abs(times) < MAX_TIME_S).all():
            raise LocomodeError(
                "time must be a finite number of seconds, or a list of them; not a Unix time in ms or µs"
            )
        if isinstance(values, Mapping):
            if lacking := self.lacking(list(values)):
                raise LocomodeError(f"the model needs {', '.join(lacking)}; the sample has {', '.join(values)}")
            gone = np.full(np.shape(time), np.nan)
            values = np.transpose([values.get(name, gone) for name in self.channels])
        with np.errstate(over="ignore"):
            rows = np.array(values, np.float32, ndmin=2)
        if rows.shape != (len(times), len(self.channels)):
            raise LocomodeError(
                f"{len(times)} time(s) need values of shape {(len(times), len(self.channels))}, not {rows.shape}; "
                f"the channels are {', '.join(self.channels)}"
            )
        decisions = self.push_checked(times.tolist(), rows)
        if not self._sequence:
            self._first_times += times.tolist()
            if len(self._first_times) >= SAMPLES_TO_JUDGE:
                judged, self._first_times = self._first_times, []
                if problem := timestamp_problem(judged, self.spec.window):
                    raise LocomodeError(problem)
        return decisions

    def push_checked(self, times: list[float], values: NDArray[np.float32]) -> list[Decision]:
        """Do what `push` does, for times that are known to be finite and `values` [n, channels] that it may keep."""
        windows, cut, outages = self._windower.push(times, values)
        if not windows:
            self.check.work_a_little()
        decisions = []
        verdicts, cut = self._checked(windows, cut) if windows else ([], cut)
        for index, verdict in enumerate(verdicts):
            window = windows[index]
            while outages and outages[0] < window.row:
                decisions.append(stale(times[outages.pop(0)], reasons.NO_DATA))
            decision = self._decide(times[window.row], window, cut[index : index + 1], verdict, decides(windows, index))
            if decision:
                decisions.append(decision)
        if outages:
            decisions += [stale(times[row], reasons.NO_DATA) for row in outages]
        for decision in decisions:
            decision.sequence, self._sequence = self._sequence, self._sequence + 1
            if decision.mode is None:
                self.clear_estimates(decision)
        return decisions

    def clear_estimates(self, decision: Decision) -> None:
        """Give a stale decision None for each estimate and rate."""
        if self.estimates:
            decision.estimates, decision.phase_rates = dict.fromkeys(self.estimates), dict.fromkeys(self._phases)

    def _checked(self, windows: list[Window], cut: NDArray[np.float32]) -> tuple[list[Verdict], NDArray[np.float32]]:
        """Return the input check's verdict on each window, and the windows as the model is to see them."""
        verdicts: list[Verdict] = []
        shown = []
        for index, window in enumerate(windows):
            if not window.step:
                verdicts += self.check.push(cut[len(verdicts) : index])
                shown.append(self.check.shown)
                self.check.restart()
        verdicts += self.check.push(cut[len(verdicts) :] if verdicts else cut)
        if not self.check.mounting:
            return verdicts, cut
        return verdicts, np.concatenate([*shown, self.check.shown])

    def _decide(
        self, time: float, window: Window, values: NDArray[np.float32], verdict: Verdict, wanted: bool
    ) -> Decision | None:
        """Run the model on one window, and return its decision if that is `wanted` or if the model has failed."""
        if not window.step:
            self._model.reset()
            self._decider.restart()
        if not (wanted or self.streaming):
            return None
        if verdict.without:
            values, verdict = hide_faulty_sensor(values, verdict, self.channels)
        started = perf_counter()
        probabilities, estimates = self._model(values)
        self.inference_s = perf_counter() - started
        finite = math.isfinite(sum(probabilities) + sum(estimates))
        if not finite:
            self._model.reset()
        elif not wanted:
            return None
        mode, doubts = self._decider.decide(
            window.step, probabilities if finite else None, verdict, window.long_gap, window.sensor_absent
        )
        if mode == NO_MODE:
            return stale(time, *doubts)
        decision = Decision(time, self.modes[mode], probabilities[mode], "degraded" if doubts else "ok", probabilities)
        decision.moving = verdict.moving
        if doubts:
            decision.reasons = doubts
        if not estimates:
            return decision
        estimates = self._hold.step(estimates, verdict.moving)
        decision.estimates = named = dict(zip(self.estimates, estimates))
        decision.phase_rates = dict(zip(self._phases, estimates[len(self.estimates) :]))
        if self._zero:
            if self._zero.offset is None:
                self._zero.add(named[SLOPE], self.modes[mode], doubts)
                return decision.doubted(reasons.STARTING)
            named[SLOPE] -= self._zero.offset
        return decision
