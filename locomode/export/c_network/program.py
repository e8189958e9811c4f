"""The C function being written: its arrays, its tables and its statements."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from locomode.export.c_network.loops import loop_nest

Places = NDArray[np.int64]  # a tensor: for each element, the number of its array and its offset there

_OFFSET_BITS = 32


def arrays_of(places: Places) -> NDArray[np.int64]:
    """The number of the array that holds each element."""
    return places >> _OFFSET_BITS


def offsets_of(places: Places) -> NDArray[np.int64]:
    """Each element's offset within its array."""
    return places & ((1 << _OFFSET_BITS) - 1)


@dataclass(frozen=True, eq=False)
class CArray:
    """A flat array that the function reads or writes."""

    name: str
    size: int
    temporary: bool = False  # it lies in the work area
    values: NDArray[np.generic] | None = None  # of a constant, ...
    kind: str = "float"  # ... and its C type
    scale: str = ""  # the factor that makes its whole numbers into values


class Statement(NamedTuple):
    """Lines of C, the arrays that they use, and how many loops and operands they have."""

    code: str
    arrays: frozenset[int]
    loops: int = 0
    operands: int = 0


class Program:
    """Statements in the order in which they run."""

    def __init__(self, int8: bool) -> None:
        self.int8 = int8
        self.arrays: list[CArray] = []
        self.statements: list[Statement] = []
        self.widest_input = 0  # of any dense layer

    def add(self, array: CArray, shape: Sequence[int] = (-1,)) -> Places:
        """The elements of a new array."""
        self.arrays.append(array)
        return (np.arange(array.size) + ((len(self.arrays) - 1) << _OFFSET_BITS)).reshape(shape)

    def temporary(self, shape: Sequence[int]) -> Places:
        """A tensor that is yet to be written."""
        return self.add(CArray(f"t{len(self.arrays)}", math.prod(shape), temporary=True), shape)

    def constant(self, values: ArrayLike, kind: str = "float", name: str = "CONSTANT") -> Places:
        """A tensor in flash."""
        array = np.asarray(values)
        return self.add(CArray(f"{name}{len(self.arrays)}", array.size, values=array.ravel(), kind=kind), array.shape)

    def copy(self, source: Places, target: Places) -> None:
        """Write one tensor's values into another of its shape."""
        owners = arrays_of(source)
        for owner in np.unique(owners):
            self.repeat("{0} = {1};", target[owners == owner], source[owners == owner])

    def copied(self, source: Places) -> Places:
        """The same values in an array of their own."""
        target = self.temporary(source.shape)
        self.copy(source, target)
        return target

    def in_one_array(self, tensor: Places) -> Places:
        """The tensor, or a copy if it is spread over several arrays."""
        return tensor if len(np.unique(arrays_of(tensor))) <= 1 else self.copied(tensor)

    def row_starts(self, tensor: Places) -> Places:
        """The first element of each row along the last axis, once each row is a run of floats for a kernel."""
        runs = (np.diff(tensor) == 1).all() and not self.arrays[arrays_of(tensor).flat[0]].scale
        return np.asarray((self.in_one_array(tensor) if runs else self.copied(tensor))[..., 0])

    def repeat(self, code: str, *operands: Places) -> None:
        """Run `code` for each element of the broadcast operands, which it calls `{0}`, `{1}` and so on.

        Each operand must lie in one array.
        """
        flat = [each.ravel() for each in np.broadcast_arrays(*operands)]
        if not flat[0].size:
            return
        used = [int(arrays_of(each)[0]) for each in flat]
        # Offsets that no loop gives are looked up in a table, by the count of turns in the first list.
        lists, slots, tables = [np.arange(flat[0].size)], [], {}
        for number, offsets in enumerate(map(offsets_of, flat)):
            if loop_nest([*lists, offsets]):
                lists.append(offsets)
            else:
                kind = "uint16_t" if offsets.max() < 1 << 16 else "uint32_t"
                tables[number] = int(arrays_of(self.constant(offsets, kind, "OFFSETS"))[0])
            slots.append(len(lists) - 1)
        nest = loop_nest(lists)
        assert nest
        elements = []
        for number, array in enumerate(self.arrays[each] for each in used):
            table = tables.get(number)
            index = nest.offset(slots[number]) if table is None else f"{self.arrays[table].name}[{nest.offset(0)}]"
            elements.append(f"({array.name}[{index}] * {array.scale})" if array.scale else f"{array.name}[{index}]")
        lines = [*nest.head(), code.format(*elements)]
        text = "\n".join("    " * depth + line.replace("\n", "\n" + "    " * depth) for depth, line in enumerate(lines))
        self.statements.append(Statement(text, frozenset([*used, *tables.values()]), len(nest.counts), len(operands)))
