"""What a learner tells Lightning: the batches to train on, and how to learn from them."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from locomode.models.classifier import Classifier
from locomode.training.loss import IGNORED
from locomode.windows.window_set import NO_MODE, Mask, WindowSet

Batch = tuple[Tensor, Tensor]  # raw windows [..., samples, channels], and each one's mode or `IGNORED`
_SCORED_AT_ONCE = 4096


class Optimisation(NamedTuple):
    """The loss and the optimiser of one fit."""

    mode_weights: Tensor
    optimisers: Callable[[Classifier, float], Any]  # from the model and the number of steps, which may be infinite
    label_smoothing: float = 0.0
    average_last: float = 0.0
    gradient_clip: float | None = None


class Course:
    """Training batches. Each pass over it takes the next `epoch_steps` from one endless stream."""

    def __init__(self, batches: Iterator[Batch], epoch_steps: int, epochs: int, check_every: int | None = None) -> None:
        """Progress is noted after each epoch or, where one epoch is all, every `check_every` steps."""
        self._batches, self.epoch_steps, self.epochs, self.check_every = batches, epoch_steps, epochs, check_every

    def __len__(self) -> int:
        return self.epoch_steps

    def __iter__(self) -> Iterator[Batch]:
        return (next(self._batches) for _ in range(self.epoch_steps))


def scored_batches(windows: WindowSet, mask: Mask, streaming: bool) -> list[Batch]:
    """The windows of a mask that have a steady label. A model with a memory gets them as whole stretches."""
    targets = np.where(mask & (windows.mode != NO_MODE), windows.mode, IGNORED)
    if streaming:
        parts = [part for trial in windows.trials_in(mask) for part in windows.stretches(trial)]
        pairs = [(windows.values[None, part], targets[None, part]) for part in parts if targets[part].max() != IGNORED]
    else:
        rows = np.flatnonzero(targets != IGNORED)
        chunks = np.split(rows, range(_SCORED_AT_ONCE, len(rows), _SCORED_AT_ONCE))
        pairs = [(windows.values[chunk], targets[chunk]) for chunk in chunks if len(chunk)]
    return [(torch.from_numpy(values), torch.from_numpy(modes)) for values, modes in pairs]
