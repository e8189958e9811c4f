"""Turns a composed config into typed settings. Nothing below `jobs` sees the config itself."""

import json
import logging
from pathlib import Path

from locomode.check.people import misread_people, occasions_among
from locomode.data import Dataset
from locomode.data.names import SET_MARK, normalise_name
from locomode.data.with_estimates import EstimateSettings, with_estimates
from locomode.evaluation.settings import DataSource, RoundOptions, StudySettings
from locomode.jobs.data_config import data_node, open_data, readers_in
from locomode.reports.scales import ERROR
from locomode.support.config import Blueprint, Config, build
from locomode.support.config_folder import choices
from locomode.support.user_code import code_digest, targets_in
from locomode.training.augment import AugmentSettings
from locomode.training.feature_settings import FeatureSettings
from locomode.training.recipe import Origins, TrainingSettings
from locomode.training.record import FitRecord
from locomode.training.setup import ACCELERATORS, Setup, TrainerSettings
from locomode.training.tuning import DecisionSettings
from locomode.windows.settings import WindowSettings
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.spec import FIXED
from locomode_deploy.limits import require_flag

_DEFAULT_TRAINER = {"accelerator": "cpu", "devices": 1, "logger": False}


def training_settings(config: Config, record: FitRecord | None = None, option: str | None = None) -> TrainingSettings:
    """Return how to train and score a model. A single training keeps a `record`; `option` names the model's config."""
    arguments = config["trainer"]
    accelerator = str(arguments.get("accelerator"))
    usual = accelerator in ACCELERATORS and arguments == _DEFAULT_TRAINER | {"accelerator": accelerator}
    setup = Setup(
        velocity=require_flag("sensors.velocity", config["sensors"]["velocity"]),
        augment=build(config["augment"], AugmentSettings),
        trainer=TrainerSettings(Blueprint.of(arguments), accelerator == "cpu", usual, accelerator),
        precision=config["precision"],
        validation_share=config["validation_share"],
        record=record,
        features=build(config["features"], FeatureSettings),
        estimates=estimate_settings(config).names,
        derived=tuple(dict(estimate_settings(config).sources)),
        estimate_weight=config.get("estimate_weight", 1.0),
        mounting=config.get("mounting", FIXED),
    )
    return TrainingSettings(
        learner=build(config["model"]),
        split=build(config["split"]),
        task=build(config["task"]),
        window=build(config["window"], WindowSettings),
        decision=build(config["decision"], DecisionSettings),
        setup=setup,
        seed=config["seed"],
        origins=Origins(
            learner=json.dumps(config["model"], sort_keys=True),
            split=json.dumps(config["split"], sort_keys=True),
            task=json.dumps(config["task"], sort_keys=True),
            code=code_digest([config[group] for group in ("model", "split", "task", "trainer")]),
        ),
        label=_label(config["model"], option),
        option=option or "",
    )


def estimate_settings(config: Config) -> EstimateSettings:
    """Return which columns are estimates. A config that was stored without these keys has none."""
    return EstimateSettings.of(config.get("estimates"), config.get("phase_from"))


def open_dataset(config: Config) -> Dataset:
    """Return the config's data set, with its estimates."""
    return with_estimates(open_data(config["data"]), estimate_settings(config))


def require_people(config: Config, dataset: Dataset) -> None:
    """Refuse a split by subject where the folders that are taken for subjects do not seem to be people."""
    everything = [trial for name in dataset.subjects for trial in dataset.trials(name)]
    for source, node in readers_in(data_node(config["data"])):
        if node.get("pattern", "fixed") is not None or node.get("subject_column"):
            continue  # the user or the format says where the person is
        own = [
            (each.subject.removeprefix(source + SET_MARK), each.files) for each in everything if each.source == source
        ]
        if problem := misread_people([(name, file) for name, files in own for file in files[:1]], Path(node["root"])):
            raise LocomodeError(problem)
        if names := occasions_among(list(dict(own))):
            logging.getLogger("locomode").warning(
                f"the folders {', '.join(names[:4])} are taken for people; if they are not, these are not a new "
                "wearer's scores, and data.pattern can say where the {subject} is in a path"
            )


def _label(model: Config, option: str | None) -> str:
    """Return a model's name in tables, which is not a shipped model's if the config names the user's own code."""
    name, own = str(model.get("name")), next(targets_in(model), None)
    if own is None or name not in choices("model"):
        return name
    return option if option and option not in choices("model") else own.rpartition(".")[2]


def study_settings(config: Config, option: str | None = None) -> StudySettings:
    """Return the settings that all configurations of an evaluation or a sweep share."""
    data = config["data"]
    anywhere = data_node(data)
    reader = {key: value for key, value in data.items() if key not in ("root", "subjects", "exclude")}
    formats = [node.get(key) or [] for _, node in readers_in(anywhere) for key in ("devices", "formats")]
    files = [Path(str(each)).expanduser() for own in formats for each in (own if isinstance(own, list) else [own])]
    declared = [file.read_text("utf-8", errors="replace") for file in files if file.is_file()]
    estimates = estimate_settings(config)
    if not isinstance(curve := config["curve"], dict) or set(curve) - {"people", "minutes"}:
        raise LocomodeError("curve has two keys, as in 'curve.people=[1,2,4]' and 'curve.minutes=[2,5,10]'")
    return StudySettings(
        data=DataSource(
            Blueprint.of(anywhere), json.dumps([reader, declared, code_digest(data), estimates.sources]), estimates
        ),
        training=training_settings(config, option=option),
        sensors=config["sensors"]["use"],
        rounds=config["rounds"],
        latency_calls=config["latency_calls"],
        options=RoundOptions(
            config["shuffle_labels"],
            config["personalise"],
            config["steady_windows_only"],
            curve.get("people", ()),
            curve.get("minutes", ()),
        ),
        rank_by=_ranking_measure(config.get("rank_by"), estimates.names),
        keeps_decisions="sweep" not in config,
    )


def _ranking_measure(rank_by: object, estimates: tuple[str, ...]) -> str | None:
    if rank_by in (None, "accuracy"):
        return None if rank_by is None else "accuracy"
    if (name := normalise_name(str(rank_by)).removeprefix(ERROR)) not in estimates:
        raise LocomodeError(f"rank_by must be accuracy or one of estimates ({', '.join(estimates) or 'there is none'})")
    return ERROR + name
