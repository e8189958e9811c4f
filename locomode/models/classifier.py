"""A network with everything around it: raw SI windows in, probabilities out."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from locomode.models.estimate_heads import EstimateHeads
from locomode.models.fitted import Fitted
from locomode.models.graph_builder import Graph
from locomode.models.layers import Dense, Network, Shape, StreamingNetwork, flat
from locomode.models.tcn import Tcn
from locomode_deploy.channels import sensor_of
from locomode_deploy.inference.missing import LARGEST_VALUE
from locomode_deploy.inference.spec import WindowSpec

_CHUNK, _FITTED_AT_ONCE = 8192, 1024


def angle_columns(channels: Sequence[str]) -> list[int]:
    """Return the positions of the joint angles among `channels`."""
    return [column for column, name in enumerate(channels) if name.endswith("_angle")]


class Inputs(nn.Module):
    """The first layer of every network: adds angular velocities and standardises each feature.

    With optional sensors, it also zeroes an absent sensor and appends a flag for each sensor that is present.
    """

    mean: Tensor
    scale: Tensor
    _angles: Tensor
    _sources: Tensor
    _flags: Tensor

    def __init__(self, spec: WindowSpec, velocity: bool) -> None:
        super().__init__()
        angles = angle_columns(spec.channels) if velocity else []
        sources = [*range(len(spec.channels)), *angles]
        flags = [[sensor_of(name) for name in spec.channels].index(sensor) for sensor in spec.optional_sensors]
        self.velocity, self._half_rate = bool(angles), spec.rate_hz / 2
        self.samples = spec.samples - 2 * self.velocity
        self.features = len(sources) + len(flags)
        self._optional = bool(flags)
        self.register_buffer("mean", torch.zeros(len(sources)))
        self.register_buffer("scale", torch.ones(len(sources)))
        for name, columns in (("_angles", angles), ("_sources", sources + flags), ("_flags", flags)):
            self.register_buffer(name, torch.tensor(columns, dtype=torch.long), persistent=False)

    def unscaled(self, window: Tensor) -> Tensor:
        """Return the window's channels and then each angle's velocity, whose central difference costs two samples."""
        if not self.velocity:
            return window
        angles = window.index_select(window.dim() - 1, self._angles)
        velocities = (angles[..., 2:, :] - angles[..., :-2, :]) * self._half_rate
        return torch.cat([window[..., 1:-1, :], velocities], -1)

    def fit(self, windows: NDArray[np.float32], training: NDArray[np.intp]) -> None:
        """Learn each feature's mean and SD from the training windows alone."""
        sums = torch.zeros(2, len(self.mean), dtype=torch.float64)
        for start in range(0, len(training), _FITTED_AT_ONCE):
            rows = flat(self.unscaled(torch.from_numpy(windows[training[start : start + _FITTED_AT_ONCE]]))).double()
            sums += torch.stack([rows.sum(0), rows.square_().sum(0)]).unflatten(1, (self.samples, -1)).sum(1)
        mean, mean_square = sums / (len(training) * self.samples)
        deviation = (mean_square - mean.square()).clamp(min=0).sqrt()
        self.mean.copy_(mean)
        # A constant channel is left unscaled, or its first flicker would swamp the rest.
        self.scale.copy_(torch.where(deviation > 1e-6 * mean.abs() + 1e-12, 1 / deviation, 1))

    def forward(self, window: Tensor) -> Tensor:
        scaled = (self.unscaled(window) - self.mean) * self.scale
        if not self._optional:
            return scaled
        present = (window[..., : self.samples, :] < LARGEST_VALUE).to(window.dtype)
        last = window.dim() - 1
        flagged = torch.cat([scaled, present.index_select(last, self._flags)], -1)
        return flagged * present.index_select(last, self._sources)

    def through(self, layer: Dense, window: Tensor) -> Tensor:
        """Return `layer(flat(self(window)))`, but scale the layer's few weights in place of the many windows."""
        if self._optional:
            return layer(flat(self(window)))
        channels = window.shape[-1]
        scaled = layer.weight.unflatten(0, (self.samples, -1)) * self.scale[:, None]
        weight, bias = scaled[:, :channels], layer.bias
        if self.velocity:  # a central difference takes from the sample before, and adds to the one after
            of_steps = torch.zeros_like(weight).index_copy(1, self._angles, scaled[:, channels:] * self._half_rate)
            bias = bias - (self.mean[channels:, None] * scaled[:, channels:]).sum((0, 1))
            edge = torch.zeros_like(weight[:1])
            weight = (
                torch.cat([edge, weight, edge]) + torch.cat([edge, edge, of_steps]) - torch.cat([of_steps, edge, edge])
            )
        centred = torch.empty(window.shape, device=window.device).flatten(-2)
        torch.sub(flat(window), self.mean[:channels].repeat(len(weight)), out=centred)
        return nn.functional.linear(centred, weight.flatten(0, 1).T, bias)

    def nodes(self, graph: Graph, window: str) -> str:
        """Add this layer to an ONNX graph."""
        x = window
        if self.velocity:
            angles = graph.Gather(window, self._angles, axis=2)
            steps = graph.Sub(graph.part(angles, 1, 2, self.samples + 2), graph.part(angles, 1, 0, self.samples))
            velocities = graph.Mul(steps, np.float32(self._half_rate))
            x = graph.Concat(graph.part(window, 1, 1, self.samples + 1), velocities, axis=2)
        scaled = graph.Mul(graph.Sub(x, self.mean), self.scale)
        if not self._optional:
            return scaled
        present = graph.single(graph.Less(graph.part(window, 1, 0, self.samples), np.float32(LARGEST_VALUE)))
        flagged = graph.Concat(scaled, graph.Gather(present, self._flags, axis=2), axis=2)
        return graph.Mul(flagged, graph.Gather(present, self._sources, axis=2))


class Classifier(nn.Module, Fitted):
    """A network with its input scaling and its calibration. This is what is trained, stored and exported."""

    library = "PyTorch"

    def __init__(
        self,
        spec: WindowSpec,
        velocity: bool,
        modes: Sequence[str],
        network: Callable[..., Network],
        estimates: Sequence[str] = (),
    ) -> None:
        super().__init__()
        self.spec, self.modes, self.estimates = spec, tuple(modes), tuple(estimates)
        self.inputs = Inputs(spec, velocity)
        self.heads = EstimateHeads(estimates) if estimates else None
        self.shape = Shape(
            self.inputs.samples, self.inputs.features, self.width, spec.hop_s, spec.samples / spec.rate_hz
        )
        self.network = network(self.shape)
        if isinstance(self.network, StreamingNetwork):
            self.network.require_complete()
        self.register_buffer("temperature", torch.ones(()))

    @property
    def state_shape(self) -> tuple[int, ...] | None:
        return self.network.state_shape if isinstance(self.network, StreamingNetwork) else None

    def forward(self, window: Tensor) -> Tensor:
        """Return scores [..., `width`] for raw windows [..., samples, channels]: logits, then the raw estimates."""
        if not (self.training and type(self.network) is Tcn and window.device.type == "cpu"):
            return self.network(self.inputs(window))
        with torch.autocast("cpu", enabled=False):  # bfloat16 is too coarse for a difference of raw samples
            stem = self.inputs.through(self.network.stem, window)
        return self.network.after_stem(stem.bfloat16() if torch.is_autocast_enabled("cpu") else stem)

    @torch.no_grad()
    def logits(self, stretch: NDArray[np.float32]) -> Tensor:
        self.eval()
        windows = torch.from_numpy(stretch)
        if not self.streaming:
            return torch.cat([self(chunk) for chunk in windows.split(_CHUNK)])
        # Live, a window on which the network fails resets its state, so what follows is run again from there.
        parts, reach = [], len(windows)
        while len(windows):
            scores = self(windows[None, :reach])[0]
            failures = (~(scores < torch.inf).all(-1)).nonzero()
            if len(failures) or reach >= len(windows):
                parts.append(scores[: int(failures[0]) + 1] if len(failures) else scores)
                windows, reach = windows[len(parts[-1]) :], 1
            reach *= 4
        return torch.cat(parts)
