"""One node of the graph, as the code that writes its operator sees it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import onnx

from locomode.export.c_network.program import Places, Program
from locomode_deploy.errors import LocomodeError


def refusal(cause: str) -> LocomodeError:
    """The error for a graph that has no C form."""
    cure = "export a model trained with model=mlp, lstm, cnn_lstm or tcn"
    return LocomodeError(f"this kind of model cannot be written as C ({cause}); {cure}")


class GraphValues:
    """The graph's values by name: its constants, and the tensors that have been traced so far."""

    def __init__(self, graph: onnx.GraphProto, program: Program, inputs: Mapping[str, Places]) -> None:
        for each in graph.initializer:
            if each.data_location == onnx.TensorProto.EXTERNAL or each.data_type == onnx.TensorProto.STRING:
                raise refusal("its weights are not numbers within the file")
        self.program, self.traced = program, dict(inputs)
        self.constants = {each.name: onnx.numpy_helper.to_array(each) for each in graph.initializer}
        self.whole = {name for name, array in self.constants.items() if array.dtype.kind in "iu"}  # held as floats
        self.wanted = {name for node in graph.node for name in node.input} | {each.name for each in graph.output}

    def places(self, name: str) -> Places:
        """Where a value's elements lie."""
        if name not in self.traced:
            self.traced[name] = self.program.constant(self.constants[name])
        return self.traced[name]


class GraphNode:
    """A node's inputs, by position, and its attributes."""

    def __init__(self, node: onnx.NodeProto, values: GraphValues) -> None:
        self.operator, self.program, self._values = node.op_type, values.program, values
        self.settings = {each.name: onnx.helper.get_attribute_value(each) for each in node.attribute}
        self._inputs = dict(enumerate(node.input))
        self.wanted = [bool(name) and name in values.wanted for name in node.output]
        self.whole = node.input[0] in values.whole

    def has(self, position: int) -> bool:
        """Whether an optional input is given."""
        return bool(self._inputs.get(position))

    def is_constant(self, position: int) -> bool:
        return self._inputs.get(position) in self._values.constants

    def constant(self, position: int, default: Any = None) -> Any:
        """An input that must be known at export, or `default` if it is not given."""
        if not self.has(position):
            return default
        if not self.is_constant(position):
            raise refusal(f"its {self.operator} takes a setting or weights from the signals")
        return np.asarray(self._values.constants[self._inputs[position]])

    def tensor(self, position: int = 0) -> Places:
        return self._values.places(self._inputs[position])

    def tensors(self) -> list[Places]:
        return [self.tensor(position) for position in self._inputs]
