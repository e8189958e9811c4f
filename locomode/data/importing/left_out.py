"""Tells of what an import leaves out, and of the line that would keep each column that looks like a channel."""

from collections.abc import Iterator, Sequence

from locomode.data.importing.columns.names import own_meaning
from locomode.data.importing.columns.plan import ColumnPlan
from locomode.data.importing.columns.sources import CSV_SUFFIXES, suffix_of
from locomode.data.importing.questions import Question, config_line
from locomode.data.importing.samples.streams import Log, SampleStream
from locomode.data.importing.settings import ReadSettings
from locomode.data.importing.unknown_tables import free_columns
from locomode.data.names import first_few
from locomode.data.units import NO_GRAVITY


def mappings_to_keep(
    plans: Sequence[ColumnPlan], streams: Sequence[SampleStream], settings: ReadSettings
) -> list[Question]:
    """Return the entries of `columns` that name the lost columns, and those that must then come with them."""
    questions: list[Question] = []
    for plan in plans:
        names = {each.column.position: each.column.meaning.channel for each in plan.lost if each.needs_name}
        if names and suffix_of(plan.source.sheet.path) in CSV_SUFFIXES:
            questions += _as_they_are_read(plan, streams, settings)
        questions += [Question("", "columns", (plan.key_of(at),), name) for at, name in names.items()]
    return questions


def _as_they_are_read(plan: ColumnPlan, streams: Sequence[SampleStream], settings: ReadSettings) -> Iterator[Question]:
    """Yield entries for the columns that are read unasked. Once a time and a channel are mapped, no others are."""
    if not any(each.chosen or own_meaning(plan.cells[each.position]) for each in plan.clocks):
        return
    units = {each.column.position: each.unit for stream in streams if stream.plan is plan for each in stream.signals}
    for column in (*plan.channels, *(each.column for each in plan.lost if not each.needs_name)):
        name, unit = column.meaning.channel, units.get(column.position) or next(iter(column.documented), "")
        if not column.chosen and (column.meaning.kind != "mag" or column.position in units):
            yield Question("", "columns", (plan.key_of(column.position),), name)
            if column.documented and not column.meaning.unit and name not in settings.units:
                yield Question("", "units", (name,), unit if unit in column.documented else column.documented[0])
    if plan.label is not None and not own_meaning(plan.cells[plan.label]):
        yield Question("", "columns", (plan.key_of(plan.label),), "mode")


def report_left_out(
    plans: Sequence[ColumnPlan], streams: Sequence[SampleStream], keeping: Sequence[Question], log: Log
) -> None:
    """Warn of lost columns, empty streams, and acceleration that could not be used for its lack of gravity."""
    cure = f"to keep such columns, put this in a data config: {config_line(keeping)}" if keeping else ""
    for plan in plans:
        sheet = plan.source.sheet
        for serious in (True, False):
            if lost := [each.column.position for each in plan.lost if each.serious == serious]:
                cells, advice = first_few([plan.cells[at] for at in lost], 6), cure or "state its unit under units"
                log.warn("left_out", f"{cells}: not read, being {plan.left_out[lost[0]]}; {advice}", serious)
        for name in sheet.empty:
            log.warn("left_out", f"the stream {name} in {sheet.path.name} is empty; record it again if you need it")
    free = [cell for plan in plans for cell in free_columns(plan)]
    if free and not any(signal.meaning.kind == "acc" for stream in streams for signal in stream.signals):
        log.warn("left_out", f"{', '.join(free[:3])}: not read, being {NO_GRAVITY}; there is no other accelerometer")
