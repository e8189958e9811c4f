"""Stochastic weight averaging over the end of a training, which takes out the noise of the last batches.

PyTorch's `AveragedModel` takes a tenth as long as a whole training of `mlp`. Lightning's `WeightAveraging`
validates the untrained weights until the first snapshot, and ends with them if training stops before that.
"""

from collections.abc import Iterable

import numpy as np
from torch import Tensor

_SNAPSHOTS = 50


class WeightAverage:
    """Follows some weights, and averages evenly spaced snapshots of them from the last `share` of `steps`.

    Attributes:
        due: The steps, counted from 1, after which a snapshot is taken. With a share of 0, that is the last step.
    """

    def __init__(self, weights: Iterable[Tensor], steps: int, share: float) -> None:
        self.due = set(np.linspace(max(1, steps * (1 - share)), steps, _SNAPSHOTS).round().astype(int).tolist())
        self._followed = [each.detach() for each in weights]  # these share the weights' memory
        self._means, self._count = [each.clone() for each in self._followed], 0

    def after_step(self, step: int) -> None:
        """Take a snapshot, if one is due."""
        if step in self.due:
            self._count += 1
            for mean, weight in zip(self._means, self._followed, strict=True):
                mean.lerp_(weight, 1 / self._count)

    def copy_to(self, weights: Iterable[Tensor]) -> None:
        """Overwrite these weights with the means, unless training has ended before the first snapshot."""
        for weight, mean in zip(weights, self._means, strict=True) if self._count else ():
            weight.detach().copy_(mean)
