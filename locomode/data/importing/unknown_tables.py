"""Refuses files in which no channel was found, and says what would have to be told of them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from locomode.data.devices.declaration import UNDECLARED
from locomode.data.importing.columns.names import FREE, common_meaning
from locomode.data.importing.columns.plan import ColumnPlan
from locomode.data.importing.columns.words import bare_name
from locomode.data.importing.questions import Question, Unanswered
from locomode.data.importing.settings import CHANNEL_FORMS, UNKNOWN, unit_choices
from locomode.data.names import first_few
from locomode.data.tables.table import Table
from locomode.data.units import NO_GRAVITY
from locomode_deploy.errors import LocomodeError

_MOST_COLUMNS = 200
_NAMES = 'time, mode, a channel such as shank_r_acc_x, or "" to ignore it'


def nothing_read(plans: Sequence[ColumnPlan], keeping: Sequence[Question]) -> LocomodeError:
    """Return the error for tables that give no channel. `keeping` would keep the columns that look like some."""
    plan = max(plans, key=lambda each: (free_columns(each) != [], bool(each.lost), bool(each.cells)))
    sheet, declaration = plan.source.sheet, plan.source.declaration
    if free := free_columns(plan):
        return LocomodeError(
            f"{sheet.path} has no accelerometer, only {NO_GRAVITY} ({', '.join(free[:3])}), and gravity-free "
            "acceleration is not acc; export the whole acceleration, or give the file of gravity too"
        )
    if matrices := [name for each in plans for name in each.source.sheet.matrices if not keeping]:
        message = f"{sheet.path} has the matrices {first_few(matrices, 20)}; name the one to read with data.matrix"
        only = matrices[0] if len(matrices) == 1 else UNKNOWN
        return Unanswered(message, [Question(message, "matrix", (), only, "the array that holds the samples")])
    if not plan.cells:
        unread = f" among: {first_few(sheet.unread, 20)}" if sheet.unread else ""
        return LocomodeError(f"{sheet.path} holds no table of IMU signals or joint angles{unread}")
    if declaration is not UNDECLARED and not keeping:
        for pattern, reason in declaration.left_out:
            if cells := [cell for cell in plan.cells if pattern.fullmatch(bare_name(cell))]:
                return LocomodeError(f"{sheet.path} gives no channel, as {first_few(cells, 3)} are {reason}")
    first = next(iter(plan.lost), None)
    reason = f" {plan.cells[first.column.position]} is {plan.left_out[first.column.position]}." if first else ""
    reason += f" It is read as {declaration.name}: {declaration.note}." if declaration.note and not first else ""
    found = (
        f"has no channel among: {plan.listed()}" if sheet.named else f"has no header for its {len(plan.cells)} columns"
    )
    message = f"{sheet.path} {found}.{reason} Channels are named {CHANNEL_FORMS}; map yours as in "
    message += "data.columns.NAME=hip_r_angle" if sheet.named else "data.columns.2=hip_r_angle"
    return Unanswered(message, keeping or list(_of_every_column(plan, message)))


def free_columns(plan: ColumnPlan) -> list[str]:
    """Return the columns that were left out because they hold acceleration without gravity."""
    meanings = {at: common_meaning(plan.cells[at]) for at in plan.left_out}
    return [
        plan.cells[at]
        for at, meaning in meanings.items()
        if (plan.left_out[at] == NO_GRAVITY or (meaning and meaning.kind == FREE))
        and "data config" not in plan.left_out[at]
    ]


def _of_every_column(plan: ColumnPlan, message: str) -> Iterator[Question]:
    """Ask what each column is, and for every unit and the rate, since any of them may then be needed."""
    positions = [at for at, cell in enumerate(plan.cells) if cell][:_MOST_COLUMNS]
    table = plan.source.sheet.load(positions, (), True)
    values, stamped = _numbers(table, positions), list(filter(table.holds_stamps, positions))
    rising = [
        at
        for at, own in values.items()
        if len(own) > 2 and (np.diff(own) >= 0).all() and np.diff(own).mean() and np.median(np.diff(own))
    ]
    clock = next(
        (each.position for each in plan.clocks), rising[0] if len(rising) == 1 and not plan.source.sheet.named else None
    )
    for at in positions:
        known = "time" if at == clock else "mode" if at == plan.label else UNKNOWN
        seen = values.get(at, np.empty(0))
        held = f"holds {seen.min():.4g} to {seen.max():.4g}" if len(seen) else "holds no numbers"
        comment = "it rises in every row" if at == clock and not plan.clocks else "" if known != UNKNOWN else held
        comment += f"; write {_NAMES}" if at == next((own for own in positions if own != clock), None) else ""
        yield Question(message, "columns", (plan.key_of(at),), known, comment.removeprefix("; "))
    has_unit = any(each.meaning.unit or each.clock for each in plan.clocks[:1]) or clock in stamped
    if clock is None:
        yield Question(message, "rate", (), UNKNOWN, "in Hz; delete this line if a column is the time")
    for kind in ("acc", "gyro", "angle") if has_unit else ("time", "acc", "gyro", "angle"):
        yield Question(message, "units", (kind,), UNKNOWN, f"{unit_choices(kind)}; delete this line if there is none")


def _numbers(table: Table, positions: list[int]) -> dict[int, NDArray[np.float64]]:
    """Return the values in those of these columns that hold numbers."""
    found = {}
    for at in positions:
        with suppress(LocomodeError):
            own = table.times(at) if table.holds_stamps(at) else table.numbers(at)
            found[at] = own[~np.isnan(own)]
    return found
