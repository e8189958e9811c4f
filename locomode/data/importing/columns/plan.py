"""Defines the plan that says what to do with each column of a table."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode.data.devices.declaration import ClockRule, Pattern
from locomode.data.importing.columns.estimates import EstimateColumn
from locomode.data.importing.columns.names import (
    Meaning,
)
from locomode.data.importing.columns.sources import Source
from locomode.data.importing.columns.words import bare_name
from locomode.data.names import first_few, normalise_name


class Column(NamedTuple):
    """A column that is read."""

    position: int
    meaning: Meaning
    chosen: bool  # the user named it, so its stated unit is believed, and without one it is SI
    documented: tuple[str | float, ...] = ()  # its units by the format's documentation
    unnamed: bool = False  # it takes the file's sensor, since it names none
    named_by: int | None = None  # the column whose cells name its sensor
    clock: ClockRule | None = None
    absent_if: int | None = None  # the column that holds -1 if this one is not measured


@dataclass
class LostColumn:
    """A column that is left out, though it looks like a channel."""

    column: Column  # as it would be read
    needs_name: bool  # a unit alone would not keep it
    serious: bool = True
    values: NDArray[np.float64] | None = None  # once the table's rows have been read


@dataclass
class ColumnPlan:
    """What to do with each column of one table."""

    source: Source
    cells: tuple[str, ...]  # the header, with the names of the groups above it
    sensor: str  # of columns that name none
    sensor_is_own: bool  # the file states it, so that two files with the same one are two trials
    device_id: str
    clocks: list[Column] = field(default_factory=list)  # the best first
    channels: list[Column] = field(default_factory=list)
    other_clocks: list[Column] = field(default_factory=list)  # to be used, or offered, only if the others fail
    label: int | None = None
    second_label: int | None = None  # of the other leg
    subject_by: list[int] = field(default_factory=list)  # the columns that tell its people apart
    trial_by: list[int] = field(default_factory=list)
    labelled_by: int | None = None
    estimates: dict[str, EstimateColumn] = field(default_factory=dict)
    left_out: dict[int, str] = field(default_factory=dict)  # with a reason, if there is one
    lost: list[LostColumn] = field(default_factory=list)
    used_renames: set[str] = field(default_factory=set)
    plain: bool = False  # a recording CSV: its time and a channel have our names, or are mapped to them

    def find(self, pattern: Pattern | None) -> list[int]:
        """The positions of the columns that a declaration's pattern matches."""
        return [at for at, cell in enumerate(self.cells) if pattern and pattern.fullmatch(bare_name(cell))]

    @property
    def flags(self) -> list[int]:
        """The columns that are 1 while the mode in the path lasts."""
        return [at for pattern in self.source.declaration.labels.active for at in self.find(pattern)]

    @property
    def has_labels(self) -> bool:
        return self.label is not None or bool(self.flags)

    @property
    def unshared(self) -> bool:
        """Whether the file says that its clock is its own."""
        pattern = self.source.declaration.unshared_if
        return bool(pattern and pattern.search("\n".join(self.source.sheet.preamble)))

    @property
    def shared_clock(self) -> Hashable:
        """A value that is the same for files whose format says that they share a clock, or else None."""
        declaration, folder = self.source.declaration, self.source.sheet.path.parent.resolve()
        scopes = {"all": declaration.name, "folder": (declaration.name, folder)}
        return None if self.unshared else scopes.get(declaration.shared)

    def listed(self) -> str:
        """The header's first cells, for messages."""
        return first_few([cell[:40] for cell in self.cells], 60)

    def key_of(self, position: int) -> str:
        """Return the key by which `columns` can name this column and no other."""
        cell = self.cells[position]
        unique = [normalise_name(each) for each in self.cells].count(normalise_name(cell)) == 1
        return (
            cell
            if unique and normalise_name(cell) and len(cell) <= 80 and cell.isprintable()
            else f"column {position + 1}"
        )
