"""A unit of work: some rounds of one configuration for one subject, or one pool. Every executor runs these."""

import hashlib
import json
import traceback
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import locomode_deploy
from locomode.check import serious_summary
from locomode.data import Recording
from locomode.evaluation.curves import Smaller, size_of, smaller_trainings
from locomode.evaluation.outcomes import Outcome, RoundResult, UnitFailure, UnitResult
from locomode.evaluation.personalisation import learning_curve
from locomode.evaluation.settings import DataSource, RoundOptions
from locomode.models.fitted import Trained
from locomode.reports.summary_format import Measures
from locomode.scoring.assessment import STATUS_SHARES, Assessment, assess, require_scorable, validation_measures
from locomode.scoring.decided import DecidedTrial
from locomode.scoring.leaks import Copy, find_copies, require_different_people, without_copies
from locomode.support.user_code import ImportPath, users_traceback
from locomode.training.learner import Round
from locomode.training.processor import one_thread
from locomode.training.recipe import Recipe
from locomode.windows.settings import rate_note
from locomode.windows.splits import TrialKey, derive_seed
from locomode.windows.tasks import Task, relabelled
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.spec import ANY, WindowSpec

Fingerprints = tuple[tuple[str, str], ...]  # subject, hash of their files


@dataclass(frozen=True)
class Unit:
    """Some rounds of one configuration for one subject or pool, with all that a worker needs to run them."""

    import_path: ImportPath  # first, so that a worker can import the user's classes among the other fields
    configuration: str
    recipe: Recipe
    options: RoundOptions
    data: DataSource
    fingerprints: Fingerprints  # of every subject it reads
    subject: str
    rounds: tuple[int, ...]
    precision: str  # chosen where the study was planned, so that every worker uses the same
    scored: tuple[str, ...]  # `subject` itself, or those of the pool that it names
    cut_from: tuple[str, ...] = ()  # more channels than its own, so that units share windows and features
    reserved: tuple[TrialKey, ...] = ()  # trials that are never trained on ...
    confirming: bool = False  # ... and tested on only now
    keeps_decisions: bool = False

    @cached_property
    def key(self) -> str:
        """The unit's name in the store: a hash of the code, settings and data, though not of the data's folder."""
        settings = [self.recipe.identity, asdict(self.options), self.data.reader, self.precision]
        scope = [self.fingerprints, self.subject, self.rounds, self.scored]
        placement = [self.cut_from, self.reserved, self.confirming]
        return hashlib.sha256(json.dumps([code_hash(), settings, scope, placement]).encode()).hexdigest()[:32]


@cache
def code_hash() -> str:
    """Return a hash of both packages' source."""
    digest = hashlib.sha256()
    for package in (Path(__file__).parents[1], Path(locomode_deploy.__file__).parent):
        for path in sorted([*package.rglob("*.py"), *package.glob("data/**/*.yaml"), *package.glob("kernels/c/*")]):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def run_unit(unit: Unit) -> Outcome:
    """Train and score a unit. It never raises: an error comes back as a `UnitFailure`."""
    try:
        with one_thread():
            return _run(unit)
    except (LocomodeError, OSError) as error:
        return UnitFailure(str(error), crash=bool(own := users_traceback(error)), traceback=own)
    except Exception as error:  # reported, so that the other units go on
        return UnitFailure(
            f"{type(error).__name__}: {error}", traceback=users_traceback(error) or traceback.format_exc()
        )


class _Prepared(NamedTuple):
    recipe: Recipe
    windows: WindowSet
    tests: list[Mask]
    rounds: list[Round]
    selections: list[Mask]


def _prepare(unit: Unit) -> _Prepared:
    recipe, source = unit.recipe.at_precision(unit.precision), unit.data
    recordings = _labelled(source, unit.fingerprints, recipe.task)
    spec = replace(recipe.window_spec(recordings), channels=unit.cut_from or recipe.channels)
    windows = _windows(source, unit.fingerprints, recipe.task, spec).only(recipe.channels)
    keys = set(unit.reserved)
    reserved = windows.mask([trial for trial in windows.trials if (trial.subject, trial.name) in keys])
    in_play = [each for each in recordings if (each.subject, each.trial) not in keys]
    split, tests, rounds, selections = recipe.split.of_group(unit.scored), [], [], []
    for number in unit.rounds:
        if unit.confirming and not recipe.split.across_subjects:
            held_out = reserved
        else:
            held_out = split.test(in_play, windows, unit.subject, recipe.seed, number)
        if recipe.split.whole_trials and not (recipe.split.across_subjects or unit.confirming):
            held_out = without_copies(windows, held_out, _copies(source, unit.fingerprints, recipe.task))
        tests.append(held_out & (reserved if unit.confirming else ~reserved))
        require_scorable(windows, tests[-1])
        seed = derive_seed(recipe.seed, "model", unit.subject, number)
        selections.append(split.selection(windows, held_out | reserved, derive_seed(seed, "selection")))
        rounds.append(recipe.round_on(windows, ~held_out & ~reserved & ~selections[-1], seed))
    return _Prepared(recipe, windows, tests, rounds, selections)


def check_data(unit: Unit) -> None:
    """Refuse a recording that two people share, and data that the unit's learner cannot use.

    Other faults are left for the run itself, which reports them and goes on with the other units.
    """
    recipe = unit.recipe
    try:
        found = _copies(unit.data, unit.fingerprints, recipe.task) if recipe.split.across_subjects else []
        prepared = _prepare(unit) if recipe.learner.data_checks(recipe.setup, False) else None
    except (LocomodeError, OSError):
        return
    require_different_people(found)
    if prepared:
        recipe.check_data(prepared.windows, prepared.rounds)


def first_model(unit: Unit) -> tuple[Trained, NDArray[np.float32]]:
    """Train the model of a unit's first round again, and return it with the values of its windows."""
    recipe, windows, _, rounds, _ = _prepare(unit)
    with one_thread():
        return recipe.fit(windows, rounds[:1])[0], windows.values


def _run(unit: Unit) -> UnitResult:
    recipe, windows, tests, rounds, selections = _prepare(unit)
    taught = windows.with_shuffled_labels(recipe.seed) if unit.options.shuffle_labels else windows
    whole_trials, counts = recipe.split.whole_trials or unit.confirming, unit.options.personalise
    results, decided = [], list[DecidedTrial]()
    keep = decided.append if unit.keeps_decisions and whole_trials else None
    models = zip(unit.rounds, tests, selections, rounds, recipe.fit(taught, rounds), strict=True)
    for number, held_out, selection, one, trained in models:
        checked = whole_trials and not unit.cut_from  # a placement search ranks by accuracy alone
        trained = recipe.with_detector(trained, windows, one) if checked else trained
        trained = recipe.with_prototypes(trained, taught, one) if counts else trained
        validated = validation_measures(trained, windows, selection, checked)
        smaller = list(smaller_trainings(recipe, taught, one, unit.options.curve_people, unit.options.curve_minutes))
        for subject, test in _by_subject(unit, windows, held_out).items():
            curve = partial(learning_curve, recipe, trained, taught, windows, test, counts, one.seed)
            result = RoundResult(
                **vars(_assess(unit, trained, windows, test, whole_trials, checked, checked and number == 0, keep)),
                subject=subject,
                round=number,
                seed=one.seed,
                trained_by=trained.classifier.trained_by,
                tuned=trained.classifier.tuned,
                steadiness=trained.spec.filter.steadiness,
                threshold=trained.spec.filter.threshold,
                test_trials=[trial.name for trial in windows.trials_in(test)] if whole_trials else None,
                personalisation=curve() if counts else [],
                self_labelled=curve(self_label=True) if counts and len(windows.modes) > 1 else [],
                curves=_curves(smaller, trained, windows, one, test),
            )
            result.measures |= validated
            results.append(result)
    faults = _faults(unit.data, unit.fingerprints, unit.scored, recipe.setup.mounting == ANY)
    note = rate_note(_recordings(unit.data, unit.fingerprints), windows.spec, chosen=bool(recipe.window.rate_hz))
    spec = replace(trained.spec, inputs=None).to_json()
    notes, stored = [note] if note else [], [each.to_json() for each in decided]
    return UnitResult(results, spec, faults, windows.skipped, windows.suggested_trials, notes, stored)


def _curves(
    smaller: list[Smaller], trained: Trained, windows: WindowSet, one: Round, test: Mask
) -> dict[str, list[Measures]]:
    """Return the measures of the smaller models and then of the whole one, all without the input check."""
    whole = [Smaller(kind, size_of(windows, one.training), trained) for kind in {each.kind: 0 for each in smaller}]
    curves: dict[str, list[Measures]] = {}
    for kind, size, model in (*smaller, *whole):
        found = assess(model, windows, test, whole_trials=True, checked=False).measures if model else {}
        curves.setdefault(kind, []).append({**size, **found})
    return curves


def _assess(
    unit: Unit,
    trained: Trained,
    windows: WindowSet,
    test: Mask,
    whole_trials: bool,
    checked: bool,
    detail: bool,
    keep: Callable[[DecidedTrial], None] | None,
) -> Assessment:
    if not unit.options.steady_windows_only:
        return assess(trained, windows, test, whole_trials, checked, detail, keep)
    # You et al. 2026 score the classifier alone, so here the input check only adds the shares of the statuses.
    result = assess(trained, windows, test & windows.pure, whole_trials, False, detail)
    if checked:
        live = assess(trained, windows, test & windows.pure, whole_trials, True, keep=keep).measures
        result.measures |= {key: live[key] for key in STATUS_SHARES if key in live}
    return result


def _by_subject(unit: Unit, windows: WindowSet, test: Mask) -> dict[str, Mask]:
    """Return the test windows of each scored subject. In a pool, a round may hold nothing of some."""
    own = {name: test & windows.of_subject(name) for name in unit.scored}
    return {name: mask for name, mask in own.items() if (mask & windows.scorable).any()} or own


# Units arrive subject by subject, so a worker that remembers only the latest reads and windows each once.
@lru_cache(maxsize=1)
def _recordings(source: DataSource, fingerprints: Fingerprints) -> list[Recording]:
    _labelled.cache_clear()
    _copies.cache_clear()
    _windows.cache_clear()
    dataset = source.open()
    recordings = [dataset.load(trial) for subject, _ in fingerprints for trial in dataset.trials(subject)]
    for subject, fingerprint in fingerprints:
        if dataset.fingerprint(subject) != fingerprint:
            raise LocomodeError(f"the files of {subject} differ from those the run began with; run it again")
    return recordings


@lru_cache(maxsize=1)
def _faults(source: DataSource, fingerprints: Fingerprints, subjects: tuple[str, ...], turned: bool) -> dict[str, str]:
    recordings = _recordings(source, fingerprints)
    lines = {name: serious_summary([each for each in recordings if each.subject == name], turned) for name in subjects}
    return {name: line for name, line in lines.items() if line}


@lru_cache(maxsize=1)
def _labelled(source: DataSource, fingerprints: Fingerprints, task: Task) -> list[Recording]:
    return relabelled(_recordings(source, fingerprints), task)


@lru_cache(maxsize=1)
def _copies(source: DataSource, fingerprints: Fingerprints, task: Task) -> list[Copy]:
    return find_copies(_labelled(source, fingerprints, task))


@lru_cache(maxsize=1)
def _windows(source: DataSource, fingerprints: Fingerprints, task: Task, spec: WindowSpec) -> WindowSet:
    return WindowSet(_labelled(source, fingerprints, task), spec, warn=False)
