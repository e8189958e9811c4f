"""The operators that work element by element, and softmax."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np
from onnx import TensorProto

from locomode.export.c_network.node import GraphNode, refusal
from locomode.export.c_network.program import Places, Program

WHOLE_TYPES = {getattr(TensorProto, f"{sign}INT{bits}") for sign in ("", "U") for bits in (8, 16, 32, 64)}
_FORMULAS = {
    "Add": "{1} + {2}",
    "Atan": "atanf({1})",
    "Floor": "floorf({1})",
    "Less": "{1} < {2}",
    "Mul": "{1} * {2}",
    "Relu": "rectified({1})",
    "Sigmoid": "0.5f + 0.5f * rational_tanh(0.5f * {1})",
    "Sub": "{1} - {2}",
    "Tanh": "rational_tanh({1})",
}


def elementwise(program: Program, formula: str, *operands: Places) -> Places:
    """The values of a C expression in `{1}`, `{2}` and so on, over the broadcast operands."""
    gathered = [program.in_one_array(each) for each in operands]
    result = program.temporary(np.broadcast_shapes(*(each.shape for each in operands)))
    program.repeat(f"{{0}} = {formula};", result, *gathered)
    return result


def _apply(formula: str, node: GraphNode) -> Places:
    return elementwise(node.program, formula, *node.tensors())


def _cast(node: GraphNode) -> Places:
    target = node.settings["to"]
    if target in (TensorProto.FLOAT, TensorProto.DOUBLE):
        return node.tensor()
    if target == TensorProto.FLOAT16:
        return _apply("half_rounded({1})", node)
    if target != TensorProto.BOOL and target not in WHOLE_TYPES:
        raise refusal(f"it computes in {TensorProto.DataType.Name(target).lower()}")
    return _apply("{1} != 0" if target == TensorProto.BOOL else "truncf({1})", node)


def _softmax(node: GraphNode) -> Places:
    axis = node.settings.get("axis", -1)
    x = np.moveaxis(node.tensor(), axis, -1)
    rows, result = node.program.row_starts(x), node.program.temporary(x.shape)
    node.program.repeat(f"softmax(&{{0}}, &{{1}}, {x.shape[-1]});", result[..., 0], rows)
    return np.moveaxis(result, -1, axis)


ARITHMETIC: dict[str, Callable[[GraphNode], Places]] = {
    **{operator: partial(_apply, formula) for operator, formula in _FORMULAS.items()},
    "Cast": _cast,
    "Div": lambda node: _apply("truncf({1} / {2})" if node.whole else "{1} / {2}", node),
    "Max": lambda node: reduce(partial(elementwise, node.program, "larger({1}, {2})"), node.tensors()),
    "Softmax": _softmax,
}
