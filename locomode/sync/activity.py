"""Tests an offset against the rest of two recordings: when each moves for a while, and when each rests."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import fftconvolve

from locomode.sync.correlation import Array
from locomode.sync.magnitude import Trace

_MOVING_SD, _RESTING_SD = 0.5, 0.2  # m/s²
_SLOT_S = 0.1
_SUSTAINED_S = 5.1  # a jump or a twitch takes under half of it
_LEAST_CONFLICT_S = 2.0
_ANOTHER_OFFSET_S = 1.0


def contradiction(
    first: Trace, second: Trace, to_first: Callable[[Array], Array], markers: Sequence[float]
) -> str | None:
    """Why the two cannot be aligned so that `to_first` gives the second's times on the first's clock, or None.

    Either their movement starts and stops together at another offset, or much speaks against a lone marker. `markers`
    are the middles of the matched bursts on the first's clock, which may not speak for themselves.
    """
    (times, moves, rests), (its_times, it_moves, it_rests) = _activity(first), _activity(second)
    if min(len(times), len(its_times)) < _SUSTAINED_S / _SLOT_S:
        return None
    moved = to_first(its_times)
    for middle in markers:
        moves[np.abs(times - middle) < _SUSTAINED_S / 2] = it_moves[np.abs(moved - middle) < _SUSTAINED_S / 2] = 0
    aligned_moves, aligned_rests = (np.interp(times, moved, each, left=0, right=0) for each in (it_moves, it_rests))
    conflict_s = _SLOT_S * float(moves @ aligned_rests + rests @ aligned_moves)
    if conflict_s < _LEAST_CONFLICT_S:
        return None

    def seconds(ours: Array, theirs: Array) -> Array:
        return _SLOT_S * fftconvolve(theirs, ours[::-1])

    offsets = second.start - first.start + _SLOT_S * np.arange(1 - len(times), len(its_times))
    conflicts, both_move = seconds(moves, it_rests) + seconds(rests, it_moves), seconds(moves, it_moves)
    together_s = _SLOT_S * float(moves @ aligned_moves)
    # A rival must hold a start or a stop, and may not win by leaving the movement outside the shared time.
    rivals = (seconds(rests, it_rests) > 1) & (both_move > max(0.7 * together_s, _LEAST_CONFLICT_S))
    rivals &= (conflicts < conflict_s / 3) & (np.abs(offsets - (its_times[0] - moved[0])) > _ANOTHER_OFFSET_S)
    start = f"a marker matches, but for {conflict_s:.0f} s one then rests while the other moves"
    if rivals.any():
        fit = np.where(rivals, both_move + seconds(rests, it_rests) / 1000 - conflicts, -np.inf)
        near = np.median(offsets[fit > fit.max() - _SLOT_S / 2])
        return f"{start}; their movement starts and stops together at an offset near {near:+.0f} s"
    outweighed = len(markers) == 1 and conflict_s > together_s / 3
    return f"{start}; if it is a true one, name it with --marker" if outweighed else None


def _activity(trace: Trace) -> tuple[Array, Array, Array]:
    """The time of each slot, and 1 where it lies in sustained movement, and in sustained rest."""
    size = round(_SLOT_S * trace.rate_hz)
    slots = trace.values[: len(trace.values) // size * size].reshape(-1, size) - np.median(trace.values)
    mean, square = (uniform_filter1d(each.mean(axis=1), round(1 / _SLOT_S) + 1) for each in (slots, np.square(slots)))
    spread = median_filter(np.sqrt(np.maximum(square - np.square(mean), 0)), round(_SUSTAINED_S / _SLOT_S))
    times = trace.start + _SLOT_S * (np.arange(len(slots)) + 0.5)
    return times, (spread > _MOVING_SD).astype(np.float64), (spread < _RESTING_SD).astype(np.float64)
