"""A causal temporal convolutional network over the sequence of windows, with a bounded memory."""

from itertools import accumulate
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from locomode.kernels.causal_stack import causal_stack
from locomode.models.graph_builder import Graph
from locomode.models.layers import Dense, Shape, StreamingNetwork, flat, require_sizes
from locomode_deploy.errors import LocomodeError
from locomode_deploy.limits import require_between

_PAST_TAPS = 2  # a kernel of 3


class Tcn(StreamingNetwork):
    """Residual causal convolutions with growing dilations, which reach back at most `memory_s`.

    It is written twice: `forward` takes whole sequences, to train and score, and `step_nodes` is the live step.
    """

    def __init__(self, shape: Shape, width: int, layers: int, memory_s: float, dropout: float) -> None:
        super().__init__()
        require_sizes(width=width, layers=layers)
        require_between("model.network.memory_s", memory_s, 0.1, 60)
        require_between("model.network.dropout", dropout, 0, 0.99)
        self._dropout, self._width = dropout, width
        self.dilations = _dilations(layers, int((memory_s - shape.window_s) / shape.hop_s) // _PAST_TAPS)
        self.stem = Dense(shape.samples * shape.features, width)
        self.layers = nn.ModuleList(Dense((_PAST_TAPS + 1) * width, width) for _ in self.dilations)
        self.output = Dense(width, shape.modes)

        # The state holds each layer's latest inputs, oldest first, one layer after another.
        edges = [0, *accumulate(_PAST_TAPS * dilation for dilation in self.dilations)]
        self.state_shape = (edges[-1], width)
        self._taps = [edges[n] + tap * d for n, d in enumerate(self.dilations) for tap in range(_PAST_TAPS)]
        self._shift = [row for n in range(layers) for row in (*range(edges[n] + 1, edges[n + 1]), edges[-1] + n)]

    def forward(self, x: Tensor) -> Tensor:
        return self.after_stem(self.stem(flat(x)))

    def after_stem(self, x: Tensor) -> Tensor:
        """Return the logits from the first layer's output [batch, steps, width]."""
        hidden, layers = x.relu(), [cast(Dense, layer) for layer in self.layers]
        # Whole channels are dropped, since neighbouring steps would fill in for a single value.
        keep = nn.functional.dropout(hidden.new_ones(len(layers), len(x), self._width), self._dropout, self.training)
        weights = torch.stack([torch.cat([layer.weight, layer.bias[None]]) for layer in layers])
        return self.output(causal_stack(hidden, self.dilations, keep, weights))

    def step_nodes(self, graph: Graph, x: str, state: str) -> tuple[str, str]:
        hidden, count = graph.Relu(self.stem.nodes(graph, graph.Flatten(x))), len(self.layers)
        taps = graph.Flatten(graph.Gather(state, self._taps, axis=1))
        pasts = graph.node("Split", [taps, [_PAST_TAPS * self._width] * count], count, axis=1)
        inputs = []
        for layer, past in zip(self.layers, pasts, strict=True):
            inputs.append(hidden)
            change = cast(Dense, layer).nodes(graph, graph.Concat(past, hidden, axis=1))
            hidden = graph.Add(hidden, graph.Relu(change))
        newest = graph.Reshape(graph.Concat(*inputs, axis=1), [-1, count, self._width])
        return self.output.nodes(graph, hidden), graph.Gather(graph.Concat(state, newest, axis=1), self._shift, axis=1)


def _dilations(layers: int, total: int) -> list[int]:
    """Return dilations that grow geometrically from 1 and add up to at most `total`."""
    if total < layers:
        raise LocomodeError("model.network.memory_s is too short for this window and this many layers")
    candidates = (np.round(ratio ** np.arange(layers, dtype=float)) for ratio in np.arange(1, 8, 0.01))
    return [int(each) for each in max((c for c in candidates if c.sum() <= total), key=sum)]
