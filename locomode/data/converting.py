"""`locomode import` into a folder: a recording CSV for each trial of a data set, or of a file that holds several."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from locomode.data.csv_settings import CsvSettings
from locomode.data.finding.by_column import parted
from locomode.data.finding.data_sets import trials_under
from locomode.data.finding.one_trial import trial_of
from locomode.data.importing.importer import import_trial
from locomode.data.importing.settings import ReadSettings
from locomode.data.recording import Recording
from locomode.data.tables.csv_writer import require_new_csv, write_recording
from locomode.data.tables.text_file import require_present
from locomode_deploy.errors import LocomodeError


def convert_all(path: Path, given: CsvSettings, out: Path) -> Iterator[tuple[Path, Recording]]:
    """Write each trial under a folder, or in a file, as `out/SUBJECT/TRIAL.csv`, and yield it with that path."""
    settings = ReadSettings.of(given)
    if path.is_dir():
        trials = [each.files for each in trials_under(path.absolute(), settings)]
    else:
        require_present(path)
        trials = list(parted(trial_of([path], settings), settings))
    targets = [out / each.subject / f"{each.name}.csv" for each in trials]
    if not trials or len({str(each).casefold() for each in targets}) < len(targets):
        raise LocomodeError(f"{path} holds {'two trials of one name' if trials else 'no recording'}; set data.pattern")
    for target in targets:
        require_new_csv(target)
    for trial, target in zip(trials, targets, strict=True):
        recording = import_trial(replace(trial, mending=True), settings).recording
        write_recording(recording, target)
        yield target, recording
