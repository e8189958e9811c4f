"""The settings with which a user's own files are read."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict


class CsvSettings(TypedDict, total=False):
    """How to read files whose names, units or spelling are not ours. The keys are those of `conf/data/csv.yaml`.

    Attributes:
        columns: A column's name in the file, or its position from 1, to `time`, `mode`, a channel, or "" to ignore it.
        units: `time`, `angle`, `acc`, `gyro`, `mag` or a channel to its unit, or to the factor that gives SI.
        labels: A label in the file to ours, or to "" for unlabelled.
        sensors: A sensor's name as it is read, such as a device's id, to the name that it is to have.
        rate: In Hz, of files that have only a counter or no time at all.
        estimates: Further columns of numbers to read, such as `phase_l` or `slope`, as the recording's `estimates`.
        pattern: How the paths under a data set's root give its subjects, trials, sensors and modes.
        subject_column: The column that tells apart the people in a file, by its name or position.
        trial_column: The column, or a list of them, that tells apart the trials in a file.
        header: How many rows the column names take, or 0 if there are none. By default each file shows it.
        matrix: The name of the array that holds the samples, in a file that has several.
        devices: YAML files that declare the text formats of more devices.
        formats: An earlier name of `devices`.
        encoding: Such as `cp1250`. This and the next two are found from each file unless they are set.
        separator: A comma, semicolon, tab, `|` or space.
        decimal: `.` or `,`.
        strict: False reads implausible units and time that goes back as they are, for `locomode check`.
    """

    columns: Mapping[Any, str | None] | None
    units: Mapping[str, str | float] | None
    labels: Mapping[str, str | None] | Mapping[int, str | None] | None
    sensors: Mapping[str, str] | None
    rate: float | None
    estimates: Sequence[str] | str | None
    pattern: str | None
    subject_column: str | int | None
    trial_column: Sequence[str | int] | str | int | None
    header: int | None
    matrix: str | None
    devices: Sequence[str] | str | None
    formats: Sequence[str] | str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    strict: bool
