"""A study in progress: it plans units, runs those that are not yet stored, and keeps their outcomes."""

import json
import logging
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

from tqdm import tqdm

from locomode.data import Dataset
from locomode.evaluation.configuration import Configuration
from locomode.evaluation.executors import Executor
from locomode.evaluation.outcomes import Outcome, UnitFailure, UnitResult
from locomode.evaluation.results import ConfigurationResult, collect
from locomode.evaluation.settings import StudySettings
from locomode.evaluation.store import UnitStore
from locomode.evaluation.units import Unit, check_data
from locomode.reports.summary_format import PlacementEntry
from locomode.support.user_code import ImportPath
from locomode.windows.sensors import Inventory
from locomode.windows.splits import TrialKey
from locomode_deploy.errors import LocomodeError

log = logging.getLogger("locomode")


class Study:
    """The data, the executor and the store of one evaluation or sweep, and the outcomes so far."""

    def __init__(self, settings: StudySettings, dataset: Dataset, executor: Executor, store: UnitStore) -> None:
        self.settings, self.dataset, self.executor, self.store = settings, dataset, executor, store
        self.inventory = Inventory(dataset)
        self.configurations: dict[str, Configuration] = {}
        self.outcomes: dict[str, Outcome] = {}
        self.finished: list[Unit] = []
        # If set, units run round by round, and it is called after each but the last: with True if a round has ended.
        self.between_rounds: Callable[[bool], None] | None = None
        self.on_progress: Callable[[int, int], None] | None = None  # takes the trainings done now, and those left

    @cached_property
    def fingerprints(self) -> dict[str, str]:
        """A hash of each subject's files."""
        return {subject: self.dataset.fingerprint(subject) for subject in self.dataset.subjects}

    def plan(
        self,
        configurations: Sequence[Configuration],
        subjects: Sequence[str] | None = None,
        scored: Sequence[str] | None = None,
        cut_from: tuple[str, ...] = (),
        reserved: tuple[TrialKey, ...] = (),
        confirming: bool = False,
    ) -> list[Unit]:
        """Return the units that evaluate these configurations, subject by subject.

        Only `subjects` are read, and only `scored` are tested on; each defaults to all. `Unit` explains the other
        arguments. How rounds are grouped depends on the model alone, never on the executor.
        """
        settings = self.settings
        for each in configurations:
            self.configurations.setdefault(each.name, each)
            settings.check(each.recipe, self.dataset)
        hashes = {subject: self.fingerprints[subject] for subject in subjects or self.dataset.subjects}
        sources, units = {name: self.dataset.trials(name)[0].source for name in scored or hashes}, []
        groups: dict[tuple[str, tuple[str, ...]], list[Configuration]] = {}
        for each in sorted(configurations, key=lambda each: each.recipe.split.pooled):
            for group in each.recipe.split.groups(sources).items():
                groups.setdefault(group, []).append(each)
        for (subject, own), members in groups.items():
            for each in members:
                recipe, split = each.recipe, each.recipe.split
                read = tuple(hashes.items()) if split.across_subjects or split.pooled else ((subject, hashes[subject]),)
                for first in range(0, settings.rounds, recipe.rounds_together):
                    rounds = tuple(range(first, min(first + recipe.rounds_together, settings.rounds)))
                    what = ImportPath.current(), each.name, recipe, settings.options, settings.data, read
                    placement = cut_from, reserved, confirming
                    units.append(
                        Unit(*what, subject, rounds, recipe.precision, own, *placement, settings.keeps_decisions)
                    )
        return units

    def check_data(self, units: Sequence[Unit]) -> None:
        """Refuse unfit data before any training. Of units that differ only in their sensors, one is checked."""
        kinds: dict[str, Unit] = {}
        for unit in units:
            if unit.recipe.split.across_subjects or unit.recipe.learner.data_checks(unit.recipe.setup, False):
                kinds.setdefault(json.dumps([unit.recipe.method, unit.subject, unit.rounds, unit.confirming]), unit)
        for unit in kinds.values():
            if self.store.get(unit.key) is None:
                check_data(unit)

    def run(self, units: list[Unit]) -> list[ConfigurationResult]:
        """Run those of the units that are not stored, with a progress bar, and return the results of all of them."""
        stored = {unit.key: result for unit in units if (result := self.store.get(unit.key))}
        self.outcomes |= stored
        pending = [unit for unit in units if unit.key not in stored]
        if self.between_rounds:
            pending.sort(key=lambda unit: unit.rounds[0])
        left = Counter(unit.rounds[0] for unit in pending)
        total, done, fresh = trainings(units), trainings(units) - trainings(pending), 0
        if done:
            log.info(f"{done} of {total} trainings are already stored")
        if pending:
            bar = tqdm(total=total, initial=done, desc="trainings", unit="", smoothing=0, mininterval=1)
            with bar, closing(self.executor.run(pending, self.store)) as finished:
                for unit, outcome in finished:
                    if isinstance(outcome, UnitResult):
                        outcome = self.store.put(unit.key, outcome)
                    self.outcomes[unit.key] = outcome
                    bar.update(trainings([unit]))
                    fresh += trainings([unit])
                    if self.on_progress:
                        self.on_progress(fresh, total - done - fresh)
                    left[unit.rounds[0]] -= 1
                    if self.between_rounds and left.total():
                        self.between_rounds(not left[unit.rounds[0]])
        self.finished += units
        return collect(self.configurations, units, self.outcomes)

    def failure(self) -> LocomodeError:
        """Return the first failed unit's error, which is raised when no unit has succeeded."""
        outcomes = (self.outcomes[unit.key] for unit in self.finished)
        first = next(each for each in outcomes if isinstance(each, UnitFailure))
        error = LocomodeError(first.error)
        if first.traceback:
            error.add_note(first.traceback)
        return error


@dataclass(frozen=True)
class Findings:
    """What a design found: the results to report and, from a placement search, its choices."""

    results: list[ConfigurationResult]
    placement: PlacementEntry | None = None


class Design(ABC):
    """Decides which configurations a study tries. A sweep's `_target_` may name a subclass."""

    @abstractmethod
    def preview(self, study: Study) -> list[Unit]:
        """Check the settings, and give the units; or as many like them, where results decide what comes next."""

    @abstractmethod
    def conduct(self, study: Study, previewed: list[Unit]) -> Findings:
        """Run the study."""


def trainings(units: Sequence[Unit]) -> int:
    """Count the models that these units train."""
    return sum(len(unit.rounds) * unit.options.trainings_a_round for unit in units)
