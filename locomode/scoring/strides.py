"""The mean stride of each estimate beside that of its true values."""

import numpy as np
from numpy.typing import NDArray

from locomode.data.estimates import estimate_kind
from locomode.data.gait_events import mid_swings
from locomode.reports.review_format import MeanStride
from locomode.scoring.decided import DecidedTrial
from locomode_deploy.phase import is_phase

_BINS, _FEWEST_DECISIONS = 40, 100


class StrideSums:
    """Sums the true values and the errors of a model's estimates at each part of the stride."""

    def __init__(self) -> None:
        self._sums: dict[str, NDArray[np.float64]] = {}
        self._clocks: dict[str, str] = {}

    def add(self, trial: DecidedTrial) -> None:
        """Add a trial. A stride is told by the true phase if there is one, and else by the first signal's rhythm."""
        phases = [at for at, name in enumerate(trial.estimates) if is_phase(name)]
        rhythm = _rhythm(trial) if trial.estimates and not phases else None
        for column, name in enumerate(trial.estimates):
            clock = column if column in phases else next(iter(phases), None)
            phase = trial.targets[:, clock] if rhythm is None else rhythm
            self._clocks[name] = "the rhythm of the signals" if clock is None else trial.estimates[clock]
            true = trial.targets[:, column].astype(np.float64)
            error = estimate_kind(name).difference(trial.estimated[:, column], true)
            known = np.isfinite(error + phase)
            bins, true, error = (phase[known] * _BINS).astype(int).clip(0, _BINS - 1), true[known], error[known]
            sums = np.array([np.bincount(bins, own, _BINS) for own in (None, true, error, error * error)])
            self._sums[name] = self._sums.get(name, 0) + sums

    def mean_strides(self) -> list[MeanStride]:
        """Return the mean stride of each estimate that has values at every part of it, in its shown unit."""
        found: list[MeanStride] = []
        for name, (count, *sums) in self._sums.items():
            if count.all():
                kind = estimate_kind(name)
                true, error, square = np.array(sums) / count
                curves = kind.shown_factor * np.array([true, true + error, np.sqrt((square - error * error).clip(0))])
                unit, clock = kind.shown_unit.strip(), self._clocks[name]
                found.append(
                    MeanStride(
                        name=name,
                        unit=unit,
                        clock=clock,
                        true=curves[0].tolist(),
                        estimated=curves[1].tolist(),
                        sd=curves[2].tolist(),
                    )
                )
        return found


def _rhythm(trial: DecidedTrial) -> NDArray[np.float64]:
    """Return a phase that is 0 at the middle of each rise of the trial's first signal, and NaN outside strides."""
    enough = len(trial.time) >= _FEWEST_DECISIONS
    middles = [at for at, _ in mid_swings(trial.signals[:, 0].astype(np.float64), trial.hop_s)] if enough else []
    if len(middles) < 2:
        return np.full(len(trial.time), np.nan)
    return np.interp(np.arange(len(trial.time)), middles, np.arange(len(middles)), np.nan, np.nan) % 1
