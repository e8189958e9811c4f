"""Views of any data set: without some of its people or trials, or with other names for its sensors and labels."""

import copy
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from locomode.data.dataset import Dataset, Trial
from locomode.data.names import SET_MARK, first_few, map_labels, matching_subjects, normalise_label, normalise_name
from locomode.data.recording import TRANSITION, Recording
from locomode_deploy.channels import sensor_of, sensors_of
from locomode_deploy.errors import LocomodeError


class DatasetView(Dataset):
    """Another data set as it is. A subclass changes something of it."""

    def __init__(self, dataset: Dataset) -> None:
        super().__init__()
        self.dataset, self.simulated, self.published = dataset, dataset.simulated, dataset.published

    def find_trials(self) -> list[Trial]:
        return [trial for subject in self.dataset.subjects for trial in self.dataset.trials(subject)]

    def load(self, trial: Trial) -> Recording:
        return self.dataset.load(trial)

    def channels(self, trial: Trial) -> tuple[str, ...]:
        return self.dataset.channels(trial)

    def fingerprint(self, subject: str) -> str:
        return self.dataset.fingerprint(subject)

    def with_estimates(self, names: Sequence[str]) -> Dataset:
        other = copy.copy(self)
        other.dataset = self.dataset.with_estimates(names)
        vars(other).pop("_index", None)
        return other


class Excluding(DatasetView):
    """A data set less the people (`AB09`) and trials (`AB01/cw_bt_1`, or `*/cw_*`) that `exclude` lists."""

    def __init__(self, dataset: Dataset, exclude: Sequence[str | int] | str | int) -> None:
        super().__init__(dataset)
        listed = exclude if isinstance(exclude, list | tuple) else [exclude]
        if not all(isinstance(each, str | int) and str(each).strip() for each in listed):
            raise LocomodeError("data.exclude must list people or trials, such as [AB01/cw_bt_1,AB09]")
        self._entries = [str(each).strip().replace("\\", "/").rstrip("/") for each in listed]

    def find_trials(self) -> list[Trial]:
        # Against everybody, since data.subjects may have left out the person whom an entry names.
        everything = self.dataset.find_trials()
        dropped = {(each.subject, each.name) for entry in self._entries for each in _named(entry, everything)}
        if not (kept := [each for each in super().find_trials() if (each.subject, each.name) not in dropped]):
            raise LocomodeError("data.exclude leaves no trial")
        return kept

    def fingerprint(self, subject: str) -> str:
        if len(self.trials(subject)) == len(self.dataset.trials(subject)):
            return super().fingerprint(subject)
        names = "\0".join([super().fingerprint(subject), *(trial.name for trial in self.trials(subject))])
        return hashlib.sha256(names.encode(errors="replace")).hexdigest()


def _named(entry: str, trials: Sequence[Trial]) -> list[Trial]:
    """Return the trials that one entry of `data.exclude` names, and refuse an entry that names none."""
    person, _, name = entry.partition("/")
    everybody = list(dict.fromkeys(trial.subject for trial in trials))
    people = matching_subjects(person, everybody)
    if len(people) > 1:
        raise LocomodeError(f"data.exclude names {person}, who could be {' or '.join(people)}; say which")
    people = people or [each for each in everybody if _fits(person, each, each.rpartition(SET_MARK)[2])]
    if not people:
        raise LocomodeError(f"data.exclude names {person}, but the people are {first_few(everybody, 30)}")
    own = [trial for trial in trials if trial.subject in people]
    found = [each for each in own if not name or name == each.name]
    if not (found := found or [each for each in own if _fits(name, each.name, *(file.name for file in each.files))]):
        known = first_few(list(dict.fromkeys(trial.name for trial in own)), 8)
        raise LocomodeError(f"data.exclude names {entry}, but the trials of {person} are {known}")
    return found


def _fits(pattern: str, *names: str) -> bool:
    return any(fnmatchcase(name.casefold(), pattern.casefold()) for name in names)


class Renamed(DatasetView):
    """A data set with other names for some of its sensors and labels, for a reader that has no such settings."""

    def __init__(
        self, dataset: Dataset, sensors: Mapping[str, str] | None = None, labels: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(dataset)
        if not all(isinstance(each or {}, Mapping) for each in (sensors, labels)):
            raise LocomodeError("a data set's sensors and labels must each map its own names to the wanted ones")
        self._sensors = {normalise_name(str(old)): normalise_name(str(new)) for old, new in (sensors or {}).items()}
        self._labels = {normalise_label(old): normalise_label(new) for old, new in (labels or {}).items()}

    def channels(self, trial: Trial) -> tuple[str, ...]:
        return self._renamed(self.dataset.channels(trial))

    def load(self, trial: Trial) -> Recording:
        recording = self.dataset.load(trial)
        return replace(
            recording, channels=self._renamed(recording.channels), labels=map_labels(recording.labels, self._label)
        )

    def find_trials(self) -> list[Trial]:
        trials = super().find_trials()
        known = sensors_of(name for trial in trials if self._sensors for name in self.dataset.channels(trial))
        if unknown := [name for name in self._sensors if name not in known]:
            raise LocomodeError(f"there is no sensor {unknown[0]} to rename; the data set has {', '.join(known)}")
        return trials

    def _renamed(self, channels: Sequence[str]) -> tuple[str, ...]:
        names = tuple(self._sensors.get(own := sensor_of(name), own) + name[len(own) :] for name in channels)
        if twice := [name for name in names if names.count(name) > 1]:
            raise LocomodeError(f"two sensors would both be called {sensor_of(twice[0])}; rename one otherwise")
        return names

    def _label(self, label: str) -> str:
        modes = [self._labels.get(mode, mode) for mode in label.split(TRANSITION)]
        return TRANSITION.join(dict.fromkeys(modes)) if all(modes) else ""
