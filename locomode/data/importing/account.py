"""Describes what an import did: each file's format, clock and channels, and everything that it left out."""

from collections import Counter
from collections.abc import Iterator, Sequence

from locomode.data.devices.declaration import UNDECLARED
from locomode.data.importing.columns.plan import ColumnPlan
from locomode.data.importing.importer import Imported
from locomode.data.importing.samples.streams import SampleStream
from locomode.data.importing.units.knee_sign import knee_sign_notes


def account_of(imported: Imported) -> Iterator[str]:
    """Yield the lines that `locomode import` prints."""
    for plan in imported.plans:
        if plan.source.sheet.path not in imported.skipped:
            yield from _of_table(plan, [stream for stream in imported.streams if stream.plan is plan])
    yield from (f"{path}: left out, as {reason}" for path, reason in imported.skipped.items())
    declarations = dict.fromkeys(stream.plan.source.declaration.note for stream in imported.streams if stream.signals)
    knees = knee_sign_notes(signal for stream in imported.streams for signal in stream.signals)
    yield from (f"note: {note}" for note in (*declarations, *knees, *imported.notes) if note)
    recording = imported.recording
    yield from (f"warning: {warning.detail}" for warning in recording.warnings)
    rows = Counter(recording.labels.tolist())
    listed = ", ".join(f"{label or 'unlabelled'} {count:,}" for label, count in rows.most_common(20))
    yield (
        f"labels, in rows: {listed}"
        if set(rows) != {""}
        else "labels: none; give --labels FILE or --mode NAME to train on it"
    )


def guesses_of(imported: Imported) -> list[str]:
    """Return the notes that `locomode sync` prints on how a file's format, names and clock were read."""
    notes = []
    for plan in imported.plans:
        streams = [stream for stream in imported.streams if stream.plan is plan]
        read = [
            f"{each.cell} as {each.meaning.channel}"
            for stream in streams
            for each in stream.signals
            if not each.column.chosen
        ]
        clocks = [stream.timeline.source for stream in streams[:1] if not plan.plain or "," in stream.timeline.source]
        if plan.source.declaration is not UNDECLARED:
            notes.append(f"read as {plan.source.declaration.name}")
        elif read:
            notes.append("read " + ", ".join(read))
        notes += [f"timed by {source}" for source in clocks]
        if left_out := [plan.cells[at] for at in sorted(plan.left_out) if plan.cells[at]]:
            notes.append(f"left out {', '.join(left_out[:20])}")
    return list(dict.fromkeys(notes + imported.notes))


def _of_table(plan: ColumnPlan, streams: Sequence[SampleStream]) -> Iterator[str]:
    sheet, declaration, container = plan.source
    name = (
        "a recording CSV" if plan.plain else declaration.name if declaration is not UNDECLARED or not container else ""
    )
    title = f", {sheet.title}" if sheet.title else ""
    yield f"{sheet.path}{title}: {' in '.join(filter(None, (name, container)))}"
    for stream in streams:
        rate = f" at {stream.rate_hz:.6g} Hz" if stream.signals else ""
        yield f"  {len(stream.time):,} rows{rate}, timed by {stream.timeline.source}"
        rows = [(each.meaning.channel, each.cell, each.unit) for each in stream.signals]
        rows += [(name, plan.cells[plan.estimates[name].position], "") for name in stream.estimates]
        rows += [("mode", plan.cells[plan.label], "")] if plan.label is not None else []
        widths = [max((len(row[at]) for row in rows), default=0) for at in (0, 1)]
        for channel, cell, unit in rows:
            yield f"    {channel:<{widths[0]}}  from {cell:<{widths[1]}}  {f'in {unit}' if unit else ''}".rstrip()
    by_reason: dict[str, list[str]] = {"": list(sheet.unread)}
    for at, reason in sorted(plan.left_out.items()):
        if plan.cells[at]:
            by_reason.setdefault(reason, []).append(plan.cells[at])
    for reason, cells in by_reason.items():
        if cells:
            yield f"  left out{f' ({reason})' if reason else ''}: {', '.join(cells)}"
