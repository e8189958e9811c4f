"""Says how much work a study is and how long it will take: on request, and unasked if that is long."""

import logging
import math
import time
from typing import TypedDict

from locomode.evaluation import estimate
from locomode.evaluation.study import Study, trainings
from locomode.evaluation.units import Unit
from locomode.windows.splits import BySubjects

log = logging.getLogger("locomode")

_LONG_S, _FEW_FOLDS = 300, 4


class DryRun(TypedDict):
    """The result of `dry_run=true`: how much work a study is, and how much of that is already stored."""

    dry_run: bool
    trainings: int
    trainings_stored: int
    configurations: int
    subjects: int
    rounds: int
    workers: int
    estimated_seconds: float


def dry_run(study: Study, units: list[Unit]) -> DryRun:
    """Count the trainings of these units, and estimate the time of those that are not stored."""
    pending = [unit for unit in units if study.store.get(unit.key) is None]
    workers = max(1, min(study.executor.worker_count(), len(pending)))
    return {
        "dry_run": True,
        "trainings": trainings(units),
        "trainings_stored": trainings(units) - trainings(pending),
        "configurations": len(study.configurations),
        "subjects": len(study.dataset.subjects),
        "rounds": study.settings.rounds,
        "workers": workers,
        "estimated_seconds": estimate.core_seconds(pending, study.dataset) / workers,
    }


def estimate_in_words(work: DryRun) -> str:
    """Return two sentences that say how many trainings there are, and how long the rest of them will take."""
    seconds, workers = work["estimated_seconds"], work["workers"]
    counts = {"configurations": work["configurations"], "subjects": work["subjects"], "rounds": work["rounds"]}
    duration = f"{seconds / 3600:.1f} hours" if seconds > 5400 else f"{seconds / 60:.1f} minutes"
    is_product = math.prod(counts.values()) == work["trainings"]  # not with pools or a search
    factors = (" x " if is_product else ", ").join(f"{number} {name}" for name, number in counts.items())
    return (
        f"{work['trainings']} trainings ({factors}), {work['trainings_stored']} of them already stored.\n"
        f"Estimated time for the rest: {duration} on {workers} core(s), or {seconds * workers / 3600:.2f} core-hours."
    )


def announce_if_long(study: Study, units: list[Unit], always: bool) -> None:
    """Say how long a study will take and how to shorten it, if that is over five minutes.

    Timing a few steps takes seconds, so only a study that is plainly large does so first. Any other goes by its pace.
    """
    pending, started = [unit for unit in units if study.store.get(unit.key) is None], time.monotonic()
    workers = max(1, min(study.executor.worker_count(), len(pending)))

    def by_pace(done: int, left: int) -> None:
        seconds = time.monotonic() - started
        if done >= workers and seconds > _LONG_S / 10 and seconds * (1 + left / done) > _LONG_S:
            log.info(f"At this pace the rest takes {seconds * left / done / 60:.1f} minutes. {_ways_to_shorten(study)}")
            study.on_progress = None

    study.on_progress = by_pace
    if always or estimate.is_plainly_large(pending, study.dataset, workers):
        work = dry_run(study, units)
        if is_long := work["estimated_seconds"] > _LONG_S:
            study.on_progress = None
        if always or is_long:
            log.info(estimate_in_words(work) + (f"\n{_ways_to_shorten(study)}" if is_long else ""))


def _ways_to_shorten(study: Study) -> str:
    split, subjects = study.settings.training.split, len(study.dataset.subjects)
    each_alone = isinstance(split, BySubjects) and not split.folds and not split.held_out and subjects > _FEW_FOLDS
    ways = (
        [f"rounds={1 if split.across_subjects else 3}"]
        if study.settings.rounds > 3 or (split.across_subjects and study.settings.rounds > 1)
        else []
    )
    ways += [f"split.folds={_FEW_FOLDS}"] if each_alone else []
    ways += ["fewer data.subjects", "more cores with executor=ray or executor=slurm"]
    return f"To shorten it, use {', or '.join(ways)}. Ctrl-C loses nothing that is finished."
