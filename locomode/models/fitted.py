"""What scoring, tuning and export need of a trained model, be it a network or a feature classifier."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from locomode.models.estimate_heads import EstimateHeads
from locomode.models.outputs import ModelOutputs
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.inference.spec import ModelSpec, WindowSpec


class Fitted(ABC):
    """A trained model: windows of raw SI values in, `ModelOutputs` out.

    A stretch is a run of consecutive windows [steps, samples, channels] that begins at a restart, so that a model
    with a memory sees it as it would live.
    """

    library: ClassVar[str]  # what the exported graph is checked against
    may_differ: ClassVar[float] = 0.0  # the share of windows on which rounding may tip that check

    spec: WindowSpec
    modes: tuple[str, ...]
    temperature: Tensor
    estimates: tuple[str, ...] = ()
    heads: EstimateHeads | None
    trained_by = "library"  # the backend that trained it, as docs/training.md names them

    @abstractmethod
    def logits(self, stretch: NDArray[np.float32]) -> Tensor:
        """Return uncalibrated scores [steps, `width`] for the windows of one stretch, with the modes' first."""

    @property
    def width(self) -> int:
        """The number of scores that the model gives for one window."""
        return len(self.modes) + (self.heads.width if self.heads else 0)

    @property
    def state_shape(self) -> tuple[int, ...] | None:
        """The shape of what a streaming model carries from one window to the next; None if it has no memory."""
        return None

    @property
    def streaming(self) -> bool:
        """Whether it carries a state from one window to the next."""
        return self.state_shape is not None

    @property
    def tuned(self) -> dict[str, float]:
        """The hyperparameters that training chose, such as an SVM's cost."""
        return {}

    def parted(self, scores: Tensor) -> tuple[Tensor, Tensor]:
        """Split the model's scores into the modes' logits and the raw estimates."""
        return scores[..., : len(self.modes)], scores[..., len(self.modes) :]

    def calibrated(self, logits: Tensor) -> Tensor:
        """Return the probabilities for these logits, at the model's temperature."""
        return (logits / self.temperature).softmax(-1)

    def outputs(self, stretch: NDArray[np.float32]) -> ModelOutputs:
        """Return the model's outputs for the windows of one stretch."""
        return self._interpret(self.logits(stretch))

    def outputs_in(self, windows: WindowSet, stretches: Sequence[slice], wanted: Mask) -> ModelOutputs:
        """Return outputs with a row for each window. Only rows that are `wanted` and in `stretches` are valid."""
        logits = torch.zeros(len(windows), self.width)
        for part in stretches:
            logits[part] = self.logits(windows.values[part])
        return self._interpret(logits)

    def further_files(self, spec: ModelSpec, sample: NDArray[np.float32]) -> dict[str, bytes]:
        """Return any further model files of a run, by name. `sample` holds windows to check them on."""
        return {}

    def _interpret(self, logits: Tensor) -> ModelOutputs:
        of_modes, raw = self.parted(logits)
        estimates = self.heads.values(raw).numpy() if self.heads else None
        return ModelOutputs(of_modes.numpy(), self.calibrated(of_modes).numpy(), estimates)


class Trained(NamedTuple):
    """A fitted model with the metadata of its model file, which holds its decision filter and its input profile."""

    classifier: Fitted
    spec: ModelSpec
    prototypes: NDArray[np.float32] | None = None  # walks [walks, samples, channels] to rehearse while it adapts
