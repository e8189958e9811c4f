"""Run every check, over files or over recordings that are already loaded."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from locomode.check.across_trials import SUBJECT_CHECKS
from locomode.check.duplicates import copies
from locomode.check.findings import Fault, Finding, count
from locomode.check.names import NAME_CHECKS
from locomode.check.one_trial import InspectedTrial, inspect
from locomode.check.people import misread_people
from locomode.data import Recording
from locomode.data.csv_settings import CsvSettings
from locomode.data.discovery import discover
from locomode_deploy.errors import LocomodeError

_OF_AXES = ("mirrored", "negated", "scaled", "zero_shift")


class Survey(NamedTuple):
    """The result of a check: each subject's trials in brief, and all that was found."""

    subjects: dict[str, list[InspectedTrial]]
    findings: list[Finding]


def check_path(path: Path, settings: CsvSettings) -> Survey:
    """Check a file or a folder, with one recording in memory at a time. An unreadable file is a finding."""
    found, refusals = discover(path, settings | {"strict": False})
    trials, unread = [], [Finding(str(path), Fault("layout", None, refusal)) for refusal in refusals]
    for file, load in found:
        try:
            recording = load()
        except (LocomodeError, OSError) as error:
            reason = str(error).removeprefix(str(file.absolute())).removeprefix(str(file)).lstrip(":, ")
            unread.append(Finding(str(file), Fault("unreadable", None, reason)))
        else:
            trials.append(inspect(str(file), recording))
    subjects, findings = _survey(trials)
    files = [(trial.subject, Path(trial.file).absolute()) for trial in trials]
    if not (settings.get("pattern") or settings.get("subject_column")) and (
        problem := misread_people(files, path.absolute())
    ):
        findings.append(Finding(str(path), Fault("layout", None, problem.replace("\n", " "))))
    return Survey(subjects, sorted(unread + findings, key=lambda finding: finding.file))


def check_recordings(recordings: Iterable[Recording]) -> Survey:
    """Check recordings that are loaded. Findings name them as `subject/trial`."""
    return _survey([inspect(f"{each.subject}/{each.trial}", each) for each in recordings])


def serious_summary(recordings: Iterable[Recording], any_mounting: bool = False) -> str | None:
    """Check recordings, and return a one-line warning of their serious faults, or None if they have none.

    With `any_mounting`, it is no fault that an IMU's axes differ from trial to trial.
    """
    files: dict[str, set[str]] = {}
    for file, fault in check_recordings(recordings).findings:
        of_an_axis = fault.problem in _OF_AXES and not (fault.channel or "_angle").endswith("_angle")
        if fault.serious and not (any_mounting and of_an_axis):
            files.setdefault(fault.problem, set()).add(file)
    if not files:
        return None
    problems = ", ".join(f"{problem} in {count(len(where), 'trial')}" for problem, where in files.items())
    return (
        f"the recordings have faults that may cost accuracy ({problems}); `locomode check` on their folder lists them"
    )


def _survey(trials: Sequence[InspectedTrial]) -> Survey:
    subjects: dict[str, list[InspectedTrial]] = {}
    for trial in trials:
        subjects.setdefault(trial.subject, []).append(trial)
    findings = [Finding(trial.file, fault) for trial in trials for fault in trial.faults]
    if len(trials) > 1:  # nobody expects to split a lone file by trials
        findings += [finding for own in subjects.values() for check in SUBJECT_CHECKS for finding in check(own)]

    findings += [finding for check in NAME_CHECKS for finding in check(trials)]

    files = [trial.file for trial in trials if trial.fingerprint]
    for later, earlier, share in copies([trial.fingerprint for trial in trials if trial.fingerprint]):
        extent = "the same samples as" if share == 1 else f"about {share:.0%} of the shorter is shared with"
        findings.append(Finding(files[later], Fault("duplicate_trial", None, f"{extent} {files[earlier]}")))
    return Survey(subjects, findings)
