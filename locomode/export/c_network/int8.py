"""Weights as whole numbers from -127 to 127, with a scale for each output channel."""

import numpy as np
import onnx
from numpy.typing import NDArray

from locomode_deploy.errors import LocomodeError

_LARGEST = 127


def quantised(weights: NDArray[np.floating], inputs_axis: int) -> tuple[NDArray[np.int8], NDArray[np.float32]]:
    """The whole numbers and the scales whose product is nearest to these weights. The scales keep every axis."""
    if not np.isfinite(weights).all():
        raise LocomodeError("some of this model's weights are not finite, so --int8 cannot round them; train it again")
    scales = (abs(weights).max(inputs_axis, keepdims=True) / _LARGEST).astype(np.float32)
    return np.rint(weights / np.where(scales > 0, scales, 1)).clip(-_LARGEST, _LARGEST).astype(np.int8), scales


def with_rounded_weights(model: onnx.ModelProto) -> onnx.ModelProto:
    """A copy of a folded model whose dense layers and LSTMs have the weights that the int8 C computes with."""
    rounded = onnx.ModelProto()
    rounded.CopyFrom(model)
    constants = {each.name: onnx.numpy_helper.to_array(each) for each in model.graph.initializer}
    for number, node in enumerate(rounded.graph.node):
        transposed = node.op_type == "LSTM" or any(each.name == "transB" and each.i for each in node.attribute)
        for position in {"Gemm": [1], "MatMul": [1], "LSTM": [1, 2]}.get(node.op_type, []):
            weights = constants.get(node.input[position])
            if weights is None or (node.op_type == "MatMul" and weights.ndim != 2):
                continue
            whole, scales = quantised(weights, -1 if transposed else 0)
            node.input[position] = name = f"rounded {number} {position}"  # another node may share the old ones
            rounded.graph.initializer.append(onnx.numpy_helper.from_array((whole * scales).astype(weights.dtype), name))
    return rounded
