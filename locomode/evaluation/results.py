"""Finished units, gathered by configuration and by cause of failure."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from locomode.evaluation.configuration import Configuration
from locomode.evaluation.outcomes import Outcome, RoundResult, UnitFailure, UnitResult
from locomode.evaluation.units import Unit
from locomode.reports.summary_format import FailureEntry, Measures
from locomode_deploy.inference.spec import ModelSpec


@dataclass
class ConfigurationResult:
    """A configuration's finished rounds, by subject."""

    configuration: Configuration
    first_unit: Unit
    spec: ModelSpec
    subjects: dict[str, list[RoundResult]] = field(default_factory=dict)
    rates: dict[str, float] = field(default_factory=dict)  # of each subject's windows, in Hz

    def subject_means(self) -> dict[str, Measures]:
        """Each subject's measures, averaged over the rounds."""
        return {name: mean_of([one.measures for one in rounds]) for name, rounds in self.subjects.items()}


def collect(
    configurations: Mapping[str, Configuration], units: Sequence[Unit], outcomes: Mapping[str, Outcome]
) -> list[ConfigurationResult]:
    """The results of the configurations of which any unit succeeded, in the order of `configurations`."""
    results: dict[str, ConfigurationResult] = {}
    for unit in units:
        if isinstance(outcome := outcomes.get(unit.key), UnitResult):
            name, spec = unit.configuration, ModelSpec.from_json(outcome.spec)
            result = results.setdefault(name, ConfigurationResult(configurations[name], unit, spec))
            for one in outcome.rounds:
                result.subjects.setdefault(one.subject, []).append(one)
                result.rates[one.subject] = spec.window.rate_hz
    return [results[name] for name in configurations if name in results]


def failures(units: Sequence[Unit], outcomes: Mapping[str, Outcome]) -> list[FailureEntry]:
    """One entry for each subject and cause, with the rounds it cost in each configuration."""
    found: dict[tuple[str, str], FailureEntry] = {}
    for unit in units:
        if isinstance(outcome := outcomes[unit.key], UnitFailure):
            first = FailureEntry(subject=unit.subject, error=outcome.error, crash=outcome.crash, configurations={})
            if outcome.traceback:
                first["traceback"] = outcome.traceback
            entry = found.setdefault((unit.subject, outcome.error), first)
            entry["configurations"].setdefault(unit.configuration, []).extend(unit.rounds)
    return list(found.values())


def values_of(rows: Iterable[Measures], name: str) -> list[float]:
    """One measure's values, from the rows that have it."""
    return [value for row in rows if (value := row.get(name)) is not None]


def mean_of(rows: Sequence[Measures]) -> Measures:
    """The mean of each measure over the rows that have it."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: float(np.mean(values)) if (values := values_of(rows, name)) else None for name in names}
