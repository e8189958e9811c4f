"""The convolutions of `tcn` as one operation, which trains in the compiled kernels where it can."""

import ctypes
from collections.abc import Sequence
from ctypes import Structure, c_int64, c_void_p
from typing import Any

import torch
from torch import Tensor

from locomode.kernels import library


class _Stack(Structure):
    _fields_ = (
        *((name, c_int64) for name in ("batch", "steps", "width", "layers", "bfloat16")),
        *((name, c_void_p) for name in ("dilations", "weights", "keep", "saved")),
    )


def causal_stack(hidden: Tensor, dilations: Sequence[int], keep: Tensor, weights: Tensor) -> Tensor:
    """Return `hidden` [batch, steps, width] after `hidden += keep * relu(convolution(hidden))` for each layer.

    `keep` is [layers, batch, width], and not negative. `weights` is [layers, 3 * width + 1, width]: the oldest tap
    first, and the bias last. The products are in bfloat16 if `hidden` is.
    """
    width = hidden.shape[-1]
    if _trains_in_kernels(hidden):
        factors, weights = keep.float().contiguous(), weights.float().contiguous()
        return _CausalStack.apply(hidden, torch.tensor(dilations), factors, weights)
    for layer, dilation, kept in zip(weights, dilations, keep, strict=True):
        # As channels-last images, the steps need no copying.
        kernel = layer[:-1].view(1, -1, width, width).permute(3, 2, 0, 1)
        padded = torch.nn.functional.pad(hidden, (0, 0, 2 * dilation, 0))[:, None].permute(0, 3, 1, 2)
        change = torch.conv2d(padded, kernel, layer[-1], dilation=(1, dilation))
        hidden = torch.addcmul(hidden, change.permute(0, 2, 3, 1).squeeze(1).relu(), kept[:, None])
    return hidden


def _trains_in_kernels(hidden: Tensor) -> bool:
    usual = hidden.device.type == "cpu" and hidden.dtype in (torch.float32, torch.bfloat16)
    if not usual or not hidden.requires_grad or torch.compiler.is_compiling():
        return False
    return (kernels := library.load()) is not None and not hidden.shape[-1] % kernels.lm_lanes()


class _CausalStack(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, hidden: Tensor, dilations: Tensor, keep: Tensor, weights: Tensor) -> Tensor:
        batch, steps, width = hidden.shape
        assert weights.shape == (len(dilations), 3 * width + 1, width) and keep.shape == (len(dilations), batch, width)
        output = hidden.to(torch.float32, copy=True, memory_format=torch.contiguous_format)
        held = dilations, weights, keep, torch.empty(batch, len(dilations) + 1, steps, width)
        ctx.sizes, ctx.kernels = (batch, steps, width, len(dilations), hidden.dtype == torch.bfloat16), library.load()
        ctx.save_for_backward(*held)
        ctx.kernels.lm_stack_forward(_described(ctx.sizes, held), *_pointers(output))
        return output

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        held = ctx.saved_tensors
        weights, to_hidden = held[1], gradients[0].clone(memory_format=torch.contiguous_format)
        turned = weights[:, :-1].unflatten(1, (3, -1)).mT.contiguous()
        to_weights, scratch = torch.zeros_like(weights), torch.empty_like(to_hidden[0])
        ctx.kernels.lm_stack_backward(_described(ctx.sizes, held), *_pointers(turned, to_hidden, to_weights, scratch))
        return to_hidden, None, None, to_weights


def _described(sizes: Sequence[int], held: Sequence[Tensor]) -> Any:
    return ctypes.byref(_Stack(*sizes, *(each.data_ptr() for each in held)))


def _pointers(*tensors: Tensor) -> list[c_void_p]:
    return [c_void_p(each.data_ptr()) for each in tensors]
