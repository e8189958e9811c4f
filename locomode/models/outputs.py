"""What a trained model says of some windows. Scoring, tuning and the check of an export all read this type."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class ModelOutputs:
    """A model's answers, with a row for each window. An output of model.onnx has the name of its field here."""

    logits: NDArray[np.float32]  # [windows, modes], before calibration
    probabilities: NDArray[np.float32]  # [windows, modes], calibrated
    estimates: NDArray[np.float32] | None = None  # [windows, estimates and then each phase's rate]
