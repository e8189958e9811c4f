"""`locomode import`: exactly the files that the user names, as one recording."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from locomode.data.containers import loop_log
from locomode.data.csv_settings import CsvSettings
from locomode.data.dataset import FileDataset
from locomode.data.finding.by_pattern import trial_around
from locomode.data.finding.one_trial import readable_files, trial_of
from locomode.data.formats.lab_files import LabDataset
from locomode.data.importing.account import account_of
from locomode.data.importing.importer import TrialFiles, import_trial
from locomode.data.importing.settings import ReadSettings, sensor_name
from locomode.data.names import normalise_label
from locomode.data.reading import reader_of
from locomode.data.recording import Recording
from locomode.data.tables.text_file import require_present
from locomode.data.units import typical_step
from locomode_deploy.errors import LocomodeError


def import_files(
    paths: Sequence[Path],
    csv_settings: CsvSettings,
    sensors: Sequence[str] = (),
    labels: Path | None = None,
    mode: str | None = None,
) -> tuple[Recording, list[str]]:
    """Join files and folders into one recording, and return it with the lines that say what was done.

    `sensors` has one name for all of `paths`, one for each, or none. A file of unknown suffix is tried as text.
    """
    settings = ReadSettings.of(csv_settings)
    if len(sensors) not in (0, 1, len(paths)):
        raise LocomodeError(f"--sensor is given {len(sensors)} times for {len(paths)} files; give it once, or for each")
    if mode is not None and not settings.label(mode):
        raise LocomodeError(f"--mode is {mode!r}, which is no label; give one such as walk")
    if labels:
        require_present(labels)
    within = {path: _files_at(path) for path in paths}
    files = list(dict.fromkeys(file for own in within.values() for file in own))
    folders = [path for path in paths if path.is_dir()]
    trial = trial_of(files, settings, next(iter(folders), None))
    if settings.pattern is not None and (fitted := trial_around(files[0], settings)):
        named = {path.resolve(): sensor for path, sensor in fitted.sensors.items()}
        own = {file: named[file.resolve()] for file in files if file.resolve() in named}
        trial = replace(trial, sensors=own, mode_in_name=fitted.mode or trial.mode_in_name)
    if sensors:
        names = map(sensor_name, sensors if len(sensors) > 1 else list(sensors) * len(paths))
        own = {file: name for path, name in zip(paths, names, strict=True) for file in within[path]}
        trial = replace(trial, sensors=own, insist=True)
    trial = replace(trial, labels=labels, mode=normalise_label(mode), chosen=not folders, mending=True)
    for file in files:
        if (reader := reader_of(file)) and reader is not LabDataset:
            return _import_fixed(file, reader, trial, settings)
    if len(logs := [file for file in files if file.suffix.lower() in loop_log.SUFFIXES]) > 1:
        sheet = loop_log.sheet_of(logs)  # they follow each other in time, where other files lie side by side
        trial = replace(trial, files=[sheet.path, *(file for file in trial.files if file not in logs)], sheet=sheet)
    imported = import_trial(trial, settings)
    if absent := sorted(settings.estimates - {*imported.recording.estimates, *imported.recording.channels}):
        raise LocomodeError(
            f"{files[0]} has no column {absent[0]} with a time for each row; it has: {imported.plans[0].listed()}"
        )
    if mode is not None and not imported.filled:
        raise LocomodeError(f"every row of {files[0]} has a label, so --mode has no effect; leave it out")
    return imported.recording, list(account_of(imported))


def _files_at(path: Path) -> list[Path]:
    if path.is_dir():
        return readable_files(path)
    require_present(path)
    return readable_files(path.parent) if path.name == "metadata.yaml" else [path]  # a ROS 2 bag's list of files


def _import_fixed(
    path: Path, reader: type[FileDataset], trial: TrialFiles, settings: ReadSettings
) -> tuple[Recording, list[str]]:
    """A trial of a data set that has its own reader, with fixed names, units and labels."""
    name = reader.description or f"a file of {reader.__name__}"
    if len({file.name.lower() for file in trial.files}) > 1:
        raise LocomodeError(f"{path} is {name}, whose trials are read whole; import it on its own")
    flags = trial.sensors, trial.labels, trial.mode, settings.rate_hz
    if any((*flags, settings.sensors, settings.renames, settings.units, settings.labels)):
        raise LocomodeError(f"{path} is {name}, whose names, rate and labels are fixed; import it as it is first")
    recording = reader.read_file(path, estimates=sorted(settings.estimates))
    rate_hz = 1 / (typical_step(recording.time) or math.inf)
    heading = [f"{path}: {name}, read as docs/data.md describes", f"  {len(recording):,} rows at {rate_hz:.6g} Hz"]
    return recording, heading + [f"    {channel}" for channel in (*recording.channels, *recording.estimates)]
