"""From a model's probabilities over a stretch to the modes that are beyond doubt, looking both back and ahead."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from locomode.data.labels import run_starts

DOUBTFUL = -1

_EVIDENCE_A_SECOND = 12.0  # neighbouring windows say much the same, so each counts as less than one observation
_CHANGES_A_SECOND = 0.004
_FLOOR = 1e-4
_CERTAIN = 0.99
_SHORTEST_RUN_S, _LEAST_MEAN_PROBABILITY = 1.0, 0.6
_DISCOUNT, _LEAST_PRIOR = 0.5, 0.02
_STREAMING_LAG_S = 0.15  # by which a model with a memory follows a change


def hindsight(
    probabilities: NDArray[np.floating], trusted: NDArray[np.bool_], hop_s: float, streaming: bool
) -> NDArray[np.int64]:
    """Each window's mode, or `DOUBTFUL`, from the probabilities [windows, modes] of consecutive windows.

    A window is doubtful if its input is not `trusted`, if its smoothed probability is short of certain, or if its run
    of one mode is brief or has little of the model's own confidence.
    """
    probabilities = _without_favourite(probabilities.astype(np.float64))
    smoothed = _smoothed(probabilities, hop_s)
    modes = smoothed.argmax(1)
    sure = smoothed.max(1) >= _CERTAIN
    for start, end in pairwise([*run_starts(modes), len(modes)]):
        brief = (end - start) * hop_s < _SHORTEST_RUN_S
        sure[start:end] &= not brief and probabilities[start:end, modes[start]].mean() >= _LEAST_MEAN_PROBABILITY
    modes = earlier(np.where(sure, modes, DOUBTFUL), round(_STREAMING_LAG_S / hop_s) * streaming)
    return np.where(trusted, modes, DOUBTFUL)


def earlier(modes: NDArray[np.int64], steps: int) -> NDArray[np.int64]:
    """The modes of a stretch, with every change so many steps sooner. The last mode lasts to the end."""
    return modes[np.minimum(np.arange(len(modes)) + steps, len(modes) - 1)]


def _without_favourite(probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    """With the commonest modes discounted: a model in doubt leans to them, and would teach itself to lean more."""
    weighed = probabilities / (probabilities.mean(0) + _LEAST_PRIOR) ** _DISCOUNT
    return weighed / weighed.sum(1, keepdims=True)


def _smoothed(probabilities: NDArray[np.float64], hop_s: float) -> NDArray[np.float64]:
    """The forward and backward passes of a hidden Markov model in which every change is equally rare."""
    evidence = (probabilities + _FLOOR) ** min(_EVIDENCE_A_SECOND * hop_s, 1)
    change, count = min(_CHANGES_A_SECOND * hop_s, 0.5), evidence.shape[1]
    joint = evidence.copy()
    for order in (range(len(evidence)), reversed(range(len(evidence)))):
        prior = np.full(count, 1 / count)
        for step in order:
            joint[step] *= prior
            belief = prior * evidence[step]
            prior = belief * ((1 - change) / belief.sum()) + change / count
    return joint / joint.sum(1, keepdims=True)
