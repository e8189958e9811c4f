"""What a learner tells Lightning: the batches to train on, and how to learn from them."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from locomode.models.classifier import Classifier
from locomode.training.loss import IGNORED
from locomode.windows.window_set import NO_MODE, Mask, WindowSet

# Raw windows [..., samples, channels], each one's mode or `IGNORED` and, with estimates, their targets [..., columns].
Batch = tuple[Tensor, ...]
_SCORED_AT_ONCE = 4096


class Optimisation(NamedTuple):
    """The loss and the optimiser of one fit."""

    mode_weights: Tensor
    optimisers: Callable[[Classifier, float], Any]  # from the model and the number of steps, which may be infinite
    label_smoothing: float = 0.0
    average_last: float = 0.0
    gradient_clip: float | None = None
    estimate_weight: float = 1.0


class Course:
    """Training batches. Each pass over it takes the next `epoch_steps` from one endless stream."""

    def __init__(self, batches: Iterator[Batch], epoch_steps: int, epochs: int, check_every: int | None = None) -> None:
        """Progress is noted after each epoch or, where one epoch is all, every `check_every` steps."""
        self._batches, self.epoch_steps, self.epochs, self.check_every = batches, epoch_steps, epochs, check_every

    def __len__(self) -> int:
        return self.epoch_steps

    def __iter__(self) -> Iterator[Batch]:
        return (next(self._batches) for _ in range(self.epoch_steps))


def batch_of(values: Tensor, modes: NDArray[np.int64], targets: NDArray[np.float32]) -> Batch:
    """A batch, which has targets only if there are estimates."""
    return values, torch.from_numpy(modes), *[torch.from_numpy(targets)] * bool(targets.shape[-1])


def scored_batches(windows: WindowSet, mask: Mask, streaming: bool) -> list[Batch]:
    """The windows of a mask that have a steady label. A model with a memory gets them as whole stretches."""
    windows = windows.as_truth()
    modes = np.where(mask & (windows.mode != NO_MODE), windows.mode, IGNORED)
    targets = np.where(mask[:, None], windows.targets, np.float32(np.nan))
    parts: list[Any]
    if streaming:
        stretches = (part for trial in windows.trials_in(mask) for part in windows.stretches(trial))
        parts = [(None, part) for part in stretches if modes[part].max() != IGNORED]
    else:
        rows = np.flatnonzero(modes != IGNORED)
        parts = [chunk for chunk in np.split(rows, range(_SCORED_AT_ONCE, len(rows), _SCORED_AT_ONCE)) if len(chunk)]
    return [batch_of(torch.from_numpy(windows.values[part]), modes[part], targets[part]) for part in parts]
