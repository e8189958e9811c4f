"""The true estimates at each window: every estimate's value, then each phase's rate."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from locomode.data import Recording
from locomode.data.estimates import circular_difference
from locomode.data.labels import elapsed
from locomode_deploy.phase import is_phase

_RATE_OVER_S = 0.1  # long enough that jittery stamps do not matter


def targets_at(recording: Recording, names: Sequence[str], rows: NDArray[np.intp]) -> NDArray[np.float32]:
    """[rows, estimates and rates], NaN where unlabelled. A rate is in strides a second, over the time that follows."""
    columns = [recording.estimates[name][rows] for name in names]
    time = elapsed(recording)
    later = np.searchsorted(time, time[rows] + _RATE_OVER_S).clip(max=len(time) - 1)
    seconds = time[later] - time[rows]
    seconds[(seconds < _RATE_OVER_S / 2) | (seconds > 2.5 * _RATE_OVER_S)] = np.nan
    for phase in (recording.estimates[name] for name in names if is_phase(name)):
        columns.append(circular_difference(phase[later], phase[rows]) / seconds)
    return np.array(columns, np.float32).reshape(-1, len(rows)).T


def circular_columns(names: Sequence[str]) -> NDArray[np.bool_]:
    """Which columns of the targets are phases."""
    phases = list(map(is_phase, names))
    return np.array(phases + [False] * sum(phases), bool)
