"""Tells the user of a knee angle whose sign may not be ours, in which flexion is negative.

No reader reverses a sign by itself, because a model needs the signs that it was trained on.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from locomode.data.importing.samples.streams import Signal

_BENT_RAD = 0.5  # a walking knee flexes further than this, and no knee extends so far beyond straight


def knee_sign_notes(signals: Iterable[Signal]) -> Iterator[str]:
    """Yield a note for each knee angle that does not show negative flexion, with the setting that reverses it."""
    for signal in signals:
        name, values = signal.meaning.channel, signal.values[np.isfinite(signal.values)]
        if signal.meaning.kind != "angle" or "knee" not in name or not len(values):
            continue
        low, high = np.quantile(values, [0.01, 0.99])
        if low < -_BENT_RAD and abs(high) < _BENT_RAD:
            continue
        if high > _BENT_RAD and abs(low) < _BENT_RAD:
            found = f"{name} seems to have flexion positive, and ours is negative. To reverse it"
        else:
            found = f"the values of {name} do not show whether flexion is negative, as ours is. If it is not"
        factor = np.format_float_positional(-signal.factor, 9, fractional=False, trim="-")  # YAML takes 1e-05 for text
        yield f"{found}, put this in a data config: units: {{{name}: {factor}}}"
