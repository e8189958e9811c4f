"""A round of one of the paper's networks, trained by the compiled kernels on the batches and masks of its module."""

from collections.abc import Sequence
from itertools import islice

import numpy as np
import torch
from torch import Tensor, nn

from locomode.kernels import library
from locomode.kernels.rounds import KernelData, KernelLayout, KernelRound
from locomode.models.classifier import Classifier
from locomode.models.cnn_lstm import CnnLstm
from locomode.models.layers import Dense, Dropout, Network
from locomode.models.lstm import Lstm
from locomode.models.mlp import Mlp
from locomode.training.stacked import Plan, require_finite
from locomode.windows.window_set import WindowSet

_NAMES: dict[type, str] = {Mlp: "mlp", Lstm: "lstm", CnnLstm: "cnn_lstm"}  # a subclass may compute something else
_WINDOWS_A_CALL = 8192  # few enough that their masks stay in the cache, and that Ctrl-C is soon heard


def can_fuse(network: Network) -> bool:
    """Whether the kernels know this network, and are there."""
    return type(network) in _NAMES and library.load() is not None


def train_fused(plans: Sequence[Plan], windows: WindowSet, batch_size: int, lr: float, bf16: bool) -> None:
    """Train each plan's classifier in place, with Adam and cross-entropy."""
    features = plans[0].classifier.inputs.unscaled(torch.from_numpy(windows.values)).numpy()
    for plan in plans:
        inputs, network = plan.classifier.inputs, plan.classifier.network
        data = KernelData(features, windows.mode, inputs.mean.numpy(), inputs.scale.numpy(), plan.mode_weights.numpy())
        kernels, layout = library.load(), layout_of(plan.classifier)
        assert kernels
        one = KernelRound(kernels, layout, data, batch_size, bf16)
        weights, dropouts = torch.from_numpy(one.weights), list(zip(_dropouts(network), layout.dropouts, strict=True))
        for stop in plan.average.steps:
            while count := min(stop - one.steps_done, 1 + _WINDOWS_A_CALL // batch_size):
                draws = [dropout.draw(count, batch_size * size)[0] for dropout, (size, cut) in dropouts if cut]
                one.train(np.array(list(islice(plan.batches, count))), draws, lr)
            plan.average.add([weights])
        plan.average.apply([weights])
        _take_over(network, list(map(torch.from_numpy, one.layers(one.weights))))
        require_finite(network)


def layout_of(classifier: Classifier) -> KernelLayout:
    """The weights and sizes of a network that `can_fuse`."""
    network = classifier.network
    layers = [_joined(layer).detach().numpy() for layer in _layers(network)]
    sizes = network.convolution_sizes if isinstance(network, CnnLstm) else ()
    dropped = [*([network.convolved] if isinstance(network, CnnLstm) else []), len(layers[-2]) - 1]
    dropouts = [(size, dropout.cut) for dropout, size in zip(_dropouts(network), dropped, strict=False)]
    return KernelLayout(_NAMES[type(network)], layers, sizes, dropouts, biases=1 + isinstance(network, Lstm))


def _dropouts(network: Network) -> list[Dropout]:
    return [module for module in network.modules() if isinstance(module, Dropout)]


def _layers(network: Network) -> list[Dense | nn.LSTM]:
    """In the order in which a window passes them."""
    found = [module for module in network.modules() if isinstance(module, Dense | nn.LSTM)]
    head = list(network.head) if isinstance(network, Lstm | CnnLstm) else []
    return sorted(found, key=lambda layer: layer in head)


def _joined(layer: Dense | nn.LSTM) -> Tensor:
    if isinstance(layer, Dense):
        return torch.cat([layer.weight, layer.bias[None]])
    weight, recurrent, *biases = layer.parameters()
    return torch.cat([weight.T, recurrent.T, (biases[0] + biases[1])[None]])


@torch.no_grad()
def _take_over(network: Network, trained: Sequence[Tensor]) -> None:
    for layer, own in zip(_layers(network), trained, strict=True):
        if isinstance(layer, Dense):
            layer.weight.copy_(own[:-1])
            layer.bias.copy_(own[-1])
            continue
        moved = (own[-1] - _joined(layer)[-1]) / 2
        weight, recurrent, *biases = layer.parameters()
        weight.copy_(own[: layer.input_size].T)
        recurrent.copy_(own[layer.input_size : -1].T)
        for bias in biases:
            bias.add_(moved)
