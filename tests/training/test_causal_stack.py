import pytest
import torch

from locomode.models.causal_stack import causal_stack


def by_convolutions(hidden, dilations, keep, weights, biases):
    x = hidden.permute(1, 2, 0)
    for layer, dilation in enumerate(dilations):
        kernel = weights[layer].view(3, x.shape[1], x.shape[1]).permute(2, 1, 0)
        change = torch.conv1d(torch.nn.functional.pad(x, (2 * dilation, 0)), kernel, biases[layer], dilation=dilation)
        x = x + change.relu() * (1 if keep is None else keep[layer][..., None])
    return x.permute(2, 0, 1)


@pytest.mark.parametrize(("steps", "batch", "dropout"), [(30, 3, True), (7, 1, False), (1, 2, True)])
def test_values_and_gradients_are_those_of_pytorchs_convolutions(steps, batch, dropout):
    torch.manual_seed(steps)
    hidden, *parameters = (
        torch.randn(size, dtype=torch.float64, requires_grad=True)
        for size in [(steps, batch, 4), *[(12, 4)] * 3, 4, 4, 4]
    )
    keep = 2 * (torch.rand(3, batch, 4) > 0.5).double() if dropout else None
    arguments, direction = (hidden, [1, 2, 5], keep, parameters[:3], parameters[3:]), torch.randn_like(hidden)
    ours, theirs = causal_stack(*arguments), by_convolutions(*arguments)
    torch.testing.assert_close(ours, theirs)
    torch.testing.assert_close(
        *(torch.autograd.grad(each, [hidden, *parameters], direction) for each in (ours, theirs))
    )
