"""Summarises findings by their cause: how many files and which sensors have it, and what to do."""

from collections import Counter
from collections.abc import Iterator, Sequence

from locomode.check.findings import Finding, count
from locomode.data.names import first_few
from locomode_deploy.channels import parse_channel, part_of

_NAMED_PARTS = 4
_REMOUNTED = "mount the sensor as in the other trials, correct these files' signs, or for an IMU use mounting=any"
CURES = {
    "clipped": "record with a wider range or less gain, or train without these sensors",
    "cropped": "find why a sensor started late or stopped early, or leave it out with data.exclude",
    "cut_off": "copy or export the file again, unless you shortened it",
    "duplicate_channel": "check the wiring and the logger's columns; ignore one with data.columns",
    "duplicate_trial": "leave one of each pair out with data.exclude, or a split may test on training data",
    "gap": "check the link and the storage; no window spans a long gap",
    "held": "read the sensor as often as rows are logged, or train at its true rate with window.rate_hz",
    "label_file": "check the times in the file of labels",
    "layout": "move the files as the message says, or set data.pattern",
    "left_out": "name the columns and their units in a data config",
    "mirrored": _REMOUNTED,
    "missing": "record these trials again, or train without these sensors",
    "negated": _REMOUNTED,
    "rate": "check the logger's rate and the unit of time",
    "repeated_time": "stamp each sample when it is taken, with enough digits",
    "scaled": "check the sensor's range setting and unit in these trials",
    "similar_label": "join the spellings with data.labels",
    "similar_subject": "give each person one folder",
    "stuck": "check the sensor's cable, and train without it, or leave these trials out with data.exclude",
    "time_backwards": "sort the rows, or give each trial its own file",
    "too_short": "remove these files",
    "units": "state the true unit with data.units, or correct the gain",
    "unlabelled": "add a mode column, a file of labels, or {mode} in data.pattern",
    "unreadable": "see each message below",
    "unused_setting": "correct or remove the setting",
    "wrapped": "unwrap the angle on the device, and in these files with `locomode import`",
    "zero_shift": "zero the sensor in the same pose before each trial",
}


def by_cause(findings: Sequence[Finding]) -> dict[tuple[bool, str], list[Finding]]:
    """Group findings by (serious, problem). Serious groups come first, and then those with the most files."""
    groups: dict[tuple[bool, str], list[Finding]] = {}
    for finding in findings:
        groups.setdefault((finding.fault.serious, finding.fault.problem), []).append(finding)
    return dict(sorted(groups.items(), key=lambda group: (not group[0][0], -files_with(group[1]), group[0][1])))


def files_with(findings: Sequence[Finding]) -> int:
    """Count the files that these findings are in."""
    return len({finding.file for finding in findings})


def summary(findings: Sequence[Finding]) -> Iterator[str]:
    """Yield a line for each cause, naming its commonest sensors, and a line of advice under each serious one."""
    for (serious, problem), own in by_cause(findings).items():
        channels = ((fault.channel or "", file) for file, fault in own)
        places = {(part_of(channel), file) for channel, file in channels if parse_channel(channel)}
        parts = Counter(part for part, _ in sorted(places)).most_common()
        where = count(files_with(own), "file")
        if parts:
            where += ": " + first_few([f"{part} ({files})" for part, files in parts], _NAMED_PARTS)
        yield f"{'SERIOUS' if serious else 'minor':<9}{problem} in {where}"
        if serious and problem in CURES:
            yield f"{'':<9}To do: {CURES[problem]}."
