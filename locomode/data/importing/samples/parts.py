"""Loads a table's rows: all of them, or those of one person's one trial where columns tell several apart."""

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from locomode.data.importing.columns.plan import ColumnPlan
from locomode.data.importing.columns.sources import Source, open_sources
from locomode.data.importing.settings import ReadSettings
from locomode.data.tables.sheet import Sheet
from locomode.data.tables.table import Table
from locomode_deploy.errors import LocomodeError

MAX_PARTS = 100_000
_KEPT_FILES = 4  # so that a file is parsed once, and not again for each of its trials

Part = tuple[str, str]  # a subject and a trial; either is "" where no column gives it


def sources_of(path: Path, settings: ReadSettings) -> list[Source]:
    """Return the tables of a file. They are the same objects each time if the file holds several trials."""
    if not settings.parts_files or not path.is_file():
        return open_sources(path, settings)
    return _kept_sources(path, settings, (found := path.stat()).st_mtime_ns, found.st_size)


def parts_in(plan: ColumnPlan, settings: ReadSettings) -> list[Part]:
    """Return the subject and the trial of each part of a table, in the order of their first rows."""
    return list(_parted(plan, settings)[1])


def load_rows(plan: ColumnPlan, settings: ReadSettings, part: Part | None) -> Table:
    """Return the columns that a plan needs, without the rows that have neither a time nor a value."""
    if not settings.parts_files:
        table = plan.source.sheet.load(*_needed(plan), plan.source.declaration.ragged)
    else:
        whole, parts = _parted(plan, settings)
        if part is None and len(parts) > 1:
            raise LocomodeError(
                f"{whole.path} holds {len(parts):,} trials; give its folder as data.root, or `locomode import` it "
                "with a folder as --out"
            )
        table = whole.part(parts.get(part, np.empty(0, np.intp)) if part else next(iter(parts.values())))
    if any(each.clock and each.clock.each for each in plan.clocks) or not plan.clocks or not plan.channels:
        return table
    rule = plan.clocks[0].clock
    void = np.any(
        [table.empty(at) for at in (plan.clocks[0].position, *plan.find(rule.within if rule else None))], axis=0
    )
    for at in [*(each.position for each in plan.channels), *filter(None, [plan.label])] if void.any() else ():
        void &= table.empty(at)
    return table.part(np.flatnonzero(~void)) if void.any() else table


def _needed(plan: ColumnPlan) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the positions of all columns to load, and of those among them that hold words."""
    words = plan.label, plan.second_label, plan.labelled_by, *(each.named_by for each in plan.channels)
    texts = *plan.find(plan.source.declaration.split_by)[:1], *plan.subject_by, *plan.trial_by, *words
    looked_at = {each.position for each in (*plan.other_clocks, *(own.column for own in plan.lost))}
    numbers = tuple(at for at in range(len(plan.cells)) if at not in plan.left_out or at in looked_at)
    return numbers, tuple(at for at in texts if at is not None)


def _parted(plan: ColumnPlan, settings: ReadSettings) -> tuple[Table, dict[Part, NDArray[np.intp]]]:
    for key, wanted, found in (
        ("subject_column", settings.subject_columns, plan.subject_by),
        ("trial_column", settings.trial_columns, plan.trial_by),
    ):
        if len(found) < len(wanted):
            raise LocomodeError(
                f"data.{key} names {', '.join(wanted)}, but {plan.source.sheet.path} has only: {plan.listed()}"
            )
    by = tuple(plan.subject_by), tuple(plan.trial_by)
    return _kept_parts(plan.source.sheet, _needed(plan), plan.source.declaration.ragged, by)


@lru_cache(maxsize=_KEPT_FILES)
def _kept_sources(path: Path, settings: ReadSettings, *version: int) -> list[Source]:
    return open_sources(path, settings)


@lru_cache(maxsize=_KEPT_FILES)
def _kept_parts(
    sheet: Sheet, needed: tuple[tuple[int, ...], ...], ragged: bool, by: tuple[tuple[int, ...], ...]
) -> tuple[Table, dict[Part, NDArray[np.intp]]]:
    table = sheet.load(needed[0], needed[1], ragged)
    columns = {at: table.distinct(at) for own in by for at in own}
    changed = np.any([codes[1:] != codes[:-1] for codes, _ in columns.values()], axis=0)
    _, firsts, kinds = np.unique(
        np.column_stack([codes[np.r_[True, changed]] for codes, _ in columns.values()]), True, True, axis=0
    )
    if len(firsts) > MAX_PARTS:
        raise LocomodeError(f"{table.path} would make over {MAX_PARTS:,} trials; check data.trial_column")
    starts = np.flatnonzero(np.r_[True, changed])
    of_row = np.repeat(kinds.ravel(), np.diff(starts, append=len(table)))
    groups = np.split(np.argsort(of_row, kind="stable"), np.cumsum(np.bincount(of_row))[:-1])
    parts: dict[Part, NDArray[np.intp]] = {}
    for rows in sorted(groups, key=lambda each: each[0]):
        subject, trial = (
            _name(table, rows[0], own, [columns[at][1][columns[at][0][rows[0]]] for at in own]) for own in by
        )
        parts[subject, trial] = np.union1d(parts[subject, trial], rows) if (subject, trial) in parts else rows
    return table, parts


def _name(table: Table, row: int, columns: Sequence[int], cells: list[str]) -> str:
    """Return the cells as one name that can be a file's. A spreadsheet's `3.0` is 3."""
    words = [re.sub(r"[^\w+-]+", "_", re.sub(r"(?<=\d)[.,]0+$", "", cell)).strip("_")[:60] for cell in cells]
    if "" in words:
        raise table.error(row, f"{table.names[columns[words.index('')]]} names no person or trial; fill in every row")
    return "_".join(words)
