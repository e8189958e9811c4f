"""All windows of some recordings, in time order, with their labels."""

import copy
import hashlib
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from locomode.data import Recording
from locomode.data.labels import Span, elapsed, label_spans, run_starts, without_suggestions
from locomode.data.recording import TRANSITION, in_mode_order, is_steady
from locomode.windows.targets import targets_at
from locomode_deploy.channels import sensor_of
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.decider import NO_MODE
from locomode_deploy.inference.missing import ABSENT
from locomode_deploy.inference.spec import WindowSpec
from locomode_deploy.inference.windows import Windower, decides

log = logging.getLogger("locomode")

Mask = NDArray[np.bool_]
MAX_MODES = 100
MAX_WINDOW_BYTES = 8 << 30
_ARRAYS = ("time", "step", "decides", "long_gap", "mode", "labelled", "pure", "suggested", "targets")


class NoWindows(LocomodeError):
    """None of the recordings has a whole window."""


@dataclass(frozen=True)
class CutTrial:
    """Says where one trial's windows lie in a `WindowSet`, and holds its labelled spans."""

    subject: str
    name: str
    windows: slice
    spans: list[Span]
    labelled_s: float
    accepted: tuple[list[Span], float] | None = None  # the last two without suggestions, if it has any
    source: str = ""  # its data set, where several are joined
    origin: float = 0.0  # the time of its first sample, on the recording's clock


class WindowSet:
    """Every window of some recordings, with arrays that hold one entry for each window.

    A recording that lacks one of the channels contributes nothing. The set has the recordings' modes, and any `modes`.
    """

    def __init__(
        self, recordings: Sequence[Recording], spec: WindowSpec, modes: Sequence[str] | None = None, warn: bool = True
    ) -> None:
        self.spec = spec
        usable = [recording for recording in recordings if set(spec.channels) <= set(recording.channels)]
        _refuse_too_many(usable, spec)
        self.estimates = tuple(next((recording.estimates for recording in usable), ()))
        self.trials: list[CutTrial] = []
        parts, short, count = [], [], 0
        for recording in usable:
            part = _cut(recording, spec, self.estimates)
            if part is None:
                short.append(recording.trial)
                continue
            accepted = without_suggestions(recording)
            labels = *_labelled(recording), None if accepted is recording else _labelled(accepted)
            where = slice(count, count := count + len(part["time"]))
            self.trials.append(
                CutTrial(recording.subject, recording.trial, where, *labels, recording.source, float(recording.time[0]))
            )
            parts.append(part)
        if not parts and spec.bias_samples:
            raise NoWindows(
                f"no trial has a whole window after {spec.bias_samples} still samples; "
                "begin each trial at rest, or lower window.bias_samples"
            )
        if not parts:
            raise NoWindows(f"no trial has a whole window of {', '.join(spec.channels)}; check sensors.use")
        self.skipped = short
        if warn:
            warn_of_skipped(short)
            warn_of_suggestions(self.suggested_trials)
        joined = {key: np.concatenate([part.pop(key) for part in parts]) for key in list(parts[0])}
        self.all_channels = spec.channels  # these two stay whole in a part made by `only`
        self.all_values: NDArray[np.float32] = joined["values"]
        self.derived: dict[Any, Any] = {}  # for what models compute from them; every part and copy shares it
        self.time: NDArray[np.float64] = joined["time"]  # of the newest sample, from the trial's start
        self.step: NDArray[np.int64] = joined["step"]  # 0 after each restart
        self.decides: Mask = joined["decides"]  # the live loop would give a decision here
        self.long_gap: Mask = joined["long_gap"]
        self.modes = _modes(set(joined["label"]), modes)
        codes = {mode: code for code, mode in enumerate(self.modes)}
        self.mode: NDArray[np.int64] = np.array([codes.get(label, NO_MODE) for label in joined["label"]])
        self.labelled: Mask = joined["label"] != ""  # with a mode or a transition
        self.pure: Mask = joined["pure"] & (self.mode != NO_MODE)  # one steady label throughout, and no gap
        self.suggested: Mask = joined["suggested"]  # its label is a model's
        self.targets: NDArray[np.float32] = joined["targets"]  # each estimate, then each phase's rate; NaN if none

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def values(self) -> NDArray[np.float32]:
        """The raw SI values, as [windows, samples, channels]."""
        if self.spec.channels == self.all_channels:
            return self.all_values
        return self.all_values.take([self.all_channels.index(name) for name in self.spec.channels], 2)

    def only(self, channels: Sequence[str]) -> "WindowSet":
        """Return the same windows with only some of the channels."""
        part = copy.copy(self)
        part.spec = replace(self.spec, channels=tuple(channels))
        vars(part).pop("values", None)
        return part

    def with_values(self, values: NDArray[np.float32]) -> "WindowSet":
        """Return the same windows with other values [windows, samples, channels]."""
        changed = self.only(self.spec.channels)
        changed.all_channels, changed.all_values, changed.derived = self.spec.channels, values, {}
        return changed

    def followed_by(self, other: "WindowSet") -> "WindowSet":
        """Return these windows and then those of another set, which has the same channels, modes and estimates."""
        joined = self.with_values(np.concatenate([self.values, other.values]))
        for name in _ARRAYS:
            setattr(joined, name, np.concatenate([getattr(self, name), getattr(other, name)]))
        moved = (slice(each.windows.start + len(self), each.windows.stop + len(self)) for each in other.trials)
        joined.trials = [
            *self.trials,
            *(replace(each, windows=at) for each, at in zip(other.trials, moved, strict=True)),
        ]
        return joined

    def taken(self, rows: NDArray[np.intp]) -> "WindowSet":
        """Return copies of these windows, in a set that has no trials yet."""
        part = self.with_values(self.values[rows])
        for name in _ARRAYS:
            setattr(part, name, getattr(self, name)[rows])
        part.trials = []
        return part

    def without(self, sensor: str) -> "WindowSet":
        """Return the same windows as a model is shown them while one of its optional sensors is gone."""
        gone = np.array([sensor_of(name) == sensor for name in self.spec.channels])
        return self.with_values(np.where(gone, np.float32(ABSENT), self.values))

    @property
    def scorable(self) -> Mask:
        """A mask of the windows that give a decision and have a steady label which is no model's suggestion."""
        return self.decides & (self.mode != NO_MODE) & ~self.suggested

    @property
    def examples(self) -> Mask:
        """A mask of what a model without a memory learns from: windows with one label, or with an estimate's value."""
        return self.pure | np.isfinite(self.targets).any(axis=1)

    @property
    def suggested_trials(self) -> list[str]:
        """The names of the trials that have labels which a model has suggested."""
        return [f"{trial.subject}/{trial.name}" for trial in self.trials if trial.accepted]

    def as_truth(self) -> "WindowSet":
        """Return the same windows without the labels that a model has suggested, which are never scored."""
        if not self.suggested.any():
            return self
        truth, accepted = copy.copy(self), ~self.suggested
        truth.mode, truth.suggested = np.where(accepted, self.mode, NO_MODE), np.zeros(len(self), bool)
        truth.labelled, truth.pure = self.labelled & accepted, self.pure & accepted
        truth.trials = [
            replace(each, spans=each.accepted[0], labelled_s=each.accepted[1], accepted=None) if each.accepted else each
            for each in self.trials
        ]
        return truth

    def trial_of(self, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        """Return, for each of these windows, the index of its trial in `trials`."""
        return np.searchsorted([trial.windows.stop for trial in self.trials], rows, "right")

    def digest(self, trial: CutTrial) -> str:
        """Return a short hash of a trial's windows, by which it is known again under any name."""
        return hashlib.sha256(np.ascontiguousarray(self.values[trial.windows, -1]).tobytes()).hexdigest()[:10]

    def mask(self, trials: Sequence[CutTrial]) -> Mask:
        """Return a mask of all windows of these trials."""
        mask = np.zeros(len(self), bool)
        for trial in trials:
            mask[trial.windows] = True
        return mask

    def of_subject(self, subject: str) -> Mask:
        """Return a mask of all windows of one subject."""
        return self.mask([trial for trial in self.trials if trial.subject == subject])

    def trials_in(self, mask: Mask) -> list[CutTrial]:
        """Return the trials that have a window in the mask."""
        return [trial for trial in self.trials if mask[trial.windows].any()]

    def stretches(self, trial: CutTrial) -> Iterator[slice]:
        """Yield the runs of consecutive windows in a trial. A long gap ends one, and the next starts afresh."""
        starts = trial.windows.start + np.flatnonzero(self.step[trial.windows] == 0)
        return (slice(start, stop) for start, stop in pairwise([*starts.tolist(), trial.windows.stop]))

    def with_shuffled_labels(self, seed: int) -> "WindowSet":
        """Return a copy whose labels and targets are shuffled, so that they say nothing about its windows."""
        shuffled = copy.copy(self)
        shuffled.mode = self.mode.copy()
        steady = self.mode != NO_MODE
        shuffled.mode[steady] = np.random.default_rng(seed).permutation(self.mode[steady])
        shuffled.targets = np.random.default_rng([seed, 1]).permutation(self.targets)
        shuffled.trials = [
            replace(trial, spans=[s if is_steady(s.label) else s._replace(label="") for s in trial.spans])
            for trial in self.trials
        ]
        return shuffled

    def targets_through_transitions(self, switch_at: float) -> NDArray[np.int64]:
        """Return each window's mode, where a transition has its old mode up to the share `switch_at`, then its new."""
        targets = self.mode.copy()
        for trial in self.trials:
            time, within = self.time[trial.windows], targets[trial.windows]
            for start, end, label in trial.spans:
                ends = label.split(TRANSITION)
                if len(ends) == 2 and set(ends) <= set(self.modes):
                    first, switch, last = np.searchsorted(time, [start, start + switch_at * (end - start), end])
                    within[first:switch], within[switch:last] = map(self.modes.index, ends)
        return targets


def warn_of_skipped(trials: Sequence[str]) -> None:
    """Log one warning that names the trials without a whole window."""
    if trials:
        log.warning(f"skipping {len(trials)} trial(s) without one whole window of values: {', '.join(trials[:6])}")


def warn_of_suggestions(trials: Sequence[str]) -> None:
    """Log one warning that names the trials with a model's labels."""
    if trials:
        log.warning(
            f"{len(trials)} trial(s) have model-labelled stretches that nobody has accepted ({', '.join(trials[:3])}); "
            "these suggestions are trained on, and never scored as truth"
        )


def _labelled(recording: Recording) -> tuple[list[Span], float]:
    steps = np.diff(elapsed(recording))
    return label_spans(recording), float(steps[(recording.labels[:-1] != "") & (steps <= 1)].sum())


def _cut(recording: Recording, spec: WindowSpec, estimates: Sequence[str]) -> dict[str, NDArray[Any]] | None:
    windows, values, _ = Windower(spec).push(recording.time.tolist(), recording.select(spec.channels))
    if not windows:
        return None
    row, first_row, step, patched, long_gap, _ = np.array(windows).T
    run_start = run_starts(recording.labels)
    label_since = run_start[np.searchsorted(run_start, row, "right") - 1]
    return {
        "values": values,
        "time": elapsed(recording)[row],
        "step": step,
        "decides": np.array([decides(windows, index) for index in range(len(windows))]),
        "long_gap": long_gap > 0,
        "label": recording.labels[row],
        "pure": (label_since <= first_row) & (patched == 0),
        "suggested": np.zeros(len(row), bool) if recording.suggested is None else recording.suggested[row],
        "targets": targets_at(recording, estimates, row),
    }


def _modes(labels: set[str], known: Sequence[str] | None) -> tuple[str, ...]:
    found = in_mode_order({label for label in labels if is_steady(label)})
    if not found and known is None:
        raise LocomodeError("no trial with the wanted sensors has a steady label; add a `mode` column or map one")
    if len(found) > MAX_MODES:
        raise LocomodeError(f"{len(found)} different labels, above the limit of {MAX_MODES}; check the `mode` column")
    if known is None:
        return tuple(found)
    return tuple(known) if set(found) <= set(known) else tuple(in_mode_order({*known, *found}))


def _refuse_too_many(recordings: Sequence[Recording], spec: WindowSpec) -> None:
    seconds = sum(
        np.minimum(np.diff(elapsed(recording)), spec.max_gap_s + spec.jitter_s).sum() for recording in recordings
    )
    size = 4 * seconds / spec.hop_s * spec.samples * len(spec.channels)
    if size > MAX_WINDOW_BYTES:
        raise LocomodeError(
            f"the windows would take {size / 2**30:.0f} GiB, above the limit of {MAX_WINDOW_BYTES >> 30}; "
            "lower window.overlap or window.rate_hz, or use fewer subjects"
        )
