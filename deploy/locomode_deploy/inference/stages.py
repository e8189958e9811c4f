"""Work that pauses between its stages, so that the input check can spread one look over several pushes."""

from __future__ import annotations

from typing import Generator, TypeVar

_Result = TypeVar("_Result")

Staged = Generator[None, None, _Result]


def finished(work: Staged[_Result]) -> _Result:
    """Do all remaining stages, and return the result."""
    try:
        while True:
            next(work)
    except StopIteration as end:
        result: _Result = end.value
        return result
