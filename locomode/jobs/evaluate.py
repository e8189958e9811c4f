"""`locomode evaluate` and `locomode sweep`: run a study, and write results.csv, summary.json and report.html."""

import hashlib
import json
import logging
import time
from pathlib import Path

from locomode.data.names import subject_key
from locomode.evaluation.executors.local import LocalExecutor
from locomode.evaluation.grid import Grid
from locomode.evaluation.latency import latencies
from locomode.evaluation.outcomes import UnitResult
from locomode.evaluation.results import ConfigurationResult, collect, failures
from locomode.evaluation.store import UnitStore
from locomode.evaluation.study import Findings, Study, trainings
from locomode.evaluation.units import Unit, code_hash
from locomode.jobs.data_config import open_data
from locomode.jobs.designs import design_of, model_config
from locomode.jobs.duration import DryRun, announce_if_long, dry_run
from locomode.jobs.effects import no_effect, require_mounting_effect
from locomode.jobs.request import Request
from locomode.jobs.reviewing import SUSPECTS, write_report, write_suspects
from locomode.jobs.settings import open_dataset, require_people, study_settings
from locomode.reports.review import Heading
from locomode.reports.scales import Scale
from locomode.reports.summary_format import Summary
from locomode.scoring.decided import DecidedTrial
from locomode.scoring.review import Review
from locomode.support.config import Config, build
from locomode.support.output_folder import exclusive, versions
from locomode.support.spreadsheet import write_csv
from locomode.support.user_code import code_digest, targets_in
from locomode.windows.splits import BySubjects
from locomode.windows.window_set import warn_of_skipped, warn_of_suggestions
from locomode_deploy.errors import LocomodeError
from locomode_deploy.files import remove_outdated, write_text
from locomode_deploy.limits import require_flag

log = logging.getLogger("locomode")

_OUTPUTS = ("results.csv", "summary.json", "report.html")
_REVIEW = "decisions.html"
_REPORT_EVERY_S = 900  # with `by_round`, since one round of a large sweep takes hours


def open_study(config: Config, option: str | None = None) -> Study:
    """Return a study with its data set, executor and store, and nothing planned. `option` names the model's config."""
    dataset, executor = open_dataset(config), build(config["executor"])
    if executor.gpus and config["trainer"].get("accelerator") == "cpu":
        raise no_effect("executor.gpus", "training stays on the processor", "add trainer.accelerator=gpu")
    if isinstance(executor, LocalExecutor) and any(
        each.startswith("__main__.") for each in targets_in([config["data"], config["trainer"]])
    ):
        executor = LocalExecutor(1)  # a worker could not import a notebook's class
    return Study(study_settings(config, option), dataset, executor, UnitStore(Path(config["out"])))


def evaluate(request: Request) -> Summary | DryRun:
    """Run what is not yet stored, write the three outputs, and return the contents of summary.json."""
    config = model_config(request)[0]
    absent = _choose_present_subjects(config)
    out, study = Path(config["out"]), open_study(config, request.value("model"))
    design = design_of(request, config, study.inventory)
    units = design.preview(study)
    if not study.store.folder.is_dir() and (
        taken := [name for name in (*_OUTPUTS, _REVIEW, SUSPECTS) if (out / name).exists()]
    ):
        raise LocomodeError(f"{out} holds a {taken[0]} that could not be made again from it; choose another out")
    require_mounting_effect(config, [unit.recipe for unit in units])
    if any(isinstance(unit.recipe.split, BySubjects) for unit in units):
        require_people(config, study.dataset)
    study.check_data(units)
    if require_flag("dry_run", config["dry_run"]):
        return dry_run(study, units)
    if require_flag("by_round", config["by_round"]) and not isinstance(design, Grid):
        raise no_effect("by_round", "a search needs all rounds of a step for its next one")
    reported_at = time.monotonic()

    def report_so_far(now: bool) -> None:
        nonlocal reported_at
        done = [unit for unit in units if unit.key in study.outcomes]
        if (now or time.monotonic() > reported_at + _REPORT_EVERY_S) and (
            results := collect(study.configurations, done, study.outcomes)
        ):
            summary = _summary(study, Findings(results), done, config, absent, latency_calls=0)
            _write(out, results, summary | {"unfinished": {"trainings": trainings(units), "done": trainings(done)}})
            reported_at = time.monotonic()

    with exclusive(out):
        study.store.folder.mkdir(exist_ok=True)
        announce_if_long(study, units, config["by_round"])
        if config["by_round"]:
            study.between_rounds = report_so_far
        try:
            findings = design.conduct(study, units)
        except KeyboardInterrupt:
            if config["by_round"]:
                report_so_far(now=True)
            raise
        if not findings.results:
            raise study.failure()
        summary = _summary(study, findings, study.finished, config, absent, study.settings.latency_calls)
        _warn(summary)
        _review(study, out, summary)
        _write(out, findings.results, summary)
    return summary


def _review(study: Study, out: Path, summary: Summary) -> None:
    """Write the review of the held-out decisions, if they were kept, and name it in the summary."""
    groups: dict[str, list[Unit]] = {}
    for unit in study.finished if study.settings.keeps_decisions else ():
        groups.setdefault(unit.subject, []).append(unit)
    with Review() as review:
        for units in groups.values():
            rounds: dict[tuple[str, str], list[DecidedTrial]] = {}
            for trial in (each for unit in units for each in study.store.decisions(unit.key)):
                rounds.setdefault((trial.subject, trial.trial), []).append(trial)
            for key in sorted(rounds):
                review.add(*rounds[key])
                summary["review"] = _REVIEW
        if "review" not in summary:
            for name in (_REVIEW, SUSPECTS):  # of the evaluation that this one replaces
                remove_outdated(out / name)
            return
        repeats = "A trial counts once for each round in which it was held out, and is drawn as in the first."
        write_suspects(out / SUSPECTS, review.suspects)
        write_report(
            out / _REVIEW,
            review,
            Heading(summary["best"], summary["simulated"], [repeats] if study.settings.rounds > 1 else []),
        )


def choice_in_words(summary: Summary) -> str:
    """Return a line that says how the best of several configurations was chosen, and what that choice scores."""
    if "selection" not in summary:
        return "the best was picked on its own test scores; add split.validation to choose on other data\n"
    scale, found = Scale.of(summary["ranked_by"]), summary["selection"]
    return (
        f"best on validation data: {summary['best']}; choosing so has a test {scale.name} of "
        f"{scale.text(found['score'])}, on {len(found['chosen'])} subject(s) who had no part in it\n"
    )


def _choose_present_subjects(config: Config) -> list[str]:
    """If `data.subjects` is `expected_subjects`, keep those that are there, or all if none is. Returns the others."""
    expected = config["expected_subjects"]
    if expected is not None and not isinstance(expected, list):
        raise LocomodeError("expected_subjects must be a list, such as [AB06,AB08]")
    if not expected:
        return []
    everyone = open_data(config["data"] | {"subjects": None}).subjects
    present = {subject_key(name): name for name in everyone}
    if config["data"].get("subjects") == expected:
        config["data"]["subjects"] = [
            present[key] for name in expected if (key := subject_key(str(name))) in present
        ] or None
    if absent := [str(name) for name in expected if subject_key(str(name)) not in present]:
        log.warning(f"{len(absent)} of the {len(expected)} expected subjects are absent: {', '.join(absent)}")
    return absent


def _write(out: Path, results: list[ConfigurationResult], summary: Summary) -> None:
    from locomode.evaluation.summary import table  # SciPy, statsmodels and Matplotlib load slowly
    from locomode.reports import evaluation

    write_csv(out / "results.csv", *table(results, summary["simulated"]))
    write_text(out / "summary.json", json.dumps(summary, indent=1, allow_nan=False) + "\n")
    evaluation.write_report(out / "report.html", summary)


def _summary(
    study: Study, findings: Findings, done: list[Unit], config: Config, absent: list[str], latency_calls: int
) -> Summary:
    from locomode.evaluation.summary import rank

    results, dataset = findings.results, study.dataset
    split = min((each.configuration.recipe for each in results), key=lambda recipe: bool(recipe.variant)).split
    description = split.description + (" One model is trained for all subjects." if split.pooled else "")
    succeeded = [each for unit in done if isinstance(each := study.outcomes[unit.key], UnitResult)]
    own = code_digest([config, *(json.loads(each.configuration.recipe.model_identity) for each in results)])
    summary: Summary = {
        "format": 1,
        "simulated": dataset.simulated,
        "split": {"name": split.name, "description": description},
        "rounds": study.settings.rounds,
        # Latency is measured only now, when the machine is quiet.
        **rank(results, latencies(results, latency_calls), dataset.published, study.settings.rank_by),
        "failures": failures(done, study.outcomes),
        "skipped_trials": list(dict.fromkeys(name for each in succeeded for name in each.skipped)),
        "suggested_trials": list(dict.fromkeys(name for each in succeeded for name in each.suggested)),
        "notes": list(dict.fromkeys(note for each in succeeded for note in each.notes)),
        "data_faults": {subject: line for each in succeeded for subject, line in each.faults.items()},
        "config": config,
        "versions": versions() | {"code": code_hash()} | ({"your code": own} if own else {}),
        "data_hash": hashlib.sha256(json.dumps(study.fingerprints).encode()).hexdigest(),
    }
    if findings.placement:
        summary["placement"] = findings.placement
    if config["expected_subjects"]:
        summary["paper"] = {"absent_subjects": absent}
    return summary


def _warn(summary: Summary) -> None:
    """Log failures and faults here, once, since a worker's warnings may reach nobody."""
    for each in summary["failures"]:
        log.warning(f"left out {each['subject']} in {len(each['configurations'])} configuration(s): {each['error']}")
    for trace in list(dict.fromkeys(each["traceback"] for each in summary["failures"] if "traceback" in each))[:3]:
        log.warning(trace)
    if summary["not_compared"]:
        basis = (
            f"the {len(summary['compared_on'])} subject(s) that they share"
            if summary["compared_on"]
            else "different people, as they share none"
        )
        log.warning(f"not every configuration has {', '.join(summary['not_compared'])}, so they are ranked on {basis}")
    for note in summary["notes"][:3]:
        log.warning(note)
    warn_of_skipped(summary["skipped_trials"])
    warn_of_suggestions(summary["suggested_trials"])
    if summary["data_faults"]:
        (first, line), *others = summary["data_faults"].items()
        log.warning(f"{first}: {line}" + (f". Also affected: {', '.join(dict(others))}" if others else ""))
