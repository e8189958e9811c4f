"""The convolutions of `tcn` in the kernels, as one operation of PyTorch's autograd."""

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


def can_run(width: int, like: Tensor) -> bool:
    """Whether the kernels are there, and take this width and tensors like this one."""
    plain = (
        like.device.type == "cpu"
        and like.dtype in (torch.float32, torch.bfloat16)
        and not torch.compiler.is_compiling()
    )
    return plain and (kernels := library.load()) is not None and not width % kernels.lm_lanes()


def causal_stack(hidden: Tensor, dilations: Sequence[int], keep: Tensor, weights: Tensor) -> Tensor:
    """`hidden += keep * relu(convolution(hidden))` for each layer, on `hidden` [batch, steps, width].

    `keep` is [layers, batch, width], and not negative. `weights` is [layers, 3 * width + 1, width]: the oldest tap
    first, and the bias last. The products are in bfloat16 if `hidden` is.
    """
    return _CausalStack.apply(hidden, torch.tensor(dilations), keep.float().contiguous(), weights.float().contiguous())


class _CausalStack(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, hidden: Tensor, dilations: Tensor, keep: Tensor, weights: Tensor) -> Tensor:
        batch, steps, width = hidden.shape
        assert weights.shape == (len(dilations), 3 * width + 1, width) and keep.shape == (len(dilations), batch, width)
        output = hidden.to(torch.float32, copy=True, memory_format=torch.contiguous_format)
        held = dilations, weights, keep, torch.empty(batch, len(dilations), 2, steps, width)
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
