"""`locomode score`: the live decisions of saved models on labelled recordings, with a review of their errors."""

import json
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from locomode.data import Dataset, Recording
from locomode.data.labels import label_spans
from locomode.data.names import first_few
from locomode.data.recording import NO_MODES, TRANSITION
from locomode.data.with_estimates import EstimateSettings, with_estimates, with_stand_in_mode
from locomode.jobs.data_config import open_data
from locomode.jobs.request import Request
from locomode.jobs.reviewing import SUSPECTS, write_report, write_suspects
from locomode.reports.review import TITLE, Heading
from locomode.reports.review_format import Difference
from locomode.scoring.assessment import assess_run
from locomode.scoring.decided import decided_trial
from locomode.scoring.decisions import OfflineRun, Scored
from locomode.scoring.paired import paired_differences
from locomode.scoring.review import Review
from locomode.scoring.saved_model import SavedModel
from locomode.support.output_folder import exclusive
from locomode.support.spreadsheet import write_csv
from locomode.support.user_code import showing_users_tracebacks
from locomode.windows import tasks
from locomode.windows.window_set import NoWindows, WindowSet
from locomode_deploy.channels import sensors_of
from locomode_deploy.errors import LocomodeError
from locomode_deploy.files import remove_outdated, require_writable

log = logging.getLogger("locomode")

MAX_MODELS = 20
_SCORES = "scores.csv"


class Scores(NamedTuple):
    """The rows of scores.csv, each model's pooled measures, and how the other models differ from the first."""

    table: pd.DataFrame
    overall: dict[str, dict[str, float | None]]
    differences: list[Difference]
    suspects: int
    simulated: bool


@dataclass
class _Scorer:
    """One saved model, with what is known of its run and what has been found so far."""

    name: str
    model: SavedModel
    run: dict[str, Any]  # its metrics.json; empty if that is not beside it
    review: Review
    rows: list[dict[str, Any]] = field(default_factory=list)
    seen: list[str] = field(default_factory=list)
    skipped: dict[str, list[str]] = field(default_factory=dict)  # trials, by the cause

    def recordings(self, dataset: Dataset) -> Iterator[Recording]:
        """Yield each recording with the estimates and the labels that the model was trained to give."""
        config = self.run.get("config", {})
        dataset = with_estimates(
            dataset, EstimateSettings.of(list(self.model.spec.estimates), config.get("phase_from"))
        )
        task = _task_of(config.get("task"))
        for subject in dataset.subjects:
            yield from (task.relabel(dataset.load(trial)) for trial in dataset.trials(subject))

    def add(self, recording: Recording) -> None:
        """Decide on a recording, and add it to the scores and the review."""
        spec, name = self.model.spec, f"{recording.subject}/{recording.trial}"
        lacking = sensors_of(each for each in spec.window.channels if each not in recording.channels)
        if lacking and not (len(lacking) == 1 and lacking[0] in spec.window.optional_sensors):
            self.skipped.setdefault(f"lack {first_few(lacking, 4)}", []).append(name)
            return
        try:
            windows = WindowSet([self._as_known(recording)], spec.window, spec.modes, warn=False).as_truth()
        except NoWindows:
            self.skipped.setdefault("have no whole window of values", []).append(name)
            return
        (trial,), everything = windows.trials, np.ones(len(windows), bool)
        run = OfflineRun(Scored(self.model, spec), windows, everything, checked=True)
        decisions = run.decide()
        # A file from before models listed their trials leaves only the names in its run's metrics.json.
        seen = (
            windows.digest(trial) in spec.trained_on if spec.trained_on else name in self.run.get("training_trials", ())
        )
        if seen:
            self.seen.append(name)
        unknown = [span for span in label_spans(recording) if set(span.label.split(TRANSITION)) - {"", *spec.modes}]
        self.review.add(replace(decided_trial(run, decisions, trial), unknown=unknown, seen=seen))
        if windows.scorable.any():
            found = assess_run(run, decisions, everything, whole_trials=True).measures
            described = {"seconds": round(windows.scorable.sum() * spec.window.hop_s, 3), "trained_on": seen}
            self.rows.append({"subject": trial.subject, "trial": trial.name, **found, **described, "model": self.name})

    def _as_known(self, recording: Recording) -> Recording:
        """Return a recording with only the model's labels, and with no values for a sensor that it can spare."""
        spec = self.model.spec
        present = [name for name in spec.window.channels if name in recording.channels]
        values = np.full((len(recording), len(spec.window.channels)), np.nan, np.float32)
        values[:, list(map(spec.window.channels.index, present))] = recording.select(present)
        known = tasks.with_only(spec.modes, replace(recording, channels=spec.window.channels, values=values))
        has_values = any(np.isfinite(each).any() for each in known.estimates.values())
        if spec.modes != (NO_MODES,) or not has_values:
            return known
        labelled = {name: own for name, own in known.estimates.items() if np.isfinite(own).any()}
        return replace(known, labels=with_stand_in_mode([replace(known, estimates=labelled)])[0].labels)

    def notes(self) -> list[str]:
        """Return a sentence on each thing that the reader of these scores must know."""
        found = [
            f"{len(own)} trial(s) {cause}, and are not scored: {first_few(own, 4)}."
            for cause, own in self.skipped.items()
        ]
        if self.seen:
            found.append(
                f"The model was trained on {len(self.seen)} of these trials ({first_few(self.seen, 3)}), so their "
                "scores flatter it, and their labels are not checked."
            )
        elif not self.model.spec.trained_on and "training_trials" not in self.run:
            found.append(
                "The model has no metrics.json beside it, so whether it was trained on these trials is not known."
            )
        return found


def score(models: Sequence[Path], dataset: Dataset, out: Path | None) -> Scores:
    """Score each model on every trial. With a folder `out`, write scores.csv, suspects.csv and the reports there."""
    paths = [each / "model.onnx" if each.is_dir() else each for each in models]
    if not 0 < len(paths) <= MAX_MODELS or len({each.resolve() for each in paths}) < len(paths):
        raise LocomodeError(f"give from 1 to {MAX_MODELS} different models")
    pages = ["report.html", *(f"report_{number}.html" for number in range(2, len(paths) + 1))]
    with ExitStack() as stack:
        scorers = [
            _Scorer(str(name), SavedModel(path), _run_beside(path), stack.enter_context(Review()))
            for name, path in zip(models, paths, strict=True)
        ]
        if out:
            _refuse_overwriting(out, pages)
            stack.enter_context(exclusive(out))
        for scorer in scorers:
            for recording in scorer.recordings(dataset):
                scorer.add(recording)
            _require_scores(scorer)
        table = pd.DataFrame([row for scorer in scorers for row in scorer.rows])
        differences = paired_differences(table)
        simulated = dataset.simulated or any(each.model.spec.simulated for each in scorers)
        suspects = [each for scorer in scorers for each in scorer.review.suspects]
        if out:
            write_csv(out / _SCORES, list(table.columns), table.astype(object).where(table.notna(), None).to_numpy())
            write_suspects(out / SUSPECTS, suspects)
            for page, scorer in zip(pages, scorers, strict=True):
                others = [(file, each.name) for file, each in zip(pages, scorers, strict=True) if file != page]
                heading = Heading(scorer.name, simulated, scorer.notes(), differences, others)
                write_report(out / page, scorer.review, heading)
            for stale in set(out.glob("report_*.html")) - {out / page for page in pages}:
                if _is_a_review(stale):
                    remove_outdated(stale)
        return Scores(
            table, {each.name: each.review.measures() for each in scorers}, differences, len(suspects), simulated
        )


def score_request(model: str | Path | Sequence[str | Path], request: Request) -> pd.DataFrame:
    """Return the rows of scores.csv for a call from Python, whose settings say only what to read and where to write."""
    if unread := [key for key in request.given_keys() if key.partition(".")[0] not in ("data", "out")]:
        raise LocomodeError(f"{unread[0]} would have no effect, as a saved model has its own settings; leave it out")
    models = [Path(each).expanduser() for each in ([model] if isinstance(model, str | os.PathLike) else model)]
    with showing_users_tracebacks():
        config = (request if request.gives("out") else request.plus("out=unused")).config()
        return score(models, open_data(config["data"]), Path(config["out"]) if request.gives("out") else None).table


def _require_scores(scorer: _Scorer) -> None:
    if not scorer.rows:
        causes = [f"{len(own)} {cause}" for cause, own in scorer.skipped.items()]
        raise LocomodeError(
            f"no trial can be scored with {scorer.name}, since "
            + ("; ".join(causes) if causes else f"none has a label among {', '.join(scorer.model.spec.modes)}")
            + ". Map your names with --data-config, or use `locomode predict` on recordings without labels."
        )
    for note in scorer.notes():
        log.warning(f"{scorer.name}: {note}")


def _run_beside(model: Path) -> dict[str, Any]:
    try:
        run = json.loads(model.with_name("metrics.json").read_bytes())
        return run if isinstance(run["config"], dict) and isinstance(run["training_trials"], list) else {}
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return {}


def _task_of(node: object) -> tasks.Task:
    """Return a run's task if it makes labels of its own. A file must not be able to name other code to run."""
    if isinstance(node, dict) and node.get("_target_") == f"{tasks.__name__}.{tasks.StairApproach.__name__}":
        return tasks.StairApproach(node.get("labels", ()), node.get("seconds", 0))
    return tasks.Task()


def _refuse_overwriting(out: Path, pages: Sequence[str]) -> None:
    if taken := [name for name in ("metrics.json", "summary.json") if (out / name).exists()]:
        raise LocomodeError(f"{out} holds the {taken[0]} of another command; choose another folder")
    if out.is_dir():
        for name, header in ((_SCORES, b"subject,trial,accuracy"), (SUSPECTS, b"subject,trial,start")):
            require_writable(out / name, header)
    if foreign := [page for page in pages if (out / page).exists() and not _is_a_review(out / page)]:
        raise LocomodeError(f"{out / foreign[0]} is not earlier output of this command; choose another folder")


def _is_a_review(page: Path) -> bool:
    with page.open("rb") as file:
        return f"<title>{TITLE}".encode() in file.read(1024)
