"""The paper's CNN-LSTM: two convolutions, dropout, pooling and a flatten, then the LSTM."""

from functools import reduce

import torch
from torch import Tensor, nn

from locomode.models.graph_builder import Graph
from locomode.models.layers import Dense, Dropout, Network, Shape, flat, require_sizes
from locomode.models.lstm import Head


class CnnLstm(Network):
    """Two convolutions along the window's samples, then one LSTM step on all their outputs."""

    stackable = True

    def __init__(
        self, shape: Shape, filters: int, kernel: int, pool: int, hidden: int, dense: int, dropout: float
    ) -> None:
        super().__init__()
        require_sizes(filters=filters, kernel=kernel, pool=pool)
        self._kernel, self._hidden = kernel, hidden
        # The paper's convolutions are unpadded. A window too short for that (3 samples at 58.82 Hz) is padded.
        self._padded = shape.samples - 2 * (kernel - 1) < pool
        self._lengths = [shape.samples - (0 if self._padded else n * (kernel - 1)) for n in (1, 2)]
        self._pool = min(pool, self._lengths[-1])
        self._pooled = self._lengths[-1] // self._pool
        self.convolved = self._lengths[-1] * filters  # values of one window
        self.convolutions = nn.ModuleList(Dense(kernel * inputs, filters) for inputs in (shape.features, filters))
        self.dropout = Dropout(dropout)
        self.head = Head(hidden, dense, shape.modes, dropout)
        self.gates = Dense(self._pooled * filters, 3 * hidden, bound=hidden**-0.5)

    @property
    def convolution_sizes(self) -> tuple[int, ...]:
        """The kernel, the pool, and how many zeros come before and after a convolution's input."""
        return self._kernel, self._pool, self._kernel // 2 * self._padded, (self._kernel - 1) // 2 * self._padded

    def forward(self, x: Tensor) -> Tensor:
        for convolution, length in zip(self.convolutions, self._lengths, strict=True):
            if self._padded:
                x = nn.functional.pad(x, (0, 0, self._kernel // 2, (self._kernel - 1) // 2))
            x = convolution(torch.cat([x.narrow(-2, tap, length) for tap in range(self._kernel)], -1)).relu()
        x, end = self.dropout(x), self._pooled * self._pool
        x = reduce(_larger, (x[..., tap : end : self._pool, :] for tap in range(self._pool)))
        # After the flatten the LSTM takes one step from a zero state, so its forget gate and its
        # recurrent weights only ever multiply zero. What remains is computed here.
        input_gate, cell, output_gate = self.gates(flat(x)).split(self._hidden, -1)
        return self.head(output_gate.sigmoid() * (input_gate.sigmoid() * cell.tanh()).tanh())

    def nodes(self, graph: Graph, x: str) -> str:
        for convolution, length in zip(self.convolutions, self._lengths, strict=True):
            if self._padded:
                x = graph.Pad(x, [0, self._kernel // 2, 0, 0, (self._kernel - 1) // 2, 0])
            taps = graph.Concat(*(graph.part(x, 1, tap, tap + length) for tap in range(self._kernel)), axis=2)
            x = graph.Relu(graph.Add(graph.MatMul(taps, convolution.weight), convolution.bias))
        end = self._pooled * self._pool
        x = reduce(graph.Max, (graph.Slice(x, [tap], [end], [1], [self._pool]) for tap in range(self._pool)))
        gates = self.gates.nodes(graph, graph.Flatten(x))
        input_gate, cell, output_gate = graph.node("Split", [gates, [self._hidden] * 3], 3, axis=1)
        kept = graph.Tanh(graph.Mul(graph.Sigmoid(input_gate), graph.Tanh(cell)))
        return self.head.nodes(graph, graph.Mul(graph.Sigmoid(output_gate), kept))


def _larger(a: Tensor, b: Tensor) -> Tensor:
    """`torch.maximum`, in a form whose gradient is much cheaper."""
    return a + (b - a).relu()
