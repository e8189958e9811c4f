"""What training needs to know about the processor, and how it uses it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import torch
from threadpoolctl import threadpool_limits


@cache
def has_bf16() -> bool:
    """Whether this processor multiplies bfloat16 numbers in hardware."""
    if hasattr(torch.cpu, "get_capabilities"):
        return bool(torch.cpu.get_capabilities().get("avx512_bf16"))
    flags = Path("/proc/cpuinfo")  # older PyTorch has no public way to ask
    return flags.is_file() and "avx512_bf16" in flags.read_text("utf-8")


@contextmanager
def one_thread() -> Iterator[None]:
    """Run PyTorch and NumPy's matrix products on one thread within the block.

    These models are too small to gain from more, and one thread makes a seed repeat on any core count.
    """
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # Adam's averages for dead units decay into denormals, which are slow
    try:
        with threadpool_limits(1, "blas"):  # on a busy machine its threads spend their time waiting for each other
            yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)
