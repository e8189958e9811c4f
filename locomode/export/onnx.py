"""The single-file ONNX model, checked against the library that trained it before anyone relies on it."""

import math
from functools import singledispatch

import numpy as np
import onnx
import onnxruntime
import torch
from numpy.typing import NDArray

from locomode.export.network_graph import network_graph
from locomode.models.classifier import Classifier
from locomode.models.fitted import Fitted
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.spec import METADATA_KEY, ModelSpec
from locomode_deploy.version import __version__

TOLERANCE = 1e-4
VERIFIED_WINDOWS = 400  # enough for `verify`


@singledispatch
def graph_of(classifier: Fitted) -> onnx.ModelProto:
    """A model's ONNX graph, from `window` to calibrated `probabilities`. Each kind of model registers its way."""
    raise LocomodeError(f"a {type(classifier).__name__} cannot be written as ONNX")


graph_of.register(Classifier, network_graph)


def to_onnx(classifier: Fitted, spec: ModelSpec) -> bytes:
    """The contents of model.onnx: the graph, with `spec` as its metadata."""
    model = graph_of(classifier)
    model.producer_name, model.producer_version = "locomode", __version__
    onnx.helper.set_model_props(model, {METADATA_KEY: spec.to_json()})
    onnx.checker.check_model(model)
    return model.SerializeToString()


def verify(content: bytes, classifier: Fitted, stretch: NDArray[np.float32]) -> float:
    """The largest difference in a probability or a scaled estimate between an ONNX file and its model, on a stretch.

    Batches of one and of many are both tried. A difference above `TOLERANCE` raises `LocomodeError`.
    """
    session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
    differences: list[float] = []
    if classifier.state_shape:
        for sequences in (stretch[None], np.stack([stretch, stretch[::-1], np.roll(stretch, 7, 0)])):
            state, steps = np.zeros((len(sequences), *classifier.state_shape), np.float32), []
            for step in range(len(stretch)):
                probabilities, state, *estimates = session.run(None, {"window": sequences[:, step], "state": state})
                steps.append([probabilities, *estimates])
            for at, sequence in enumerate(sequences):
                got = [np.stack(output)[:, at] for output in zip(*steps, strict=True)]
                differences.extend(_differences(got, classifier, sequence))
    else:
        for batch in (stretch[:1], stretch):
            differences.extend(_differences(session.run(None, {"window": batch}), classifier, batch))
    largest = float(np.max(differences))
    if math.isnan(largest) or np.greater(differences, TOLERANCE).sum() > math.ceil(
        classifier.may_differ * len(stretch)
    ):
        raise LocomodeError(
            f"the exported model differs from {classifier.library}'s by {largest:.2g}, so it was not written. "
            "If training diverged, lower model.lr; otherwise install the versions in constraints.txt."
        )
    return largest


def _differences(
    got: list[NDArray[np.float32]], classifier: Fitted, stretch: NDArray[np.float32]
) -> NDArray[np.float32]:
    """For each window, the graph's largest difference from the model."""
    expected = classifier.outputs(stretch)
    differences = abs(got[0] - expected.probabilities)
    if classifier.heads:
        raw = classifier.parted(classifier.logits(stretch))[1]
        differences = np.hstack([differences, classifier.heads.distance(raw, torch.tensor(got[1])).numpy()])
    return differences.max(axis=1)
