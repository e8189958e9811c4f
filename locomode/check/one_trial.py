"""One trial's own faults, and the little that comparing it with others needs."""

from dataclasses import dataclass, field, replace

import numpy as np

from locomode.check.clock import Sampling, clock_faults, sampling_of
from locomode.check.duplicates import Fingerprint, fingerprint
from locomode.check.findings import Fault, count
from locomode.check.mounting import MountingProfile, profile
from locomode.check.signals import signal_faults
from locomode.data import Recording
from locomode.data.labels import label_spans, modes_in, run_starts
from locomode.data.recording import is_steady
from locomode.data.units import NO_GRAVITY, UNITS, doubts, si_unit

_SHORTEST_TRIAL_S = 0.5
_SHORTEST_PROFILE_S = 3.0  # two or three strides
_PROFILE_STEP_S = 0.02
_MOST_PROFILES = 8
_MOST_PROFILED_CHANNELS = 160  # every pair is correlated
_UNCOMPARABLE = ("stuck", "duplicate_channel", "units")


@dataclass
class InspectedTrial:
    """A trial's own faults, and the statistics that stand in for its samples when it is compared with others."""

    file: str
    subject: str
    channels: tuple[str, ...]
    faults: list[Fault] = field(default_factory=list)
    sampling: Sampling | None = None
    seconds: dict[str, float] = field(default_factory=dict)  # of each label
    modes: frozenset[str] = frozenset()  # those that a split by trials counts
    profiles: dict[str, MountingProfile] = field(default_factory=dict)  # of each mode, or of "" if there are no labels
    fingerprint: Fingerprint | None = None


def inspect(file: str, recording: Recording) -> InspectedTrial:
    """Run every check that needs only this recording. `file` names it in findings."""
    trial = InspectedTrial(file, recording.subject, recording.channels)
    trial.faults += [Fault(each.problem, None, each.detail, each.serious) for each in recording.warnings]
    unit_doubts = list(doubts(recording.time, recording.channels, recording.values))
    for doubt in unit_doubts:
        if doubt.kind == "time":  # or every other check would be misled too
            recording = replace(recording, time=recording.time * UNITS["time"][doubt.likely_unit])
    trial.sampling = sampling_of(recording.time)
    duration = float(np.ptp(recording.time)) if len(recording) else 0.0
    if trial.sampling is None or duration < _SHORTEST_TRIAL_S:
        trial.faults.append(Fault("too_short", None, f"{count(len(recording), 'row')} over {duration:.2g} s"))
        return trial

    trial.faults += [*clock_faults(recording.time, trial.sampling), *signal_faults(recording, trial.sampling.step_s)]
    clipped = {fault.channel for fault in trial.faults if fault.problem == "clipped"}
    for doubt in unit_doubts:
        if not (doubt.kind == "gyro" and clipped.intersection(doubt.columns)):  # too much gain explains both
            detail = f"{doubt.evidence}: {doubt.likely_unit} in place of {si_unit(doubt.kind)}, or a wrong gain"
            if doubt.likely_unit == NO_GRAVITY:
                detail = f"{doubt.evidence}: {NO_GRAVITY}, or a wrong gain"
            trial.faults += [Fault("units", name, detail) for name in doubt.columns]

    spans = label_spans(recording)
    trial.modes = modes_in(spans)
    for start, end, label in spans:
        trial.seconds[label] = trial.seconds.get(label, 0) + end - start
    if recording.channels:
        trial.fingerprint = fingerprint(recording)
        trial.profiles = _profiles(recording, trial, trial.sampling.step_s)
    return trial


def _profiles(recording: Recording, trial: InspectedTrial, step_s: float) -> dict[str, MountingProfile]:
    faulty = {f.channel for f in trial.faults if f.problem in _UNCOMPARABLE or (f.problem == "missing" and f.serious)}
    channels = [name for name in recording.channels if name not in faulty][:_MOST_PROFILED_CHANNELS]
    values = recording.select(channels)
    every = max(int(_PROFILE_STEP_S / step_s + 0.1), 1)
    starts = run_starts(recording.labels)
    lengths = np.diff(starts, append=len(recording))
    # Standing has no shape to compare, and the unlabelled rows of a labelled trial could be anything.
    modes = [
        label
        for label, seconds in sorted(trial.seconds.items(), key=lambda item: -item[1])
        if seconds >= _SHORTEST_PROFILE_S and label != "stand" and (is_steady(label) or set(trial.seconds) == {""})
    ]
    rows = {mode: np.repeat(recording.labels[starts] == mode, lengths) for mode in modes[:_MOST_PROFILES]}
    return {
        mode: profile(channels, values[np.flatnonzero(mask)[::every]])
        for mode, mask in rows.items()
        if channels and mask.sum() >= 20 * every
    }
