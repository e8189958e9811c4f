"""`locomode train`: trains one model, and writes model.onnx, metrics.json and, for a network, a checkpoint."""

import json
import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from locomode.export.onnx import VERIFIED_WINDOWS, to_onnx, verify
from locomode.jobs.adapting import as_adapted, require_effects_of_init
from locomode.jobs.effects import no_effect
from locomode.jobs.request import Request
from locomode.jobs.reviewing import SUSPECTS, write_report, write_suspects
from locomode.jobs.training_data import TrainingData
from locomode.models.classifier import Classifier
from locomode.models.fitted import Trained
from locomode.reports.review import Heading
from locomode.scoring.assessment import assess, transition_table, validation_measures
from locomode.scoring.decided import DecidedTrial
from locomode.scoring.review import Review
from locomode.support.config import Config
from locomode.support.output_folder import exclusive, versions
from locomode.training.checkpoint import CHECKPOINT, Checkpoint
from locomode.training.learner import Round
from locomode.training.processor import one_thread
from locomode.training.recipe import Recipe
from locomode.training.record import CURVE_COLUMNS, FitRecord
from locomode.training.transfer import adapt, build_on, differences
from locomode.training.wiring import require_sound_wiring
from locomode.windows.made_changes import changes_in_words, lacking_changes, makeable
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.errors import LocomodeError
from locomode_deploy.files import atomic_path, remove_outdated, write_text
from locomode_deploy.inference.spec import ANY
from locomode_deploy.limits import require_flag

log = logging.getLogger("locomode")

Metrics = dict[str, Any]  # its keys depend on the modes, the sensors and the split

_REVIEW = ("report.html", SUSPECTS)
_OUTPUTS = (
    "model.onnx",
    "metrics.json",
    CHECKPOINT,
    "model_on_node.onnx",
    "learning_curve.csv",
    "learning_curve.svg",
    *_REVIEW,
)


def train(request: Request) -> Metrics:
    """Train, export and check one model, write its run, and return the contents of metrics.json."""
    config = request.config()
    out = Path(config["out"])
    _refuse_overwriting(out, config)
    if require_flag("self_label", config["self_label"]) and not config["init"]:
        raise no_effect("self_label", "there is no model to make the labels", "add init=RUN_DIR")
    if not require_flag("check_wiring", config["check_wiring"]) and not config["init"]:
        raise no_effect("check_wiring", "there is no earlier model to check the data against", "add init=RUN_DIR")
    if config["self_label"] and config["validation_share"]:
        raise no_effect("validation_share", "self_label has no true labels to validate on")
    earlier = Checkpoint.read(Path(config["init"]).expanduser()) if config["init"] else None
    config = as_adapted(request, config, earlier) if earlier else config
    if (epochs := config["trainer"].get("max_epochs")) and epochs != -1 and "epochs" in config["model"]:
        config["model"]["epochs"] = epochs  # which is what takes effect
    record = FitRecord(out, config)
    recipe, windows, one, test, simulated, selection = TrainingData.read(request, config, record, earlier)
    rebuilt = differences(earlier.spec, windows) if earlier else []
    if rebuilt and config["self_label"]:
        raise LocomodeError(f"self_label cannot give a model {'; '.join(rebuilt)}; label the data, and leave it out")
    if earlier:
        require_effects_of_init(request, bool(rebuilt))
    made = [] if earlier and not rebuilt else _changes_to_make(recipe, windows, one)
    recipe.check_data(windows, [one], exporting=True)
    network = recipe.network_learner.network if recipe.network_learner else None
    start = Trained(earlier.classifier(network), earlier.spec, earlier.prototypes) if earlier and network else None
    if config["self_label"] and windows.labelled[one.training].any():
        log.warning("with self_label, the recordings' own labels are not trained on; leave it out to use them")
    sample = windows.values[:VERIFIED_WINDOWS]

    with exclusive(out), one_thread(), Review() as review:
        _refuse_overwriting(out, config)
        if start and config["check_wiring"] and windows.spec.channels == start.spec.window.channels:
            require_sound_wiring(start.spec, windows, one.training)
        if start and rebuilt:
            log.info(f"building on the earlier model, with {'; '.join(rebuilt)}")
            trained = build_on(recipe, start, windows, one)
        elif start:
            trained = adapt(recipe, start, windows, one, config["self_label"])
            used = trained.spec.filter
            config["decision"] |= {key: getattr(used, key) for key in ("steadiness", "threshold", "ok_confidence")}
            config["decision"]["forbidden"] = list(used.forbidden)
        else:
            trained = recipe.with_detector(recipe.fit(windows, [one])[0], windows, one)
            trained = recipe.with_prototypes(trained, windows, one)
        if recipe.decision.learn_inputs and not trained.spec.inputs:
            log.warning("too few labelled seconds to learn what the input looks like; only physics will check it")
        digests = [*(start.spec.trained_on if start else ()), *map(windows.digest, windows.trials_in(one.training))]
        spec = replace(trained.spec, simulated=simulated, trained_on=tuple(sorted(set(digests))))
        model = to_onnx(trained.classifier, spec)
        metrics = {
            "format": 1,
            **(scores := _scores(trained, recipe, windows, test, review.add)),
            **(
                {"before_adapting": _scores(start, recipe, windows, test)}
                if start and not rebuilt and test.any()
                else {}
            ),
            **validation_measures(trained, windows, selection, checked=True),
            **({"selection_trials": _names(windows, selection)} if selection.any() else {}),
            "simulated": spec.simulated,
            "model": recipe.label,
            **({"self_labelled": True} if config["self_label"] else {}),
            **({"suggested_trials": windows.suggested_trials} if windows.suggested_trials else {}),
            **({"made_changes": made} if made else {}),
            **({"mounting": spec.mounting} if spec.mounting == ANY else {}),
            "split": recipe.split.name,
            "modes": list(spec.modes),
            **({"estimates": list(spec.estimates)} if spec.estimates else {}),
            "channels": list(recipe.channels),
            "rate_hz": spec.window.rate_hz,
            "filter": asdict(spec.filter),
            "temperature": float(trained.classifier.temperature),
            "precision": recipe.precision,
            "trained_by": trained.classifier.trained_by,
            "tuned": trained.classifier.tuned,
            "training_minutes": float(one.training.sum() * windows.spec.hop_s / 60),
            "training_trials": _names(windows, one.training),
            "test_trials": _names(windows, test),
            **_validation(record, windows, one),
            "onnx_difference": verify(model, trained.classifier, sample),
            "onnx_checked_against": trained.classifier.library,
            "config": config,
            "versions": versions(),
        }
        files = {"model.onnx": model, **trained.classifier.further_files(spec, sample)}
        files |= _curve_files(record, simulated)
        if network and isinstance(classifier := trained.classifier, Classifier):
            settings = {key: value for key, value in config.items() if key not in ("out", "overwrite")}
            described = recipe.learner.name, network.keywords, classifier.inputs.velocity, spec
            files[CHECKPOINT] = Checkpoint(*described, classifier.state_dict(), settings, trained.prototypes).to_bytes()
        with ExitStack() as written:
            for name, content in files.items():
                written.enter_context(atomic_path(out / name)).write_bytes(content)
            write_text(out / "metrics.json", json.dumps(metrics, indent=2) + "\n")
        if reviewed := _REVIEW if recipe.split.whole_trials and test.any() else ():
            write_suspects(out / SUSPECTS, review.suspects)
            write_report(out / "report.html", review, Heading(f"{out.name} ({recipe.label})", simulated))
        for name in set(_OUTPUTS) - {*files, *reviewed, "metrics.json"}:  # of the run that this one replaces
            remove_outdated(out / name)
        record.log_final(scores)
    return metrics


def _changes_to_make(recipe: Recipe, windows: WindowSet, one: Round) -> list[str]:
    """Return the kinds of change that training makes since the data lacks them, and say so."""
    if not recipe.learner.made_share:
        return []
    lacking = lacking_changes(windows, one.training)
    made = changes_in_words(windows.modes, can := makeable(windows, one.training, lacking))
    if made:
        log.info(f"few changes were recorded of {len(made)} kinds, such as {made[0]}, so training simulates them")
    if alone := [mode for at, mode in enumerate(windows.modes) if lacking[at].any() and not can[at].any()]:
        log.warning(
            f"no change to or from {', '.join(alone)} can be simulated, since that takes over a second of it "
            "and of level walking from one person; expect the model to follow such a change late"
        )
    return made


def _refuse_overwriting(out: Path, config: Config) -> None:
    if not require_flag("overwrite", config["overwrite"]) and any((out / name).exists() for name in _OUTPUTS):
        raise LocomodeError(f"{out} already holds a run; choose another out, or add overwrite=true")


def _scores(
    trained: Trained, recipe: Recipe, windows: WindowSet, test: Mask, keep: Callable[[DecidedTrial], None] | None = None
) -> Metrics:
    if not np.any(test):
        return {"accuracy": None, "balanced_accuracy": None}
    whole_trials = recipe.split.whole_trials
    result = assess(trained, windows, test, whole_trials, whole_trials, whole_trials, keep if whole_trials else None)
    detail = {key: vars(result)[key] for key in ("trade_off", "timeline", "worst_trial") if result.timeline}
    transitions = transition_table(result.delays)
    return {
        **result.measures,
        "confusion": result.confusion,
        **detail,
        "modes": result.modes,
        "transitions": transitions,
    }


def _validation(record: FitRecord, windows: WindowSet, one: Round) -> Metrics:
    if one.validation is None:
        return {}
    last = next((point for point in reversed(record.curve) if "val_loss" in point), {})
    return {"validation_trials": _names(windows, one.validation)} | {key: last.get(key) for key in CURVE_COLUMNS[-2:]}


def _curve_files(record: FitRecord, simulated: bool) -> dict[str, bytes]:
    if not record.curve:
        return {}
    from locomode.reports.page import as_svg  # Matplotlib loads slowly
    from locomode.reports.trainings import learning_curve

    rows = [
        CURVE_COLUMNS,
        *(
            [
                f"{point[key]:.6g}" if isinstance(point.get(key), float) else str(point.get(key, ""))
                for key in CURVE_COLUMNS
            ]
            for point in record.curve
        ),
    ]
    table = "".join(",".join(row) + "\n" for row in rows)
    return {"learning_curve.csv": table.encode(), "learning_curve.svg": as_svg(learning_curve(record.curve, simulated))}


def _names(windows: WindowSet, mask: Mask) -> list[str]:
    return [f"{trial.subject}/{trial.name}" for trial in windows.trials_in(mask)]
