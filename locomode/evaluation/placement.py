"""`sweep=placement`: the best sensors for each count, scored again on data that took no part in choosing them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import fmean

import numpy as np

from locomode.data.labels import label_spans, modes_in
from locomode.evaluation.grid import MAX_SUBSET_SENSORS, UNTITLED, Axes, Grid, Parts, SensorSet, sensor_parts
from locomode.evaluation.results import ConfigurationResult
from locomode.evaluation.study import Design, Findings, Study
from locomode.evaluation.units import Unit
from locomode.reports.scales import Scale
from locomode.reports.summary_format import ChosenSet, PlacementEntry, Worth
from locomode.windows.sensors import Selection
from locomode.windows.splits import TrialKey, derive_seed, draw_trials
from locomode.windows.tasks import relabelled
from locomode_deploy.channels import sensors_of
from locomode_deploy.errors import LocomodeError
from locomode_deploy.limits import require_between

MAX_SUBSETS = 2**MAX_SUBSET_SENSORS - 1
_FEWEST_SUBJECTS = 4  # with fewer, trials are reserved in place of subjects

Subset = frozenset[str]  # of the candidates; the sensors of `always` come on top
Scores = dict[Subset, float]


class _Exhaustive:
    @staticmethod
    def count(candidates: int, size: int) -> int:
        return math.comb(candidates, size)

    @staticmethod
    def next_subsets(candidates: Sequence[str], most: int, scores: Scores) -> list[Subset]:
        return [] if any(scores) else [frozenset(c) for n in range(1, most + 1) for c in combinations(candidates, n)]


class _Greedy:
    @staticmethod
    def count(candidates: int, size: int) -> int:
        return candidates - size + 1

    @staticmethod
    def next_subsets(candidates: Sequence[str], most: int, scores: Scores) -> list[Subset]:
        best = max(scores, key=lambda subset: (len(subset), scores[subset]), default=frozenset())
        return [best | {name} for name in candidates if name not in best and len(best) < most]


_SEARCHES: dict[str, type[_Exhaustive | _Greedy]] = {"exhaustive": _Exhaustive, "greedy": _Greedy}


@dataclass
class Placement(Design):
    """Searches for the best sensors of each count. conf/sweep/placement.yaml explains its settings."""

    search: str
    subsets_of: Parts
    always: Selection | None
    never: Selection | None
    max_sensors: int | None
    measure: str | None
    reserve_share: float

    def __post_init__(self) -> None:
        if self.search not in list(_SEARCHES):
            raise LocomodeError(f"sweep.search must be {' or '.join(_SEARCHES)}, not {self.search!r}")
        if self.measure not in (None, "accuracy", "balanced_accuracy"):
            raise LocomodeError(f"sweep.measure must be accuracy or balanced_accuracy, not {self.measure!r}")
        if self.max_sensors is not None:
            require_between("sweep.max_sensors", self.max_sensors, 1, 1000, int)
        require_between("sweep.reserve_share", self.reserve_share, 0.01, 0.9)

    def preview(self, study: Study) -> list[Unit]:
        if self.measure and study.settings.rank_by:
            raise LocomodeError("sweep.measure and rank_by both say what ranks the sets; leave one out")
        self._find_candidates(study)
        study.inventory.check([self._all_channels])
        self._reserve(study)
        scores: Scores = {}
        while subsets := self._next(scores):
            scores |= dict.fromkeys(subsets, 0.0)
        return self._plan(study, scores) + self._plan(study, _best_of_each_size(scores), again=True)

    def conduct(self, study: Study, previewed: list[Unit]) -> Findings:
        usual = "balanced_accuracy" if study.settings.training.learner.balance else "accuracy"
        measure = self.measure or study.settings.rank_by or usual
        sign = Scale.of(measure).sign  # within the search, more is always better
        results: dict[Subset, ConfigurationResult] = {}
        scores: Scores = {}
        while subsets := self._next(scores):
            found = self._run(study, subsets)
            if not any(found):
                raise study.failure()
            results |= found
            by_subject = {subset: _by_subject(result, measure) for subset, result in results.items()}
            shared = set.intersection(*map(set, by_subject.values()))  # a set may have failed on someone
            scores = {
                subset: fmean(sign * own[name] for name in own if name in (shared or own))
                for subset, own in by_subject.items()
            }
        best = _best_of_each_size(scores)
        again = {subset: _by_subject(result, measure) for subset, result in self._run(study, best, again=True).items()}
        chosen: list[ChosenSet] = [
            {
                "count": len(subset) + len(sensors_of(self._always)),
                "sensors": sensors_of(self._channels(subset)),
                "configuration": results[subset].configuration.name,
                "among": sum(len(other) == len(subset) for other in scores),
                "search": sign * scores[subset],
                "reserved": fmean(again[subset].values()) if subset in again else None,
                "reserved_by_subject": again.get(subset, {}),
            }
            for subset in best
        ]
        always = sensors_of(self._always)
        about: PlacementEntry = {
            "search": self.search,
            "measure": measure,
            "always": always,
            "chosen": chosen,
            "scores": [[len(subset) + len(always), sign * score] for subset, score in scores.items()],
            "worth": {name: worth(name, sensors_of(sorted(own)), scores, sign) for name, own in self._parts.items()},
            "reserved": {"subjects": self._reserved_subjects, "trials": list(map("/".join, self._reserved_trials))},
        }
        return Findings(list(results.values()), about)

    def _find_candidates(self, study: Study) -> None:
        always, never = (set(study.inventory.select(use)) if use else set() for use in (self.always, self.never))
        if both := sensors_of(sorted(always & never)):
            raise LocomodeError(f"{', '.join(both)} is in both sweep.always and sweep.never; take it out of one")
        self._always = tuple(sorted(always))
        self._parts = sensor_parts(self.subsets_of, study.settings.sensors, study.inventory, always | never)
        if not self._parts:
            raise LocomodeError("sweep.always and sweep.never leave no sensor to choose; take one out of them")
        self._all_channels = self._channels(frozenset(self._parts))
        self._most = min(self.max_sensors or len(self._parts), len(self._parts))
        count = sum(_SEARCHES[self.search].count(len(self._parts), size) for size in range(1, self._most + 1))
        if count > MAX_SUBSETS:
            raise LocomodeError(
                f"this search of {len(self._parts)} sensors has {count} subsets, and the limit is {MAX_SUBSETS}; "
                "use sweep.search=greedy, sweep.max_sensors or sweep.never"
            )

    def _reserve(self, study: Study) -> None:
        dataset, subjects = study.dataset, study.dataset.subjects
        seed = derive_seed(study.settings.training.seed, "reserve")
        self._reserved_subjects: list[str] = []
        self._reserved_trials: tuple[TrialKey, ...] = ()
        if len(subjects) >= _FEWEST_SUBJECTS:
            count = min(max(1, round(self.reserve_share * len(subjects))), len(subjects) - 2)
            self._reserved_subjects = sorted(np.random.default_rng(seed).permutation(subjects)[:count].tolist())
            return
        task = study.settings.training.task
        for subject in subjects:
            recordings = relabelled(list(map(dataset.load, dataset.trials(subject))), task)
            modes = {(subject, each.trial): modes_in(label_spans(each)) for each in recordings}
            try:
                self._reserved_trials += tuple(sorted(draw_trials(modes, self.reserve_share, seed)))
            except LocomodeError as error:
                raise LocomodeError(
                    f"no trials of {subject} can be reserved for scoring the chosen sets again; "
                    f"record each mode in more trials, or use {_FEWEST_SUBJECTS} subjects or more"
                ) from error

    def _next(self, scores: Scores) -> list[Subset]:
        alone: list[Subset] = [frozenset()] if self._always and not scores else []
        return alone + _SEARCHES[self.search].next_subsets(list(self._parts), self._most, scores)

    def _channels(self, subset: Subset) -> tuple[str, ...]:
        return tuple(sorted({*self._always, *(channel for name in subset for channel in self._parts[name])}))

    def _plan(self, study: Study, subsets: Iterable[Subset], again: bool = False) -> list[Unit]:
        axes = Axes(sensors=[SensorSet(self._channels(subset)) for subset in subsets])
        configurations = Grid({UNTITLED: {"": axes}}).configurations(study.settings, study.inventory)
        searched = [name for name in study.dataset.subjects if name not in self._reserved_subjects]
        return study.plan(
            configurations,
            subjects=None if again else searched,
            scored=self._reserved_subjects if again else None,
            cut_from=self._all_channels,
            reserved=self._reserved_trials,
            confirming=again and bool(self._reserved_trials),
        )

    def _run(self, study: Study, subsets: Sequence[Subset], again: bool = False) -> dict[Subset, ConfigurationResult]:
        found = {each.configuration.recipe.channels: each for each in study.run(self._plan(study, subsets, again))}
        return {subset: found[channels] for subset in subsets if (channels := self._channels(subset)) in found}


def _by_subject(result: ConfigurationResult, measure: str) -> dict[str, float]:
    found = {
        subject: value for subject, own in result.subject_means().items() if (value := own.get(measure)) is not None
    }
    if not found:
        raise LocomodeError(
            f"the held-out data gives no {Scale.of(measure).name}; set rank_by to an estimate that it has"
        )
    return found


def _best_of_each_size(scores: Scores) -> list[Subset]:
    sizes = sorted(set(map(len, scores)))
    return [max((subset for subset in scores if len(subset) == size), key=scores.__getitem__) for size in sizes]


def worth(name: str, sensors: list[str], scores: Scores, sign: int = 1) -> Worth:
    """A candidate's score alone, and what it adds to a set: averaged over the sets of each size, then the sizes."""
    gains: dict[int, list[float]] = {}
    for subset, score in scores.items():
        if name not in subset and subset | {name} in scores:
            gains.setdefault(len(subset), []).append(scores[subset | {name}] - score)
    gain = fmean(map(fmean, gains.values())) if gains else None
    alone = scores.get(frozenset({name}))
    return {"sensors": sensors, "alone": alone and sign * alone, "gain": gain}
