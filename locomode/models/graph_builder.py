"""Writing an ONNX graph by hand: `graph.Add(a, b)` adds a node and returns the name of its output."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from torch import Tensor

Size = Sequence[int]

_OPSET = 17
_ML = "ai.onnx.ml"
IR_VERSION = 8  # that of opsets 17 and 18; the library's newest would shut out older runtimes


class Graph:
    """An ONNX graph being written. Every operator is a method, which takes names of values or constants."""

    def __init__(self) -> None:
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[TensorProto] = []

    def __getattr__(self, operator: str) -> Callable[..., str]:
        return lambda *inputs, **attributes: self.node(operator, inputs, **attributes)[0]

    def node(self, operator: str, inputs: Sequence[Any], outputs: int = 1, **attributes: Any) -> list[str]:
        """Add a node and return its outputs' names. An input that is not a name becomes a constant, of its own type."""
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        made = [f"{operator}_{len(self._nodes)}_{index}" for index in range(outputs)]
        domain = _ML if operator.startswith("TreeEnsemble") else ""
        # ONNX Runtime before 1.22 refuses a graph in which it has fused two sets of nodes that have no names.
        self._nodes.append(helper.make_node(operator, names, made, made[0], domain=domain, **attributes))
        return made

    def _constant(self, value: Any) -> str:
        array = value.detach().numpy() if isinstance(value, Tensor) else np.asarray(value)
        self._constants.append(numpy_helper.from_array(array, f"constant_{len(self._constants)}"))
        return self._constants[-1].name

    def double(self, x: str) -> str:
        """`x` as float64."""
        return self.Cast(x, to=TensorProto.DOUBLE)

    def single(self, x: str) -> str:
        """`x` as float32."""
        return self.Cast(x, to=TensorProto.FLOAT)

    def part(self, x: str, axis: int, start: int, stop: int) -> str:
        """`x[start:stop]` along an axis."""
        return self.Slice(x, [start], [stop], [axis])

    def model(self, inputs: Mapping[str, Size], outputs: Mapping[str, tuple[str, Size]]) -> onnx.ModelProto:
        """The finished graph. Each output is given as the value that it takes and its size; all have a batch axis."""

        def described(name: str, size: Size) -> onnx.ValueInfoProto:
            return helper.make_tensor_value_info(name, TensorProto.FLOAT, ["batch", *size])

        names = {value: name for name, (value, _) in outputs.items()}
        for node in self._nodes:
            for ends in (node.input, node.output):
                ends[:] = [names.get(end, end) for end in ends]
        graph = helper.make_graph(
            self._nodes,
            "locomode",
            [described(name, size) for name, size in inputs.items()],
            [described(name, size) for name, (_, size) in outputs.items()],
            self._constants,
        )
        opsets = {"": _OPSET} | {node.domain: 3 for node in self._nodes if node.domain}
        imports = [helper.make_opsetid(domain, version) for domain, version in opsets.items()]
        return helper.make_model(graph, opset_imports=imports, ir_version=IR_VERSION)
