"""The residual causal convolutions of `Tcn` over whole sequences, with their gradient written out.

With time as the first axis, a tap of a dilated convolution is a shift by whole rows. So each tap is one matrix product
on a slice: nothing is padded or copied, and the zeros before the start cost nothing.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

PAST_TAPS = 2  # a kernel of 3


def causal_stack(
    hidden: Tensor, dilations: Sequence[int], keep: Tensor | None, weights: Sequence[Tensor], biases: Sequence[Tensor]
) -> Tensor:
    """`hidden += keep * relu(convolution(hidden))` for each layer, on `hidden` [steps, batch, width].

    A weight is [taps * width, width], with the oldest tap first. `keep` is [layers, batch, width], and not negative.
    """
    parameters = [each.to(hidden.dtype) for each in (*weights, *biases)]
    with torch.autocast(hidden.device.type, enabled=False):
        return _CausalStack.apply(hidden.contiguous(), dilations, keep, *parameters)


def _taps(hidden: Tensor, dilation: int) -> list[tuple[int, int]]:
    """Each past tap that reaches into the sequence, and by how many rows of the flattened sequence it looks back."""
    steps, batch, _ = hidden.shape
    backs = {tap: (PAST_TAPS - tap) * dilation for tap in range(PAST_TAPS)}
    return [(tap, back * batch) for tap, back in backs.items() if back < steps]


class _CausalStack(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, hidden: Tensor, dilations: Sequence[int], keep: Tensor | None, *parameters: Tensor) -> Tensor:
        count, width, saved = len(dilations), hidden.shape[-1], []
        for layer, dilation in enumerate(dilations):
            rows, taps = hidden.flatten(0, 1), parameters[layer].split(width)
            change = torch.addmm(parameters[count + layer], rows, taps[-1])
            for tap, back in _taps(hidden, dilation):
                change[back:].addmm_(rows[:-back], taps[tap])
            change = change.relu_().view_as(hidden)
            saved += [rows, change]
            hidden = hidden + change if keep is None else torch.addcmul(hidden, change, keep[layer])
        ctx.dilations, ctx.keep = dilations, keep
        ctx.save_for_backward(*parameters[:count], *saved)
        return hidden

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        count, to_hidden = len(ctx.dilations), gradients[0].clone(memory_format=torch.contiguous_format)
        weights, saved = ctx.saved_tensors[:count], ctx.saved_tensors[count:]
        to_rows, width, to_change = to_hidden.flatten(0, 1), to_hidden.shape[-1], torch.empty_like(to_hidden)
        to_weights, to_biases, flat = [torch.zeros_like(each) for each in weights], [], to_change.flatten(0, 1)
        for layer in reversed(range(count)):
            rows, change = saved[2 * layer : 2 * layer + 2]
            torch.ops.aten.threshold_backward(to_hidden, change, 0, grad_input=to_change)
            if ctx.keep is not None:
                to_change *= ctx.keep[layer]
            taps, to_taps = weights[layer].split(width), to_weights[layer].split(width)
            for tap, back in (*_taps(to_hidden, ctx.dilations[layer]), (PAST_TAPS, 0)):
                reached = len(rows) - back
                torch.mm(rows[:reached].T, flat[back:], out=to_taps[tap])
                to_rows[:reached].addmm_(flat[back:], taps[tap].T)
            to_biases.append(to_change.sum(0).sum(0))
        return to_hidden, None, None, *to_weights, *reversed(to_biases)
