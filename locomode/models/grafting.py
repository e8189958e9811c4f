"""Carries a network's weights over to one with other sensors, modes or estimates."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from locomode.models.classifier import Classifier, angle_columns
from locomode.models.layers import Network
from locomode_deploy.phase import is_phase


@torch.no_grad()
def graft(earlier: Classifier, new: Classifier, network: Callable[..., Network]) -> None:
    """Copy into a `new` model of the same kind of `network` all that the earlier one has learnt and it can use.

    Inputs and outputs are matched by name. A new input starts with no effect, and a new output as it was drawn. Which
    axes of the weights stand for them is found by building the network with one more, so any network will do.
    """
    inputs, outputs = (_matches(names(earlier), names(new)) for names in (_input_names, output_names))
    shape = new.shape
    wider = [network(shape._replace(**{key: getattr(shape, key) + 1})).state_dict() for key in ("features", "modes")]
    known = earlier.network.state_dict()
    for name, weights in new.network.state_dict().items():
        pairs = []
        for axis, size in enumerate(weights.shape):
            for_input, for_output = (each[name].shape[axis] - size for each in wider)
            if for_input:
                pairs.append(_tiled(inputs, for_input, earlier.inputs.features, shape.features, size))
            elif for_output:
                pairs.append(_tiled(outputs, for_output, earlier.width, new.width, size))
            else:
                pairs.append(torch.arange(size).expand(2, size))
        if not pairs:
            weights.copy_(known[name])
        elif all(pair.numel() for pair in pairs):
            if wider[0][name].shape != weights.shape and weights.dim() > 1:
                weights.zero_()
            source, target = (torch.meshgrid(*(pair[side] for pair in pairs), indexing="ij") for side in (0, 1))
            weights[target] = known[name][source]
    _copy_scaling(earlier.inputs, new.inputs, inputs)
    if earlier.heads and new.heads:
        _copy_scaling(
            earlier.heads, new.heads, _matches(*(output_names(each)[len(each.modes) :] for each in (earlier, new)))
        )


def output_names(model: Classifier) -> list[tuple[str, str]]:
    """Return the kind and the name of each of a network's outputs, in order."""
    phases = list(filter(is_phase, model.estimates))
    kinds = {"mode": model.modes, "estimate": model.estimates, "rate": phases, "sine": phases}
    return [(kind, name) for kind, names in kinds.items() for name in names]


def _input_names(model: Classifier) -> list[tuple[str, str]]:
    channels = model.spec.channels
    angles = [channels[at] for at in angle_columns(channels)] if model.inputs.velocity else []
    kinds = {"value": channels, "velocity": angles, "presence": model.spec.optional_sensors}
    return [(kind, name) for kind, names in kinds.items() for name in names]


def _matches(old: Sequence[object], new: Sequence[object]) -> Tensor:
    """Return the places [2, shared] in the old list and in the new one of each name that both have."""
    shared = [(old.index(name), at) for at, name in enumerate(new) if name in old]
    return torch.tensor(shared, dtype=torch.long).reshape(-1, 2).T


def _tiled(matches: Tensor, repeats: int, old_count: int, new_count: int, size: int) -> Tensor:
    """Return the matches along an axis that lists all names `repeats` times over, and none for any other layout."""
    if size != repeats * new_count:
        return matches[:, :0]
    starts = torch.tensor([[old_count], [new_count]]) * torch.arange(repeats)
    return (starts[:, :, None] + matches[:, None]).flatten(1)


def _copy_scaling(old: torch.nn.Module, new: torch.nn.Module, matches: Tensor) -> None:
    for name in ("mean", "scale"):
        own = new.get_buffer(name)
        source, target = matches[:, matches[1] < len(own)]
        own[target] = old.get_buffer(name)[source]
