"""The output layer that turns a network's last numbers into continuous estimates, and the loss that trains it."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from locomode.data.estimates import estimate_kind
from locomode.models.graph_builder import Graph

_NOT_ZERO = 1e-20
_RATE_WEIGHT = 0.1  # a rate is carried for a fortieth of a stride, so its error matters little


class EstimateHeads(nn.Module):
    """Turns `width` raw outputs of a network into its estimates.

    The raw numbers are one for each estimate, then each phase's rate, then each phase's sine.
    A phase's own number is its cosine, and every other number is standardised. Values and targets are each estimate
    in its own unit, then each phase's rate in strides a second.
    """

    mean: Tensor
    scale: Tensor
    _weights: Tensor

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__()
        self.names = tuple(names)
        self._kinds = list(map(estimate_kind, names))
        self._phases = [at for at, kind in enumerate(self._kinds) if kind.circular]
        self.columns = len(names) + len(self._phases)
        self.width = self.columns + len(self._phases)
        self.register_buffer("mean", torch.zeros(self.columns))
        self.register_buffer("scale", torch.ones(self.columns))
        weights = [1.0] * len(names) + [_RATE_WEIGHT] * len(self._phases) + [1.0] * len(self._phases)
        self.register_buffer("_weights", torch.tensor(weights), persistent=False)
        # Of the values followed by the phases, the columns that put each phase in its place.
        self._order = [
            self.columns + self._phases.index(at) if at in self._phases else at for at in range(self.columns)
        ]

    def fit(self, targets: NDArray[np.float32]) -> None:
        """Learn each column's mean and SD from training targets [windows, columns], which are NaN where unlabelled."""
        for at, column in enumerate(targets.T):
            if at not in self._phases and len(known := column[np.isfinite(column)].astype(np.float64)):
                least = 1e-3 * abs(known.mean()) if at < len(self.names) else 0.1
                self.mean[at], self.scale[at] = known.mean(), max(known.std(), least) or 1.0

    def values(self, raw: Tensor) -> Tensor:
        """Return the estimates and rates [..., columns] for raw outputs [..., width]."""
        values = raw[..., : self.columns] * self.scale + self.mean
        cosine, sine = raw[..., self._phases] + _NOT_ZERO, raw[..., self.columns :]
        turns = (sine / cosine).atan() / math.tau + 0.5 * (cosine < 0)
        return torch.cat([values, turns - turns.floor()], -1)[..., self._order]

    def nodes(self, graph: Graph, raw: str) -> str:
        """Add `values` to an ONNX graph, which has no two-argument arctangent."""
        values = graph.Add(graph.Mul(graph.part(raw, 1, 0, self.columns), self.scale), self.mean)
        if not self._phases:
            return values
        cosine = graph.Add(graph.Gather(raw, self._phases, axis=1), np.float32(_NOT_ZERO))
        angle = graph.Atan(graph.Div(graph.part(raw, 1, self.columns, self.width), cosine))
        half = graph.Mul(graph.single(graph.Less(cosine, np.float32(0))), np.float32(0.5))
        turns = graph.Add(graph.Div(angle, np.float32(math.tau)), half)
        return graph.Gather(graph.Concat(values, graph.Sub(turns, graph.Floor(turns)), axis=1), self._order, axis=1)

    def _wanted(self, targets: Tensor) -> Tensor:
        angles = targets[:, self._phases] * math.tau
        wanted = torch.cat([(targets - self.mean) / self.scale, angles.sin()], 1)
        wanted[:, self._phases] = angles.cos()
        return wanted

    def raw_targets(self, targets: NDArray[np.float32]) -> NDArray[np.float32]:
        """Return the raw outputs [windows, width] that would give these targets exactly."""
        return self._wanted(torch.from_numpy(targets)).numpy()

    def columns_of_each(self) -> list[list[int]]:
        """Return the raw outputs of each estimate: its own, and for a phase also its rate and its sine."""
        further = {at: [len(self.names) + count, self.columns + count] for count, at in enumerate(self._phases)}
        return [[at, *further.get(at, ())] for at in range(len(self.names))]

    def loss(self, raw: Tensor, targets: Tensor) -> Tensor:
        """Return the sum over the estimates of each one's mean loss, on the windows where it is labelled."""
        raw, wanted = raw.flatten(0, -2), self._wanted(targets.flatten(0, -2))
        known = wanted.isfinite()
        kinds = self._kinds + 2 * [self._kinds[at] for at in self._phases]
        errors = (raw - wanted.nan_to_num(0)).unbind(1)
        losses = torch.stack([kind.loss(each) for kind, each in zip(kinds, errors, strict=True)], 1) * known
        return (losses.sum(0) / known.sum(0).clamp(min=1)) @ self._weights

    def distance(self, raw: Tensor, values: Tensor) -> Tensor:
        """Return how far an exported graph's `values` are from those of `raw`, relative to their size.

        A phase whose cosine and sine are both small is poorly defined, so its distance counts for less.
        """
        own = self.values(raw)
        distance = (values - own).abs() / (self.scale + own.abs())
        strength = torch.hypot(raw[..., self._phases], raw[..., self.columns :]).clamp(max=1)
        distance[..., self._phases] = (((values - own)[..., self._phases] + 0.5) % 1 - 0.5).abs() * strength
        return distance
