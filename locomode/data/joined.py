"""Joins several data sets into one, in which their people stay apart."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace

from locomode.data.dataset import Dataset, Subjects, Trial
from locomode.data.names import SET_MARK
from locomode.data.recording import Recording


class JoinedDataset(Dataset):
    """The trials of several named data sets. Each subject's name begins with their set's, as in `lab:AB01`."""

    def __init__(self, sets: Mapping[str, Dataset], subjects: Subjects = None) -> None:
        super().__init__(subjects)
        self.sets = dict(sets)
        self.simulated = any(each.simulated for each in sets.values())

    def find_trials(self) -> list[Trial]:
        return [
            replace(trial, subject=name + SET_MARK + subject, source=name)
            for name, own in self.sets.items()
            for subject in own.subjects
            for trial in own.trials(subject)
        ]

    def _origin(self, trial: Trial) -> tuple[Dataset, Trial]:
        name, _, subject = trial.subject.partition(SET_MARK)
        return self.sets[name], next(each for each in self.sets[name].trials(subject) if each.name == trial.name)

    def load(self, trial: Trial) -> Recording:
        dataset, own = self._origin(trial)
        return replace(dataset.load(own), subject=trial.subject, source=trial.source)

    def channels(self, trial: Trial) -> tuple[str, ...]:
        dataset, own = self._origin(trial)
        return dataset.channels(own)

    def fingerprint(self, subject: str) -> str:
        name, _, own = subject.partition(SET_MARK)
        return self.sets[name].fingerprint(own)

    def with_estimates(self, names: Sequence[str]) -> "JoinedDataset":
        other = copy.copy(self)
        other.sets = {name: each.with_estimates(names) for name, each in self.sets.items()}
        vars(other).pop("_index", None)
        return other
