"""Measures in rows how long a stride takes, which tells of a rate or a unit of time that nothing states."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_STRIDES_S = (0.6, 2.2)
_MOST_ROWS = 200_000
_FEWEST_ROWS, _FEWEST_PERIODS = 8, 2.5


def rows_in_a_stride(axes: Sequence[NDArray[np.float64]], rates_hz: Sequence[float]) -> int | None:
    """Return the rows in one period of the liveliest axis, if that is clear and a stride at one of the rates."""
    shortest, longest = int(_STRIDES_S[0] * min(rates_hz)), int(_STRIDES_S[1] * max(rates_hz))
    if not axes or len(axes[0]) < 3 * longest:
        return None
    likeness = _likeness(max(axes, key=lambda axis: np.nan_to_num(axis).std()))
    best = shortest + int(np.argmax(likeness[shortest:longest]))
    return best if likeness[best] > 0.3 and best > shortest else None


def period_of(signals: Sequence[NDArray[np.float64]]) -> float | None:
    """Return the rows after which most of the signals that clearly repeat first do so."""
    periods = []
    for likeness in map(_likeness, signals):
        likeness = likeness[: int(len(likeness) / _FEWEST_PERIODS)]
        if (likeness < 0).any() and (after := likeness[(dip := int(np.argmax(likeness < 0))) :]).max() > 0.4:
            first = dip + int(np.argmax(after > 0.8 * after.max()))
            periods += [first] if first >= _FEWEST_ROWS else []
    return float(np.median(periods)) if periods else None


def _likeness(signal: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return a signal's autocorrelation, for each shift in rows."""
    swing = signal[:_MOST_ROWS]
    swing = np.nan_to_num(swing - swing[~np.isnan(swing)].mean()) if not np.isnan(swing).all() else np.zeros(len(swing))
    products = np.fft.irfft(np.abs(np.fft.rfft(swing, 2 * len(swing))) ** 2)[: len(swing)]
    return products / (products[0] or 1)
