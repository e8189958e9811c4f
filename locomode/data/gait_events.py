"""Finds one event in each stride of an evenly sampled signal, with hindsight. Events are given as sample numbers."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from locomode.data.labels import run_starts

Array = NDArray[np.float64]

_PERIODS_S = np.geomspace(0.4, 4.0, 32)  # wider than any stride, so that a faster or slower rhythm is known as such
_RHYTHM_RATE_HZ = 25
_WAVELET_SD, _PERIOD_OVER_S = 0.5, 3.5  # periods; seconds
HIP_SMOOTHING_S = 0.04
_LEAST_HIP_SWING = 0.09  # rad
_OPPOSED = 0.2  # the least correlation of two hips' rates, for one to say something of the other's strides
_DIP_WITHIN = 0.45  # of a stride before mid-swing
# Before a swing is half done, it takes at most so many times the duration of its middle half, and so many times what
# all of it would take at its steepest. A sine has 1.5 and 0.8.
_RISE_TIMES, _STEEPEST_TIMES = 2.2, 1.15
# Down stairs a hip rests and jolts before it swings. Unless it has fallen for this share of a stride into a clear dip,
# its swing is taken to begin within these shares of a stride before it is half done.
_CLEAR_FALL, _BEGINS_BEFORE = 0.25, (0.25, 0.12)
_SHANK_SMOOTHING_S, _LEAST_SHANK_SWING = 0.015, 0.12  # s, rad
_SWING_SHARE = 0.25  # of the large swings, below which a turn of the shank is a fidget
_LANDS_WITHIN_S = 0.25  # of the shank's turning back
_BOUNCE_S = 0.1


def mid_swings(angle: Array, step: float) -> list[tuple[int, int]]:
    """Return the sample at which each stride's rise of an angle is half done, and the samples that the stride takes.

    They come from the strongest rhythm at each moment, which is the ridge of a Morlet wavelet transform. So a second
    dip within a stride does not count, whatever the pace.
    """
    from scipy import fft, ndimage  # loads slowly

    every = max(1, round(1 / _RHYTHM_RATE_HZ / step))
    coarse, coarse_s = ndimage.uniform_filter1d(angle, every, mode="nearest")[::every], every * step
    margin = round(_PERIODS_S[-1] / coarse_s)
    padded = np.pad(coarse, margin, "mean", stat_length=margin // 2)
    size = fft.next_fast_len(len(padded))
    cycles = _PERIODS_S[:, None] * fft.fftfreq(size, coarse_s)  # of each frequency, in each period

    def bell(offset: Array) -> Array:
        return np.exp(-2 * (np.pi * _WAVELET_SD * offset) ** 2)

    wavelets = bell(cycles - 1) * (1 - bell(cycles))  # the second factor takes out the level
    rows = fft.ifft(fft.fft(padded - padded.mean(), size) * wavelets)[:, margin : margin + len(coarse)]
    strength = np.abs(rows)
    for _ in range(2):
        strength = ndimage.uniform_filter1d(strength, round(_PERIOD_OVER_S / coarse_s), axis=1)
    ridge = strength.argmax(0)
    # A quarter of a turn before the peak. The running maximum keeps a wavering phase from counting twice.
    turns = np.unwrap(np.angle(rows[ridge, np.arange(len(coarse))])) / (2 * np.pi)
    strides = np.maximum.accumulate(turns) + 0.25
    places = np.interp(np.arange(np.ceil(strides[0]), strides[-1]), strides, np.arange(len(coarse)))
    return [(round(at * every), round(_PERIODS_S[ridge[round(at)]] / step)) for at in places.tolist()]


def swing_starts(flexion: Array, step: float, other: Array | None = None) -> Array:
    """Find where a hip begins to flex for each swing: at its peak of extension, or at the end of a flat stretch.

    The `other` hip, if it swings against this one, helps to tell the strides apart.
    """
    from scipy import ndimage

    smooth, events = ndimage.gaussian_filter1d(flexion, HIP_SMOOTHING_S / step, mode="nearest"), []
    rhythm = smooth
    if other is not None:
        rates = np.diff([smooth, ndimage.gaussian_filter1d(other, HIP_SMOOTHING_S / step, mode="nearest")])
        if abs(together := rates[0] @ rates[1]) > _OPPOSED * np.linalg.norm(rates, axis=1).prod():
            rhythm = smooth + np.sign(together) * other  # whatever its sign
    for middle, stride in mid_swings(rhythm, step):
        first = max(middle - round(_DIP_WITHIN * stride), 0)
        top = middle + int(smooth[middle : middle + round(0.4 * stride) + 1].argmax())
        dip = first + int(smooth[first : top + 1].argmin())
        swing, fall = smooth[top] - smooth[dip], smooth[max(dip - stride, 0) : dip + 1].max() - smooth[dip]
        if min(swing, fall) < _LEAST_HIP_SWING:
            continue
        rise = smooth[dip:top] - smooth[dip]
        early, half, late = (int(np.flatnonzero(rise <= share * swing)[-1]) for share in (0.25, 0.5, 0.75))
        steepest = np.diff(smooth[dip + early : top + 1]).max()
        begins = dip + max(half - round(min(_RISE_TIMES * (late - early), _STEEPEST_TIMES * swing / steepest)), 0)
        falling = np.diff(smooth[max(dip - round(_CLEAR_FALL * stride), 0) : dip + 1]) < 0
        if begins > dip or not falling.all() or (np.diff(rise[: half + 1]) < 0).any():
            earliest, latest = (middle - round(share * stride) for share in _BEGINS_BEFORE)
            begins = max(min(begins, latest), earliest, 0)
        events.append(begins)
    return np.unique(events).astype(np.float64)


def heel_strikes(gyro: Array, step: float) -> Array:
    """Find heel strikes in a shank's angular velocity, as the first dip below zero after each swing."""
    from scipy import ndimage, signal

    smooth = ndimage.gaussian_filter1d(gyro, _SHANK_SMOOTHING_S / step, mode="nearest")
    angle, dips = np.cumsum(smooth - smooth.mean()) * step, signal.find_peaks(-smooth, height=0)[0]
    turned = np.cumsum(smooth) * step
    # Each forward turn of the shank is a run of positive values. A stride's swing is the largest near its middle.
    starts, ends = np.array([(a, b) for a, b in pairwise(run_starts(smooth >= 0)) if smooth[a] >= 0] or [(0, 0)]).T
    sizes, events = np.where(ends > 0, turned[ends] - turned[starts], 0), []
    least = max(_LEAST_SHANK_SWING, _SWING_SHARE * np.average(sizes, weights=sizes**2 + 1e-30))
    for middle, stride in mid_swings(angle, step):
        near = slice(np.searchsorted(ends, middle - stride // 5), np.searchsorted(starts, middle + stride // 5))
        if sizes[near].max(initial=0) < least:
            continue
        turn = ends[near][sizes[near].argmax()]
        if len(later := dips[np.searchsorted(dips, turn) :]):
            events.append(later[0] if (later[0] - turn) * step <= _LANDS_WITHIN_S else turn)
    return np.unique(events).astype(np.float64)


def presses(switch: Array, step: float) -> Array:
    """Find where a foot switch passes a third of its range, after being released for longer than a bounce."""
    low, high = np.quantile(switch, [0.02, 0.98])
    pressed = switch > low + (high - low) / 3
    starts = run_starts(pressed)
    lasting = starts[np.diff(starts, append=len(pressed)) * step >= _BOUNCE_S]
    releases, begun = lasting[~pressed[lasting]], starts[pressed[starts]]
    following = np.searchsorted(begun, releases)
    return begun[following[following < len(begun)]].astype(np.float64)
