"""Reads each logger's file for `locomode sync`, and chooses the accelerometer to match it on."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from locomode.data import Recording
from locomode.data.csv_settings import CsvSettings
from locomode.data.finding.outlines import outline_of
from locomode.data.importing.settings import ReadSettings
from locomode.data.names import normalise_name
from locomode.data.reading import read_logger_file
from locomode.reports.body_map import PLACES, place_of
from locomode.sync.magnitude import Magnitude, accelerometers, magnitude
from locomode_deploy.errors import LocomodeError


class Device(NamedTuple):
    """One logger's recording, with the acceleration magnitude that is matched."""

    path: Path
    name: str
    recording: Recording
    sensor: str
    magnitude: Magnitude
    notes: list[str]  # what had to be guessed
    clock: Hashable = None  # the same for files whose format says that they share one


def read_devices(paths: Sequence[Path], sensors: Sequence[str], csv: CsvSettings) -> list[Device]:
    """Read each file. It is matched on the first of `sensors` that it has, or else on the one nearest the pelvis."""
    wanted = [normalise_name(sensor) for sensor in sensors]
    devices, settings = [], ReadSettings.of(csv)
    outlines = [outline_of(path, settings) for path in paths]
    for path, name, outline in zip(paths, _names(paths), outlines, strict=True):
        recording, notes = _read(path, name, csv)
        present = accelerometers(recording)
        if not present:
            raise LocomodeError(f"{path} has no accelerometer among: {', '.join(recording.channels)}; sync needs one")
        working = [each for each, channels in present.items() if np.isfinite(recording.select(channels)).any()]
        sensor = next((each for each in wanted if each in present), min(working or present, key=distance_from_pelvis))
        clock = outline.plans[0].shared_clock if outline.plans else None
        devices.append(Device(path, name, recording, sensor, magnitude(recording, sensor, str(path)), notes, clock))
    unused = set(settings.renames).difference(*(plan.used_renames for each in outlines for plan in each.plans))
    if unused and all(each.plans for each in outlines):
        devices[0].notes.append(f"the data config maps {', '.join(sorted(unused))}, which no file has")
    offered = dict.fromkeys(sensor for device in devices for sensor in accelerometers(device.recording))
    if unknown := [each for each in wanted if each not in offered]:
        raise LocomodeError(f"no file has the accelerometer {unknown[0]}; set --sensor from: {', '.join(offered)}")
    return devices


def distance_from_pelvis(sensor: str) -> float:
    """Return how far a sensor is from the pelvis on the body map, or infinity if its name gives no place."""
    place = place_of(sensor)
    return math.dist(PLACES[place], PLACES["pelvis"]) if place else math.inf


def _read(path: Path, name: str, csv: CsvSettings) -> tuple[Recording, list[str]]:
    recording, notes = read_logger_file(path, name, csv)
    filled = ~np.isnan(recording.values).all(axis=1)  # a logger's other signals may have rows of their own
    kept = {field: getattr(recording, field)[filled] for field in ("time", "values", "labels")}
    estimates = {name: values[filled] for name, values in recording.estimates.items()}
    suggested = None if recording.suggested is None else recording.suggested[filled]
    return replace(recording, **kept, estimates=estimates, suggested=suggested), notes


def _names(paths: Sequence[Path]) -> list[str]:
    """Name each device for its file, adding the folder's name or a number where two would be the same."""
    stems = [normalise_name(Path(path.name.removesuffix(".gz")).stem) or "device" for path in paths]
    with_folders = [
        normalise_name(f"{path.absolute().parent.name} {stem}") for path, stem in zip(paths, stems, strict=True)
    ]
    numbered = [f"{stem}_{number}" for number, stem in enumerate(stems, start=1)]
    return next(names for names in (stems, with_folders, numbered) if len(set(names)) == len(names))
