"""Reads the files of one trial: plans each table, reads its streams, settles names and units, joins and labels them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode.data.importing.clocks import SAME_RATE
from locomode.data.importing.column_names import FREE, common_meaning
from locomode.data.importing.joining import ASSUMED, clock_of, join, join_estimates
from locomode.data.importing.label_files import LabelTrack, read_label_file
from locomode.data.importing.labelling import in_our_words, labels_at, track_of
from locomode.data.importing.plan import ColumnPlan, plan_of
from locomode.data.importing.questions import no_channel, refusal
from locomode.data.importing.sensor_names import give_sensor, rename_sensors, tell_apart
from locomode.data.importing.settings import CHANNEL_FORMS, ReadSettings
from locomode.data.importing.sources import open_sources, source_of
from locomode.data.importing.streams import SUGGESTED, Log, SampleStream, mode_by_path, read_streams
from locomode.data.importing.unit_checks import settle_units
from locomode.data.names import first_few, map_labels
from locomode.data.recording import Recording
from locomode.data.tables.header import NoHeader
from locomode.data.tables.sheet import Sheet
from locomode.data.tables.table import NoRows
from locomode.data.tables.text_file import EmptyFile
from locomode.data.units import NO_GRAVITY
from locomode_deploy.errors import LocomodeError

_MAY_BE_EMPTY = re.compile("annotation|label|event|metadata|note", re.IGNORECASE)


@dataclass(frozen=True)
class TrialFiles:
    """The files of one trial, and what the user or their paths say of them."""

    subject: str
    name: str
    files: Sequence[Path]
    sensors: Mapping[Path, str] = field(default_factory=dict)  # each file's, by `--sensor` or the pattern
    labels: Path | None = None  # replaces any others
    mode: str = ""  # of the rows that have no label
    mode_in_name: str = ""  # of all rows, if none has a label
    device: str = ""  # names a sensor that nothing else does
    chosen: bool = False  # the user listed the files, and did not just name a folder
    insist: bool = False  # `sensors` replace even the names that the files have
    alone: bool = True  # the settings are for this trial only, so each must take effect in it
    sheet: Sheet | None = None  # in memory, in place of its first file


class Imported(NamedTuple):
    """The result of an import: the recording, and the plans and streams that it was made from."""

    recording: Recording
    plans: list[ColumnPlan]
    streams: list[SampleStream]
    skipped: dict[Path, str]  # files that gave nothing, and why
    notes: list[str]
    filled: int  # rows that took `TrialFiles.mode`


def import_trial(trial: TrialFiles, settings: ReadSettings) -> Imported:
    """Join a trial's files into one recording in seconds and SI units, or refuse and say what is missing."""
    log = Log()
    plans, tracks, skipped = _open(trial, settings, log)
    _report_lost(plans, log)
    if trial.alone:
        _require_renames(plans, settings, log)
    streams = _read(plans, settings, skipped, log)
    _name_sensors(trial, streams, settings)
    questions = [each.timeline.question for each in streams if each.timeline.question]
    questions += settle_units(streams, settings, log)
    if questions:
        raise refusal(questions)
    measured = [stream for stream in streams if stream.signals]
    if not measured:
        raise _nothing_read(plans)
    _report_lacking_gravity(measured, plans, log)
    _require_rate_used(trial, measured, settings, log)

    reference, rows, values = join(measured, log)
    time = reference.time[rows]
    labels = _labels(trial, streams, tracks, reference, rows, settings, log)
    unlabelled = labels == "" if trial.mode else np.zeros(len(labels), bool)
    labels[unlabelled] = settings.renamed(trial.mode)
    channels = tuple(signal.meaning.channel for stream in measured for signal in stream.signals)
    estimates, suggested = join_estimates(streams, reference, rows, log), None
    if any(plan.labelled_by is not None for plan in plans):
        marked, labels = labels, map_labels(labels, lambda label: label.removeprefix(SUGGESTED))
        suggested = marked != labels
    warnings = tuple(log.warnings)
    recording = Recording(trial.subject, trial.name, time, channels, values, labels, warnings, estimates, suggested)
    return Imported(recording, plans, streams, skipped, log.notes, int(unlabelled.sum()))


def _open(
    trial: TrialFiles, settings: ReadSettings, log: Log
) -> tuple[list[ColumnPlan], list[LabelTrack], dict[Path, str]]:
    plans: list[ColumnPlan] = []
    tracks, skipped, refusals = [], {}, []
    for path in dict.fromkeys([*trial.files, *filter(None, [trial.labels])]):
        try:
            own, track = _open_file(path, trial, settings)
        except (EmptyFile, NoHeader) as error:
            if path == trial.labels or (trial.chosen and not _MAY_BE_EMPTY.search(path.name)):
                raise
            refusals.append(error)
            skipped[path] = "it is empty" if isinstance(error, EmptyFile) else "it is no table"
            if isinstance(error, EmptyFile) and not _MAY_BE_EMPTY.search(path.name):
                log.warn("left_out", f"{path.name} is empty")
            continue
        if path == trial.labels and not track and not any(plan.has_labels and plan.clocks for plan in own):
            raise LocomodeError(f"{path} holds no labels; give it the columns start, end and label, or time and label")
        if path == trial.labels and path not in trial.files:
            for plan in own:
                plan.left_out |= {column.position: "only its labels are read" for column in plan.channels}
                plan.channels, plan.lost = [], []
        gives = track or any(plan.channels or plan.has_labels or plan.estimates for plan in own)
        if trial.chosen and not gives and not _MAY_BE_EMPTY.search(path.name):
            log.warn("left_out", f"{path.name} gives no channel and no label")
        plans += own
        tracks += [in_our_words(track, settings)] if track else []
    if not any(plan.channels for plan in plans):
        if plans:
            raise _nothing_read(plans)
        raise refusals[0] if refusals else LocomodeError(f"{trial.files[0]} holds only labels; give its recording too")
    return plans, tracks, skipped


def _open_file(path: Path, trial: TrialFiles, settings: ReadSettings) -> tuple[list[ColumnPlan], LabelTrack | None]:
    """Plan how to read a file's tables or, if it is a file of labels, read its spans."""
    if trial.sheet and path == trial.files[0]:
        return [plan_of(source_of(trial.sheet, settings), settings, trial.sensors.get(path, ""))], None
    try:
        sources = [] if path.suffix.lower() == ".eaf" else open_sources(path, settings)
    except NoHeader:
        if track := read_label_file(path, settings.dialect):
            return [], track
        raise
    plans = [plan_of(source, settings, trial.sensors.get(path, ""), trial.device) for source in sources]
    track = None if any(plan.channels or plan.estimates for plan in plans) else read_label_file(path, settings.dialect)
    return ([], track) if track else (plans, None)


def _read(plans: list[ColumnPlan], settings: ReadSettings, skipped: dict[Path, str], log: Log) -> list[SampleStream]:
    streams = []
    for plan in plans:
        if plan.channels or ((plan.has_labels or plan.estimates) and plan.clocks):
            try:
                streams += read_streams(plan, settings, log)
            except NoRows:
                if plan.channels:
                    raise
                skipped[plan.source.sheet.path] = "it has no rows"
        else:
            plan.left_out = dict.fromkeys(range(len(plan.cells)), "") | plan.left_out
    return streams


def _nothing_read(plans: Sequence[ColumnPlan]) -> LocomodeError:
    plan = max(plans, key=lambda each: (_free_columns(each) != [], bool(each.lost), bool(each.cells)))
    path = plan.source.sheet.path
    if free := _free_columns(plan):
        return LocomodeError(
            f"{path} has no accelerometer, only {NO_GRAVITY} ({', '.join(free[:3])}), and gravity-free acceleration "
            "is not acc; export the whole acceleration, or give the file of gravity too"
        )
    if not plan.cells:
        unread = ", ".join(plan.source.sheet.unread[:20])
        return LocomodeError(
            f"{path} holds no table of IMU signals or joint angles{f' among: {unread}' if unread else ''}"
        )
    names = {each.position: each.meaning.channel for each in plan.lost} | {
        each.position: "time" for each in plan.clocks[:1]
    }
    reason = f" {plan.cells[plan.lost[0].position]} is {plan.left_out[plan.lost[0].position]}." if plan.lost else ""
    return no_channel(
        f"{path} has no channel among: {plan.listed()}.{reason} Channels are named {CHANNEL_FORMS}; "
        "map yours as in data.columns.NAME=hip_r_angle",
        [(cell, names.get(at, "mode" if at == plan.label else "")) for at, cell in enumerate(plan.cells) if cell],
    )


def _free_columns(plan: ColumnPlan) -> list[str]:
    """Return the columns that were left out because they hold acceleration without gravity."""
    meanings = {at: common_meaning(plan.cells[at]) for at in plan.left_out}
    return [
        plan.cells[at]
        for at, meaning in meanings.items()
        if (plan.left_out[at] == NO_GRAVITY or (meaning and meaning.kind == FREE))
        and "data config" not in plan.left_out[at]
    ]


def _report_lost(plans: Sequence[ColumnPlan], log: Log) -> None:
    for plan in plans:
        for serious in (True, False):
            if lost := [each.position for each in plan.lost if (each.meaning.kind != "mag") == serious]:
                cells = first_few([plan.cells[at] for at in lost], 6)
                cure = 'map each under columns and state its unit, or map it to ""'
                log.warn("left_out", f"{cells}: not read, being {plan.left_out[lost[0]]}; {cure}", serious)


def _report_lacking_gravity(streams: Sequence[SampleStream], plans: Sequence[ColumnPlan], log: Log) -> None:
    free = [cell for plan in plans for cell in _free_columns(plan)]
    if free and not any(signal.meaning.kind == "acc" for stream in streams for signal in stream.signals):
        log.warn("left_out", f"{', '.join(free[:3])}: not read, being {NO_GRAVITY}; there is no other accelerometer")


def _require_renames(plans: Sequence[ColumnPlan], settings: ReadSettings, log: Log) -> None:
    """Refuse a key of `columns` that no file has, or only warn if its channel was read from another column."""
    unused = {
        key: name for key, name in settings.renames.items() if not any(key in each.used_renames for each in plans)
    }
    plan = next(each for each in plans if each.channels)
    present = {column.meaning.channel for each in plans for column in (*each.channels, *each.clocks)}
    present |= {"", *(name for each in plans for name in each.estimates)}
    if any(each.has_labels for each in plans):
        present.add("mode")
    problem = f"data.columns maps {', '.join(sorted(unused))}, which {plan.source.sheet.path.name} does not have"
    serious = not present.issuperset(unused.values())
    if serious and settings.strict:
        raise LocomodeError(f"{problem}; it has: {plan.listed()}")
    if unused:
        log.warn("unused_setting", problem, serious)


def _name_sensors(trial: TrialFiles, streams: Sequence[SampleStream], settings: ReadSettings) -> None:
    for path, sensor in trial.sensors.items():
        give_sensor([each for each in streams if each.path == path], sensor, insist=trial.insist)
    tell_apart(streams, trial.sensors, by_file_name=trial.chosen)
    present = dict.fromkeys(signal.meaning.sensor for stream in streams for signal in stream.signals)
    unused = [old for old, new in settings.sensors.items() if old not in present and new not in present]
    if (
        trial.alone
        and unused
        and not any(
            old in present and settings.sensors[old] == settings.sensors[each]
            for old in settings.sensors
            for each in unused
        )
    ):
        raise LocomodeError(f"{trial.files[0]} has no sensor {unused[0]} to rename; it has {', '.join(present)}")
    rename_sensors(streams, settings.sensors)


def _require_rate_used(trial: TrialFiles, streams: Sequence[SampleStream], settings: ReadSettings, log: Log) -> None:
    rate_hz = settings.rate_hz
    if rate_hz and not any(each.timeline.used_rate or abs(each.rate_hz / rate_hz - 1) < SAME_RATE for each in streams):
        problem = f"has its own clock, at {streams[0].rate_hz:.5g} Hz, so the rate of {rate_hz:g} Hz does not apply"
        if trial.alone:
            raise LocomodeError(f"{streams[0].path} {problem}; leave it out, since nothing is resampled")
        log.warn("unused_setting", f"it {problem}", serious=False)


def _labels(
    trial: TrialFiles,
    streams: Sequence[SampleStream],
    tracks: Sequence[LabelTrack],
    reference: SampleStream,
    rows: NDArray[np.bool_],
    settings: ReadSettings,
    log: Log,
) -> NDArray[np.object_]:
    """Label the rows from the first source that has labels: `--labels`, a column, a file beside them, or the path."""
    own = reference.labels if reference.labels is not None and reference.labels.any() else None
    clock = clock_of(reference)
    others = [
        track_of(each, bool(each.signals) or each.path == reference.path or ASSUMED != clock_of(each) == clock)
        for each in streams
        if each is not reference and each.labels is not None and each.labels.any()
    ]
    candidates = [each for each in (*others, *tracks) if trial.labels in (None, each.path)]
    if own is not None and trial.labels in (None, reference.path):
        labels = own[rows]
    elif candidates:
        # Spans count from the first sample of the file, though the joined recording may begin later.
        track, *candidates = candidates
        labels = labels_at(reference.time, reference.timeline.factor, track, log)[rows]
        log.notes.append(f"labels from {track.path.name} ({track.kind})")
    else:
        declared = next(filter(None, (mode_by_path(each.plan) for each in streams)), "")
        by_path = any(each.plan.source.declaration.labels.by_path for each in streams)
        mode = "" if trial.mode or trial.labels else settings.renamed(declared if by_path else trial.mode_in_name)
        labels = np.full(int(rows.sum()), mode, dtype=object)
        if mode:
            log.notes.append(f"every row is labelled {mode}, as the path says; --mode sets another")
    log.notes += [f"the labels of {each.path.name} are not used, as there are others" for each in candidates]
    return labels
