"""Finding the nested loops that walk through lists of offsets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class LoopNest(NamedTuple):
    """Loops, outermost first, and for each list of offsets its start and its stride in each loop."""

    counts: list[int]
    starts: list[int]
    strides: list[list[int]]

    def head(self) -> list[str]:
        """The `for` of each loop."""
        return [f"for (int i{n} = 0; i{n} < {count}; i{n}++)" for n, count in enumerate(self.counts)]

    def offset(self, which: int) -> str:
        """The C expression of one list's offset."""
        strides = enumerate(self.strides[which])
        terms = [f"i{n}" if stride == 1 else f"i{n} * {stride}" for n, stride in strides if stride]
        return " + ".join([*terms, str(self.starts[which])] if self.starts[which] or not terms else terms)


def loop_nest(lists: Sequence[NDArray[np.int64]]) -> LoopNest | None:
    """The loops that give all these lists, which are of one length, side by side. None if there are none.

    >>> nest = loop_nest([np.arange(6), np.array([1, 2, 3, 11, 12, 13])])
    >>> nest.counts, nest.offset(1)
    ([2, 3], 'i0 * 10 + i1 + 1')
    """
    offsets = np.stack(lists)
    nest = LoopNest([], offsets[:, 0].tolist(), [[] for _ in lists])
    while offsets.shape[1] > 1:
        steps = np.diff(offsets)
        breaks = np.flatnonzero((steps != steps[:, :1]).any(0)) + 1
        count = int(np.gcd.reduce([*breaks, offsets.shape[1]]))
        if count == 1:
            return None
        nest.counts.insert(0, count)
        for strides, step in zip(nest.strides, steps[:, 0].tolist(), strict=True):
            strides.insert(0, step)
        offsets = offsets[:, ::count]
    return nest
