"""A model file as scoring needs it: run in ONNX Runtime one window at a time, as it is live, and without PyTorch."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from locomode.models.outputs import ModelOutputs
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.inference.model import Model


class SavedModel:
    """A `model.onnx` with its metadata."""

    def __init__(self, path: Path) -> None:
        self._model = Model(path)
        self.spec, self.streaming = self._model.spec, self._model.streaming

    def outputs_in(self, windows: WindowSet, stretches: Sequence[slice], wanted: Mask) -> ModelOutputs:
        """Return outputs with a row for each window. Only rows that are `wanted` and in `stretches` are valid."""
        spec, model, values = self.spec, self._model, windows.values
        probabilities = np.zeros((len(windows), len(spec.modes)), np.float32)
        estimates = np.zeros((len(windows), len(spec.estimates) + len(spec.phases)), np.float32)
        for part in stretches:
            model.reset()
            for row in range(part.start, part.stop):
                if self.streaming or wanted[row]:
                    probabilities[row], estimates[row] = outputs = model(values[row])
                    if not math.isfinite(sum(outputs.probabilities) + sum(outputs.estimates)):
                        model.reset()
        with np.errstate(divide="ignore", invalid="ignore"):
            return ModelOutputs(np.log(probabilities), probabilities, estimates if spec.estimates else None)
