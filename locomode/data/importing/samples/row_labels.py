"""Reads the labels that a table has in its own rows."""

import numpy as np
from numpy.typing import NDArray

from locomode.data.importing.columns.plan import ColumnPlan
from locomode.data.importing.columns.words import path_text
from locomode.data.importing.settings import ReadSettings
from locomode.data.names import map_labels, normalise_label
from locomode.data.recording import MODEL, MODES, TRANSITION
from locomode.data.tables.table import Table

SUGGESTED = "\0"  # before a model's label, so that the mark goes wherever the label is laid


def row_labels(table: Table, plan: ColumnPlan, settings: ReadSettings) -> NDArray[np.object_] | None:
    """Return the label of each row, or None if the table has none."""
    if plan.flags:
        active = np.any([table.numbers(at) > 0 for at in plan.flags], axis=0)
        return np.array(["", settings.label(mode_by_path(plan))], dtype=object)[active.astype(int)]
    if plan.label is None:
        return None
    labels = _in_column(table, plan, settings, plan.label)
    if plan.second_label is not None:
        labels = _of_two_legs(labels, _in_column(table, plan, settings, plan.second_label))
    return _marked(labels, table, plan)


def mode_by_path(plan: ColumnPlan) -> str:
    """Return the mode that the format's declaration finds in the file's path, or ""."""
    text = path_text(plan.source.sheet.path)
    return next((mode for pattern, mode in plan.source.declaration.labels.by_path if pattern.search(text)), "")


def _of_two_legs(one: NDArray[np.object_], other: NDArray[np.object_]) -> NDArray[np.object_]:
    """Return the mode where two legs agree, and where they differ a transition from the mode that they last shared.

    If neither is in that mode, or one has no label, the row is unlabelled.
    """
    starts = np.flatnonzero(np.r_[True, (one[1:] != one[:-1]) | (other[1:] != other[:-1])])
    labels, agreed = [], ""
    for pair in zip(one[starts], other[starts], strict=True):
        agreed = pair[0] if pair[0] == pair[1] else agreed
        going = all(pair) and agreed in pair
        labels.append(
            agreed if pair[0] == pair[1] else f"{agreed}{TRANSITION}{pair[pair[0] == agreed]}" if going else ""
        )
    return np.repeat(np.array(labels, dtype=object), np.diff(starts, append=len(one)))


def _marked(labels: NDArray[np.object_], table: Table, plan: ColumnPlan) -> NDArray[np.object_]:
    if plan.labelled_by is None:
        return labels
    codes, cells = table.distinct(plan.labelled_by)
    by_model = np.array([normalise_label(cell) == MODEL for cell in cells])[codes] & (labels != "")
    return np.where(by_model, map_labels(labels, SUGGESTED.__add__), labels)


def _in_column(table: Table, plan: ColumnPlan, settings: ReadSettings, at: int) -> NDArray[np.object_]:
    rule, (codes, cells) = plan.source.declaration.labels, table.distinct(at)
    last = cells[codes[-1]]
    may_be_cut = not table.ends_in_newline and at == len(table.names) - 1 and len(codes) > 1
    if may_be_cut and last and cells[codes[-2]].startswith(last) and codes[-1] not in codes[:-1]:
        raise table.error(-1, f"the file is cut off in the label {last!r}; delete the row or copy the file again")

    def convert(cell: str) -> str:
        label = normalise_label(cell)
        if label in settings.labels:
            return settings.labels[label]
        if rule.arrow:
            ends = [normalise_label(end) for end in cell.split(rule.arrow)]
            label = TRANSITION.join(ends) if all(end in MODES for end in ends) else ""
        return settings.renamed((rule.codes or {}).get(label, label))

    return np.array(list(map(convert, cells)), dtype=object)[codes]
