"""Named ways to hold data out.

A split is drawn from the labels and a seed, never from the sensors, the model or the window length, so that every
configuration of a round gets the same one.
"""

import hashlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from locomode.data import Recording
from locomode.data.labels import label_spans, modes_in
from locomode.data.names import one_subject
from locomode.data.recording import in_mode_order
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.channels import sensors_of
from locomode_deploy.errors import LocomodeError
from locomode_deploy.limits import require_between, require_flag

POOL = "all subjects"
_ATTEMPTS = 500

TrialKey = tuple[str, str]  # subject, trial


def derive_seed(*parts: object) -> int:
    """Return a 32-bit seed that depends on all the parts and is the same on every machine."""
    return int.from_bytes(hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).digest()[:4], "little")


class Split(ABC):
    """A way to choose test windows. Each is a class here and a config in `conf/split/`."""

    name: ClassVar[str]
    description: str
    whole_trials: ClassVar[bool] = True
    across_subjects: ClassVar[bool] = False  # a subject's score needs the other subjects' data
    pooled: bool = False  # one model is trained for all subjects, and scored on each

    def groups(self, sources: Mapping[str, str]) -> dict[str, tuple[str, ...]]:
        """Return the subjects that each model of an evaluation is scored on, given each subject's data set."""
        return {POOL: tuple(sources)} if self.pooled else {subject: (subject,) for subject in sources}

    def of_group(self, subjects: Sequence[str]) -> "Split":
        """Return the split of the model that an evaluation scores on one of the `groups`."""
        return self

    def selection(self, windows: WindowSet, test: Mask, seed: int) -> Mask:
        """Return the validation windows, on which configurations are chosen. They are neither trained nor tested on."""
        return np.zeros(len(windows), bool)

    @abstractmethod
    def test(
        self, recordings: Sequence[Recording], windows: WindowSet, subject: str | None, seed: int, round_: int
    ) -> Mask:
        """Return a mask of the held-out windows. `subject` names the group being scored, or is None for `train`."""


@dataclass
class _Shared(Split, ABC):
    test_share: float
    pooled: bool = False

    def __post_init__(self) -> None:
        require_between("split.test_share", self.test_share, 0.01, 0.99)
        require_flag("split.pooled", self.pooled)


@dataclass
class ByTrials(_Shared):
    """Holds out whole trials."""

    validation: float | None = None
    name = "trials"
    description = "Whole trials held out, stratified by the modes in them, anew each round."

    def test(
        self, recordings: Sequence[Recording], windows: WindowSet, subject: str | None, seed: int, round_: int
    ) -> Mask:
        trials = {(each.subject, each.trial): modes_in(label_spans(each)) for each in recordings}
        held_out = draw_trials(trials, self.test_share, derive_seed(seed, subject, round_))
        return windows.mask([trial for trial in windows.trials if (trial.subject, trial.name) in held_out])

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("split.validation, a share of the training trials,", self.validation or 0, 0, 0.9)

    def selection(self, windows: WindowSet, test: Mask, seed: int) -> Mask:
        trials = {(each.subject, each.name): modes_in(each.spans) for each in windows.trials_in(~test)}
        drawn = draw_trials(trials, self.validation, seed) if self.validation else set()
        return windows.mask([trial for trial in windows.trials if (trial.subject, trial.name) in drawn])


def draw_trials(trials: dict[TrialKey, frozenset[str]], share: float, seed: int) -> set[TrialKey]:
    """Return a sample of trials, stratified by their modes, that leaves every mode on both sides."""
    counts = Counter(mode for modes in trials.values() for mode in modes)
    who = ", ".join(dict.fromkeys(subject for subject, _ in trials))
    cure = (
        "record another trial, train on all with split=none, use split=windows, or leave the label out with data.labels"
    )
    if rare := in_mode_order({mode for mode, count in counts.items() if count < 2}):
        raise LocomodeError(f"{who}: only one trial has {', '.join(rare)}, too few to split by trials; {cure}")
    keys = [key for key, modes in trials.items() if modes]
    strata = sorted({(subject, tuple(sorted(trials[subject, name]))) for subject, name in keys})
    stratum = np.array([strata.index((key[0], tuple(sorted(trials[key])))) for key in keys], int)
    random = np.random.default_rng(seed)
    for size in range(max(1, min(round(share * len(keys)), len(keys) - 1)), len(keys)):
        for _ in range(_ATTEMPTS):
            # Evenly spaced picks from a list grouped by stratum give each stratum its share, to within a trial.
            order = np.lexsort((random.random(len(keys)), random.permutation(len(strata))[stratum]))
            chosen = {keys[order[int(at)]] for at in (np.arange(size) + random.random()) * len(keys) / size}
            taken = Counter(mode for key in chosen for mode in trials[key])
            if all(0 < taken[mode] < count for mode, count in counts.items()):
                return chosen
    raise LocomodeError(f"{who}: no split by trials puts every mode on both sides; {cure}")


class ByWindows(_Shared):
    """Holds out windows at random, anew each round."""

    name = "windows"
    description = (
        "Windows drawn at random, stratified by mode, anew each round. Test windows share samples with "
        "training windows, so the scores are optimistic."
    )
    whole_trials = False

    def test(
        self, recordings: Sequence[Recording], windows: WindowSet, subject: str | None, seed: int, round_: int
    ) -> Mask:
        # What is drawn are slots of time, one hop long, so that windows of any length get the same draw.
        test, hop_s = np.zeros(len(windows), bool), windows.spec.hop_s
        for trial in windows.trials:
            random = np.random.default_rng(derive_seed(seed, trial.subject, trial.name, round_))
            drawn = np.zeros(int(trial.spans[-1].end / hop_s + 1e-3) + 1, bool)
            for start, end, _ in trial.spans:
                slots = drawn[int(start / hop_s + 1e-3) : int(end / hop_s + 1e-3) + 1]
                slots[:] = random.permutation(len(slots)) + random.random() < self.test_share * len(slots)
            test[trial.windows] = drawn[(windows.time[trial.windows] / hop_s + 1e-3).astype(int)]
        return test


class FixedWindows(ByWindows):
    """Holds out the same random windows in every round."""

    name = "paper_scripts"
    description = (
        "One random split of overlapping windows, the same in every round, as in the paper's published scripts. "
        "Test windows share samples with training windows, so the scores are optimistic."
    )

    def test(
        self, recordings: Sequence[Recording], windows: WindowSet, subject: str | None, seed: int, round_: int
    ) -> Mask:
        return super().test(recordings, windows, subject, seed, 0)


@dataclass
class _AcrossSubjects(Split, ABC):
    held_out: Sequence[str] | str | None
    validation: int | Sequence[str] | str | None = None  # how many of the other people, or which
    across_subjects = True

    def selection(self, windows: WindowSet, test: Mask, seed: int) -> Mask:
        others = list(dict.fromkeys(trial.subject for trial in windows.trials_in(~test & windows.labelled)))
        if isinstance(self.validation, str | Sequence):
            chosen = [one_subject(name, others) or name for name in _listed(self.validation)]
        else:
            require_between("split.validation, a number of people,", self.validation or 0, 0, 100_000, int)
            chosen = np.random.default_rng(seed).permutation(others)[: self.validation or 0].tolist()
        if chosen and not set(chosen) < set(others):
            raise LocomodeError(
                f"split.validation cannot take {', '.join(chosen)} from {', '.join(others)}, who are not tested on; "
                "somebody must be left to train on, and named people need split.held_out"
            )
        return windows.mask([trial for trial in windows.trials if trial.subject in chosen])


@dataclass
class BySubjects(_AcrossSubjects):
    """Holds out whole subjects."""

    folds: int | None = None
    name = "subjects"

    def __post_init__(self) -> None:
        self.description = "Each subject is scored by a model trained on all the others."
        if self.folds is not None:
            require_between("split.folds", self.folds, 2, 100_000, int)
            self.description = (
                f"Each of {self.folds} folds of subjects is scored by a model trained on the other folds."
            )
        if self.held_out:
            if self.folds:
                raise LocomodeError("split.held_out names the only fold; leave out split.folds")
            self.description = "The held-out subjects are scored by a model trained on all the others."

    def groups(self, sources: Mapping[str, str]) -> dict[str, tuple[str, ...]]:
        names = list(sources)
        if (self.folds or 0) > len(names):
            raise LocomodeError(f"split.folds={self.folds} needs as many subjects, and there are {len(names)}")
        count = self.folds or len(names)
        folds = [self._held_out(self.held_out, names)] if self.held_out else [names[at::count] for at in range(count)]
        return {", ".join(fold): tuple(fold) for fold in folds}

    def of_group(self, subjects: Sequence[str]) -> Split:
        return replace(self, held_out=subjects, folds=None)

    @staticmethod
    def _held_out(chosen: Sequence[str] | str, present: Sequence[str]) -> list[str]:
        names = sorted({one_subject(name, present) or name for name in _listed(chosen)})
        if not set(names) < set(present):
            raise LocomodeError(
                f"split=subjects cannot hold out {', '.join(names)} from {', '.join(present)}; "
                "it needs at least one subject to test and another to train"
            )
        return names

    def test(
        self, recordings: Sequence[Recording], windows: WindowSet, subject: str | None, seed: int, round_: int
    ) -> Mask:
        present = list(dict.fromkeys(recording.subject for recording in recordings))
        names = set(self._held_out(self.held_out or subject or present[-1], present))
        for name in sorted(names - {trial.subject for trial in windows.trials_in(windows.labelled)}):
            has = {channel for each in recordings if each.subject == name for channel in each.channels}
            if lacking := sensors_of(channel for channel in windows.spec.channels if channel not in has):
                raise LocomodeError(
                    f"{name} is held out but lacks {', '.join(lacking)}, so nothing could be scored; "
                    "hold out someone else, or leave that out of sensors.use"
                )
            raise LocomodeError(f"{name} is held out but has no labelled window of the wanted sensors to score")
        return windows.mask([trial for trial in windows.trials if trial.subject in names])


@dataclass
class ByDatasets(_AcrossSubjects):
    """Holds out whole data sets."""

    name = "datasets"
    description = "The subjects of each data set are scored by a model trained on all the other sets."

    def groups(self, sources: Mapping[str, str]) -> dict[str, tuple[str, ...]]:
        names = self._held_out(self.held_out, sources.values()) if self.held_out else _several(sources.values())
        return {name: tuple(subject for subject, own in sources.items() if own == name) for name in names}

    def test(
        self, recordings: Sequence[Recording], windows: WindowSet, subject: str | None, seed: int, round_: int
    ) -> Mask:
        sources = [recording.source for recording in recordings]
        names = self._held_out(subject or self.held_out or sources[-1], sources)
        return windows.mask([trial for trial in windows.trials if trial.source in names])

    @staticmethod
    def _held_out(chosen: Sequence[str] | str, sources: Iterable[str]) -> list[str]:
        names, present = sorted(set(_listed(chosen))), _several(sources)
        if not set(names) < set(present):
            raise LocomodeError(
                f"split=datasets cannot hold out {', '.join(names)} from {', '.join(present)}; "
                "it needs at least one data set to test and another to train"
            )
        return names


def _several(sources: Iterable[str]) -> list[str]:
    if len(names := list(dict.fromkeys(sources))) < 2:
        raise LocomodeError("split=datasets needs at least two data sets, as in 'data.root=[DIR,DIR]'")
    return names


def _listed(names: Sequence[str] | str) -> list[str]:
    return list(map(str, [names] if isinstance(names, str | int) else names))


class Everything(Split):
    """Holds nothing out."""

    name = "none"
    description = "Trained on everything; nothing was held out."

    def test(
        self, recordings: Sequence[Recording], windows: WindowSet, subject: str | None, seed: int, round_: int
    ) -> Mask:
        return np.zeros(len(windows), bool)
