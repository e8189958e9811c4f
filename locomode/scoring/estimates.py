"""The errors of a model's continuous estimates on held-out windows, as docs/measures.md defines them."""

import numpy as np
from numpy.typing import NDArray

from locomode.data.estimates import SLOPE, circular_difference
from locomode.reports.summary_format import EstimateTrace, Measures
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.phase import is_phase

ZEROING_S = 5.0
_TRACE_S = {True: 8.0, False: 40.0}  # of a phase, and of anything else
_TRACE_POINTS = 400


class EstimateScorer:
    """Compares a model's estimates [windows, columns] with the truth, at the `test` windows after each warm-up."""

    def __init__(self, estimates: NDArray[np.float32], windows: WindowSet, test: Mask, warmup_steps: int) -> None:
        self._estimates, self._windows = estimates, windows
        self._counted = test & windows.decides & (windows.step >= warmup_steps)

    def _errors(self, column: int) -> NDArray[np.float64]:
        """At each window; NaN where it does not count."""
        ours, true = self._estimates[:, column].astype(np.float64), self._windows.targets[:, column]
        errors = circular_difference(ours, true) if is_phase(self._windows.estimates[column]) else ours - true
        return np.where(self._counted, errors, np.nan)

    def measures(self, by_mode: bool = True) -> Measures:
        """Each estimate's RMSE: in all, and in each mode."""
        found: Measures = {}
        for column, name in enumerate(self._windows.estimates):
            errors = self._errors(column)
            found[f"rmse_{name}"] = _rmse(errors)
            if name == SLOPE:
                found[f"rmse_{name}_zeroed"] = _rmse(self._zeroed(errors, self._windows.targets[:, column]))
            for code, mode in enumerate(self._windows.modes) if by_mode else ():
                found[f"rmse_{name}_in_{mode}"] = _rmse(errors[self._windows.mode == code])
        return found

    def _zeroed(self, errors: NDArray[np.float64], slope: NDArray[np.float32]) -> NDArray[np.float64]:
        """The other errors, once each wearer's mean error in their first seconds of level walking is taken off."""
        windows, zeroed = self._windows, np.full(len(errors), np.nan)
        level = np.isfinite(errors) & (slope == 0)
        if "stand" in windows.modes:
            level &= windows.mode != windows.modes.index("stand")
        wanted = round(ZEROING_S / windows.spec.hop_s)
        for subject in {trial.subject for trial in windows.trials_in(level)}:
            own = windows.mask([trial for trial in windows.trials if trial.subject == subject])
            if len(rows := np.flatnonzero(own & level)[:wanted]) == wanted:
                zeroed[own] = errors[own] - errors[rows].mean()
                zeroed[rows] = np.nan
        return zeroed

    def traces(self) -> list[EstimateTrace]:
        """For each estimate, the truth and the model's values over a part of the trial with the median error."""
        windows, traces = self._windows, []
        for column, name in enumerate(windows.estimates):
            errors = self._errors(column)
            trials = sorted(windows.trials_in(np.isfinite(errors)), key=lambda each: _rmse(errors[each.windows]) or 0)
            for trial in trials[len(trials) // 2 :][:1]:
                rows = np.arange(trial.windows.start, trial.windows.stop)
                middle = np.median(windows.time[rows[np.isfinite(errors[rows])]])
                rows = rows[abs(windows.time[rows] - middle) <= _TRACE_S[is_phase(name)] / 2]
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


def _rmse(errors: NDArray[np.float64]) -> float | None:
    known = errors[np.isfinite(errors)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else None


def _listed(values: NDArray[np.floating]) -> list[float | None]:
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in values]
