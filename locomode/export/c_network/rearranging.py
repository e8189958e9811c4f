"""The operators that only move elements, and so write no code."""

import math
from collections.abc import Callable

import numpy as np

from locomode.export.c_network.node import GraphNode, refusal
from locomode.export.c_network.program import Places


def _flatten(node: GraphNode) -> Places:
    x = node.tensor()
    return x.reshape(math.prod(x.shape[: node.settings.get("axis", 1)]), -1)


def _gather(node: GraphNode) -> Places:
    x, axis = node.tensor(), node.settings.get("axis", 0)
    if node.is_constant(1):
        return np.take(x, node.constant(1), axis)
    # Positions that depend on the signals are the one case that takes code.
    x, positions, axis = node.program.copied(x), node.program.in_one_array(node.tensor(1)), axis % x.ndim
    after = x.shape[axis + 1 :]
    firsts = np.take(x, np.zeros(positions.shape, int), axis)
    result = node.program.temporary(firsts.shape)
    code = f"{{0}} = (&{{1}})[position({{2}}, {x.shape[axis]}) * {math.prod(after)}];"
    node.program.repeat(code, result, firsts, positions.reshape(*positions.shape, *[1] * len(after)))
    return result


def _gather_nd(node: GraphNode) -> Places:
    if node.settings.get("batch_dims"):
        raise refusal("its GatherND has batch axes")
    return node.tensor()[tuple(np.moveaxis(node.constant(1), -1, 0))]


def _pad(node: GraphNode) -> Places:
    x, mode = node.tensor(), node.settings.get("mode", b"constant").decode()
    widths = np.zeros((x.ndim, 2), int)
    widths[node.constant(3, np.arange(x.ndim))] = node.constant(1).reshape(2, -1).T
    x = x[tuple(slice(max(-a, 0), length + min(b, 0)) for (a, b), length in zip(widths, x.shape, strict=True))]
    if mode != "constant":
        return np.pad(x, widths.clip(0), mode)
    filler = node.tensor(2) if node.has(2) else node.program.constant(0)
    return np.pad(x, widths.clip(0), constant_values=filler.item())


def _reshape(node: GraphNode) -> Places:
    x, keeps_zero = node.tensor(), node.settings.get("allowzero")
    return x.reshape([size if size or keeps_zero else x.shape[axis] for axis, size in enumerate(node.constant(1))])


def _slice(node: GraphNode) -> Places:
    x, starts = node.tensor(), node.constant(1)
    parts = [slice(None)] * x.ndim
    axes, steps = node.constant(3, range(len(starts))), node.constant(4, [1] * len(starts))
    for axis, start, end, step in zip(axes, starts, node.constant(2), steps, strict=True):
        parts[axis] = slice(max(start, -x.shape[axis]), end, step)
    return x[tuple(parts)]


def _split(node: GraphNode) -> list[Places]:
    x, axis, count = node.tensor(), node.settings.get("axis", 0), len(node.wanted)
    sizes = node.constant(1, [math.ceil(x.shape[axis] / count)] * count)
    return np.split(x, np.cumsum(sizes)[:-1], axis)


REARRANGING: dict[str, Callable[[GraphNode], Places | list[Places]]] = {
    "Concat": lambda node: np.concatenate(node.tensors(), node.settings["axis"]),
    "Flatten": _flatten,
    "Gather": _gather,
    "GatherND": _gather_nd,
    "Identity": lambda node: node.tensor(),
    "Pad": _pad,
    "Reshape": _reshape,
    "Slice": _slice,
    "Split": _split,
    "Squeeze": lambda node: node.tensor().squeeze(tuple(node.constant(1)) if node.has(1) else None),
    "Transpose": lambda node: node.tensor().transpose(node.settings.get("perm")),
    "Unsqueeze": lambda node: np.expand_dims(node.tensor(), tuple(node.constant(1).ravel())),
}
