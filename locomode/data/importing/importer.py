"""Reads the files of one trial: plans each table, reads its streams, settles names and units, joins and labels them."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode.data.csv_settings import CsvSettings
from locomode.data.importing.columns.names import own_meaning
from locomode.data.importing.columns.plan import ColumnPlan
from locomode.data.importing.columns.planner import plan_of
from locomode.data.importing.columns.sources import require_use, source_of
from locomode.data.importing.cures import with_config
from locomode.data.importing.labels.files import LabelTrack, read_label_file
from locomode.data.importing.labels.placing import in_our_words, labels_at, track_of
from locomode.data.importing.left_out import mappings_to_keep, report_left_out
from locomode.data.importing.questions import Question, Unanswered
from locomode.data.importing.samples.clocks import SAME_RATE
from locomode.data.importing.samples.joining import ASSUMED, clock_of, join, join_estimates
from locomode.data.importing.samples.parts import Part, load_rows, sources_of
from locomode.data.importing.samples.row_labels import SUGGESTED, mode_by_path
from locomode.data.importing.samples.sensor_names import give_sensor, rename_sensors, tell_apart
from locomode.data.importing.samples.streams import Log, SampleStream, look_at_lost, read_streams
from locomode.data.importing.settings import ReadSettings
from locomode.data.importing.units.checks import settle_units
from locomode.data.importing.unknown_tables import nothing_read
from locomode.data.names import map_labels
from locomode.data.recording import Recording
from locomode.data.tables.header import NoHeader
from locomode.data.tables.sheet import Sheet
from locomode.data.tables.table import NoRows
from locomode.data.tables.text_file import EmptyFile
from locomode.data.turns import turns_in, wraps_in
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
    part: Part | None = None  # which of the trials in its files it is, where columns tell several apart
    mending: bool = False  # a new file is being made, so faults are mended even under our own names


class Imported(NamedTuple):
    """The result of an import: the recording, and the plans and streams that it was made from."""

    recording: Recording
    plans: list[ColumnPlan]
    streams: list[SampleStream]
    skipped: dict[Path, str]  # files that gave nothing, and why
    notes: list[str]
    filled: int  # rows that took `TrialFiles.mode`
    keeping: list[Question]  # the settings that would keep the sensors which were left out


def import_trial(trial: TrialFiles, settings: ReadSettings) -> Imported:
    """Join a trial's files into one recording in seconds and SI units, or refuse and say what is missing.

    A refusal that a data config can mend has one as its note, which has been tried as far as its answers are known.
    """

    def attempt(given: CsvSettings) -> list[Question]:
        return _import(trial, replace(ReadSettings.of(given), guess=settings.guess)).keeping

    try:
        try:
            return _import(trial, settings)
        except Unanswered as refusal:
            raise with_config(refusal, settings.given, attempt) from None
    except MemoryError:
        raise LocomodeError(
            f"there is not enough memory to read {trial.files[0]}; free some, or split the file"
        ) from None


def _import(trial: TrialFiles, settings: ReadSettings) -> Imported:
    log = Log()
    if trial.alone and not trial.sheet:
        require_use(settings, trial.files)
    plans, tracks, skipped = _open(trial, settings, log)
    log.notes += [note for plan in plans for note in plan.source.sheet.notes]
    if trial.alone and any(plan.channels for plan in plans):
        _require_renames(plans, settings, log)
    streams = _read(trial, plans, settings, skipped, log)
    if any(stream.signals for stream in streams):
        _name_sensors(trial, streams, settings)
    of_units, keeping = settle_units(streams, plans, settings, log)
    keeping = mappings_to_keep(plans, streams, settings) + keeping
    wanted = keeping if any(each.serious for plan in plans for each in plan.lost) else []
    if not (measured := [stream for stream in streams if stream.signals]):
        raise nothing_read(plans, wanted)
    if questions := [each.timeline.question for each in streams if each.timeline.question] + of_units:
        raise Unanswered(questions[0].message, questions + keeping)
    report_left_out(plans, measured, keeping, log)
    _unwrap_angles(trial, measured, log)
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
    return Imported(recording, plans, streams, skipped, log.notes, int(unlabelled.sum()), wanted)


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
    if not plans:
        raise refusals[0] if refusals else LocomodeError(f"{trial.files[0]} holds only labels; give its recording too")
    return plans, tracks, skipped


def _open_file(path: Path, trial: TrialFiles, settings: ReadSettings) -> tuple[list[ColumnPlan], LabelTrack | None]:
    """Plan how to read a file's tables or, if it is a file of labels, read its spans."""
    if trial.sheet and path == trial.files[0]:
        return [plan_of(source_of(trial.sheet, settings), settings, trial.sensors.get(path, ""))], None
    try:
        sources = [] if path.suffix.lower() == ".eaf" else sources_of(path, settings)
    except NoHeader:
        if track := read_label_file(path, settings.dialect):
            return [], track
        raise
    plans = [plan_of(source, settings, trial.sensors.get(path, ""), trial.device) for source in sources]
    by_name = any((plan.channels or plan.estimates) and plan.source.sheet.named for plan in plans)
    track = None if by_name else read_label_file(path, settings.dialect)
    return ([], track) if track else (plans, None)


def _read(
    trial: TrialFiles, plans: list[ColumnPlan], settings: ReadSettings, skipped: dict[Path, str], log: Log
) -> list[SampleStream]:
    streams, measures = [], any(plan.channels for plan in plans)
    for plan in plans:
        if plan.channels or (measures and (plan.has_labels or plan.estimates) and plan.clocks):
            try:
                streams += read_streams(plan, settings, log, trial.part)
            except NoRows:
                if plan.channels:
                    raise
                skipped[plan.source.sheet.path] = "it has no rows"
        else:
            if plan.lost:
                with suppress(LocomodeError):  # a side file's faults must not stop the trial
                    look_at_lost(plan, load_rows(plan, settings, trial.part))
            plan.left_out = dict.fromkeys(range(len(plan.cells)), "") | plan.left_out
    return streams


def _unwrap_angles(trial: TrialFiles, streams: Sequence[SampleStream], log: Log) -> None:
    """Take the jumps of a whole turn out of angles. A recording under our own names stays as the live loop saw it."""
    for signal in (each for stream in streams for each in stream.signals if each.meaning.kind == "angle"):
        if (trial.mending or not own_meaning(signal.cell) or not signal.column.chosen) and (
            turns := turns_in(signal.values)
        ) is not None:
            jumps, signal.values = wraps_in(turns, signal.values), signal.values + math.tau * turns
            detail = f"{signal.cell} jumps by a whole turn {jumps:,} time(s), so it was unwrapped to lie around zero"
            log.warn("wrapped", f"{detail}; the device must send it so too", serious=False)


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
