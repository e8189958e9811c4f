"""The errors of a model's continuous estimates on held-out windows, as docs/measures.md defines them."""

import numpy as np
from numpy.typing import NDArray

from locomode.data.estimates import estimate_kind
from locomode.reports.summary_format import EstimateTrace, Measures
from locomode.scoring.decisions import Decisions, OfflineRun
from locomode.windows.window_set import NO_MODE, Mask
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.constants import DecisionConstants
from locomode_deploy.inference.zeroing import SLOPE, SlopeZero

ZEROING_S = 5.0
_TRACE_POINTS = 400


class EstimateScorer:
    """Compares a run's estimates with the truth, at the `test` windows that are not stale and follow the warm-up."""

    def __init__(self, run: OfflineRun, decisions: Decisions, test: Mask) -> None:
        assert run.estimates is not None
        self._estimates, self._windows, self._spec, self._decisions = run.estimates, run.windows, run.spec, decisions
        warm = run.windows.step >= DecisionConstants.of(run.spec, run.spec.filter).warmup_steps
        self._counted = test & warm & (decisions.modes != NO_MODE)

    def _errors(self, column: int) -> NDArray[np.float64]:
        """Return one estimate's error at each window, with NaN where it does not count."""
        ours, true = self._estimates[:, column].astype(np.float64), self._windows.targets[:, column]
        return np.where(self._counted, estimate_kind(self._windows.estimates[column]).difference(ours, true), np.nan)

    def measures(self) -> Measures:
        """Return each estimate's RMSE, MAE and R², and its RMSE in each mode if there are several."""
        windows, found = self._windows, Measures()
        for column, name in enumerate(windows.estimates):
            errors, rmse = self._errors(column), estimate_kind(name).rmse
            found[f"rmse_{name}"] = rmse(errors)
            found[f"mae_{name}"], found[f"r2_{name}"] = estimate_kind(name).mae_and_r2(
                errors, windows.targets[:, column]
            )
            if name == SLOPE:
                found[f"rmse_{name}_zeroed"] = rmse(self._zeroed(errors, column))
            for code, mode in enumerate(windows.modes) if len(windows.modes) > 1 else ():
                found[f"rmse_{name}_in_{mode}"] = rmse(errors[windows.mode == code])
        return found

    def _zeroed(self, errors: NDArray[np.float64], column: int) -> NDArray[np.float64]:
        """Return the slope's errors as if each wearer had begun on level ground, with `--zero-slope`.

        The windows that the zero is taken on do not count, nor does a wearer with too little level walking.
        """
        windows, (modes, reasons), zeroed = self._windows, self._decisions, np.full(len(errors), np.nan)
        try:
            zero = SlopeZero(self._spec, ZEROING_S)
        except LocomodeError:  # it has no mode of level walking
            return zeroed
        level = np.isfinite(errors) & (windows.targets[:, column] == 0)
        for subject in {trial.subject for trial in windows.trials_in(level)}:
            own = windows.of_subject(subject)
            rows = np.flatnonzero(own & level)
            zero.reset()
            for count, row in enumerate(rows, 1):
                zero.add(float(self._estimates[row, column]), windows.modes[modes[row]], reasons[row])
                if zero.offset is not None:
                    zeroed[own] = errors[own] - zero.offset
                    zeroed[rows[:count]] = np.nan
                    break
        return zeroed

    def traces(self) -> list[EstimateTrace]:
        """Return each estimate's true and estimated values over a part of the trial that has the median error."""
        windows, traces = self._windows, []
        for column, name in enumerate(windows.estimates):
            errors, kind = self._errors(column), estimate_kind(name)
            trials = windows.trials_in(np.isfinite(errors))
            trials.sort(key=lambda each: kind.rmse(errors[each.windows]) or 0)
            for trial in trials[len(trials) // 2 :][:1]:
                rows = np.arange(trial.windows.start, trial.windows.stop)
                middle = np.median(windows.time[rows[np.isfinite(errors[rows])]])
                rows = rows[abs(windows.time[rows] - middle) <= kind.trace_s / 2]
                rows = rows[:: 1 + len(rows) // _TRACE_POINTS]
                time, true, ours = map(
                    _listed, (windows.time[rows], windows.targets[rows, column], self._estimates[rows, column])
                )
                traces.append(
                    EstimateTrace(
                        name=name, subject=trial.subject, trial=trial.name, time=time, true=true, estimated=ours
                    )
                )
        return traces


def _listed(values: NDArray[np.floating]) -> list[float | None]:
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in values]
