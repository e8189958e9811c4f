"""Runs `locomode check` on a trial that has just been saved, beside the same subject's trials before it."""

from contextlib import suppress
from typing import Any

from locomode.check.findings import Fault
from locomode.check.survey import check_recordings
from locomode.data import Recording, read_recording
from locomode.data.names import first_few
from locomode.recorder.store import TrialFolder, TrialStore
from locomode_deploy.errors import LocomodeError

_COMPARED_TRIALS = 3
_COMPARED_BYTES = 20_000_000  # in all, since every edit waits for them to be read
_OF_A_DATA_SET = ("rare_mode", "unlabelled")  # no fault of a trial that has only just been recorded


def findings_in(trial: TrialFolder, recording: Recording) -> list[dict[str, Any]]:
    """One finding for each kind of problem that a trial has, the serious ones first."""
    kinds: dict[str, list[Fault]] = {}
    found = check_recordings([*_earlier(trial), recording]).findings
    for file, fault in sorted(found, key=lambda finding: not finding.fault.serious):
        if file == str(trial) and fault.problem not in _OF_A_DATA_SET:
            kinds.setdefault(fault.problem, []).append(fault)
    return [
        {
            "problem": problem,
            "channels": first_few(list(dict.fromkeys(each.channel for each in faults if each.channel)), 3),
            "detail": faults[0].detail,
            "serious": faults[0].serious,
        }
        for problem, faults in kinds.items()
    ]


def _earlier(trial: TrialFolder) -> list[Recording]:
    recordings, size = [], 0
    trials = [each for each in TrialStore(trial.folder.parents[1]).trials() if each.subject == trial.subject]
    names = [each.name for each in trials]
    for other in trials[names.index(trial.name) + 1 :][:_COMPARED_TRIALS] if trial.name in names else ():
        with suppress(LocomodeError, OSError):  # its own status says so
            if (size := size + other.csv.stat().st_size) <= _COMPARED_BYTES:
                recordings.append(read_recording(other.csv))
    return recordings[::-1]
