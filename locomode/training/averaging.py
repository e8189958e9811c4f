"""The mean of a network's weights late in its training, which is free of the last batches' noise."""

from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor

_SNAPSHOTS = 50


class WeightAverage:
    """Averages evenly spaced snapshots from the last `share` of `steps`. With a share of 0, that is the last step."""

    def __init__(self, steps: int, share: float) -> None:
        self._due = set(np.linspace(max(1, steps * (1 - share)), steps, _SNAPSHOTS).round().astype(int).tolist())
        self._means: list[Tensor] = []
        self._count = 0

    @property
    def steps(self) -> list[int]:
        """Those after which a snapshot is due, in order. The last is the training's own."""
        return sorted(self._due)

    def wants(self, step: int) -> bool:
        """Whether a snapshot is due after this step, counted from 1."""
        return step in self._due

    @torch.no_grad()
    def add(self, weights: Iterable[Tensor]) -> None:
        """Take a snapshot of the weights into the mean."""
        self._count += 1
        if self._count == 1:
            self._means = [each.clone() for each in weights]
        else:
            for mean, each in zip(self._means, weights, strict=True):
                mean.lerp_(each, 1 / self._count)

    @torch.no_grad()
    def apply(self, parameters: Iterable[Tensor]) -> None:
        """Replace the parameters by their means."""
        for parameter, mean in zip(parameters, self._means, strict=False):  # none, if training was cut short
            parameter.copy_(mean)
