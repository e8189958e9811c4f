"""Makes the config of `init=RUN_DIR` from the earlier run's settings, in place of today's defaults."""

import copy
import logging
from pathlib import Path
from typing import Any

from locomode.data.with_estimates import EstimateSettings
from locomode.jobs.effects import no_effect, value_at
from locomode.jobs.request import Request
from locomode.support.config import Config, build
from locomode.training.checkpoint import Checkpoint
from locomode.windows import tasks
from locomode.windows.settings import WindowSettings
from locomode_deploy.errors import LocomodeError
from locomode_deploy.phase import is_phase

_USUAL_SENSOR_DROPOUT = 0.3
_OF_TUNING = ("decision.validation_share", "decision.switch_cost_s", "decision.delay_cost")


def with_init_defaults(request: Request) -> Request:
    """Return the request with the earlier run's model chosen, and with all of the little data going to training."""
    folder = request.value("init")
    if request.command != "train" or folder in (None, "null"):
        return request
    if not folder:
        raise LocomodeError("init must name the folder of an earlier run")
    defaults = {"model": Checkpoint.read(Path(folder.strip("'\"")).expanduser()).model, "split": "none"}
    return request.plus(*(f"{key}={value}" for key, value in defaults.items() if request.value(key) is None))


def as_adapted(request: Request, config: Config, earlier: Checkpoint) -> Config:
    """Return the config with each setting as the earlier run had it, unless the user gives another.

    A setting that the earlier model fixes, such as its windows, is refused if it differs. Only `data`, `split`,
    `validation_share`, `trainer` and `precision` start from the defaults, as they belong to the new data and machine.
    """
    if config["model"].get("name") != earlier.model:
        raise LocomodeError(f"init holds a {earlier.model} model, not {config['model'].get('name')}; leave model= out")
    config = copy.deepcopy(config)
    _keep_fixed(request, config, earlier)
    _keep_unless_given(request, config, earlier)
    config["window"] = _window(request, config["window"], earlier)
    config["task"] = _task(request, config["task"], earlier)
    _keep_sensor_dropout(request, config["augment"], earlier)
    for key in ("steps", "lr"):
        if request.gives(f"model.{key}") and f"adapt_{key}" in config["model"]:
            raise no_effect(f"model.{key}", "init only adapts", f"set model.adapt_{key}")
    return config


def require_effects_of_init(request: Request, rebuilding: bool) -> None:
    """Refuse the settings of adapting where `init` builds a new model, and those of building where it only adapts."""
    causes = dict.fromkeys(_OF_TUNING, "init does not tune the filter again")
    causes["model.harder_when_rebuilding"] = "the modes, sensors and estimates are the earlier run's"
    for key, cause in ({"model.adapt_share": "init builds a new model here"} if rebuilding else causes).items():
        if request.gives(key):
            raise no_effect(key, cause)


def _keep_fixed(request: Request, config: Config, earlier: Checkpoint) -> None:
    """Put in the settings that the earlier model's weights depend on."""
    fixed: dict[str, object] = {f"model.network.{key}": value for key, value in _plain(earlier.network).items()}
    fixed |= {"decision.filter": earlier.spec.filter.steadiness > 0, "decision.learn_inputs": bool(earlier.spec.inputs)}
    fixed["mounting"] = earlier.spec.mounting
    if any(name.endswith("_angle") for name in earlier.spec.window.channels):
        fixed["sensors.velocity"] = earlier.velocity
    for key, value in fixed.items():
        if request.gives(key) and value_at(config, key) != value:
            raise no_effect(key, f"init keeps the earlier model's ({str(value).lower()})")
        _put(config, key, value)
    if not request.gives("estimates"):
        config["estimates"] = list(earlier.spec.estimates)


def _keep_unless_given(request: Request, config: Config, earlier: Checkpoint) -> None:
    """Put in the earlier run's other settings, where the user has not given their own."""
    if not earlier.config:
        logging.getLogger("locomode").warning(
            "the earlier run is from before version 0.2.0 and has lost its metrics.json, so its settings for training, "
            "such as augment and task, are today's defaults"
        )
    kept = {key: value for key, value in earlier.config.items() if key in ("seed", "estimate_weight", "phase_from")}
    if not (phases := list(filter(is_phase, EstimateSettings.of(config["estimates"]).names))):
        kept.pop("phase_from", None)
    elif isinstance(sources := kept.get("phase_from"), dict):
        kept["phase_from"] = {name: source for name, source in sources.items() if name in phases} or None
    for group in ("model",) if _chooses(request, "augment") else ("model", "augment"):
        own = _plain(earlier.config.get(group))
        kept |= {f"{group}.{key}": value for key, value in own.items() if key != "network"}
    kept |= {"decision.hold_s": earlier.spec.filter.hold_s}
    if earlier.spec.warmup_s or "warmup_s" in config["model"]:
        kept["model.warmup_s"] = earlier.spec.warmup_s
    for key, value in kept.items():
        if not request.gives(key):
            _put(config, key, value)


def _window(request: Request, given: Config, earlier: Checkpoint) -> Config:
    """Return the settings of the earlier model's windows. The user may only say the same in other words."""
    spec = earlier.spec.window
    length = spec.samples - 2 * earlier.velocity
    window = {
        "ms": round(1000 * length / spec.rate_hz, 3),
        "samples": None,
        "overlap": round(max(1 - spec.hop / length, 0), 6),
        "rate_hz": spec.rate_hz,
        "max_gap_ms": round(1000 * spec.max_gap_s, 3),
        "bias_samples": spec.bias_samples,
    }
    own = {key: given[key] for key in window if request.gives(f"window.{key}") and given[key] is not None}
    if own and own.get("samples") != "whole":
        wanted = build(window | own, WindowSettings).spec(spec.channels, earlier.velocity, ())
        cut = [(each.rate_hz, each.samples, each.hop, each.max_gap_s, each.bias_samples) for each in (wanted, spec)]
        if cut[0] != cut[1]:
            key = next((key for key in own if own[key] != window[key]), next(iter(own)))
            raise no_effect(f"window.{key}", f"init keeps the earlier model's windows ({key}: {window[key]})")
    return window | own


def _task(request: Request, given: Config, earlier: Checkpoint) -> Config:
    """Return the earlier run's task, if it is one of ours. A checkpoint must not be able to name other code to run."""
    task = earlier.config.get("task")
    if _chooses(request, "task") or request.gives("task._target_") or not isinstance(task, dict):
        return given
    target = task.get("_target_")
    module, _, name = str(target).rpartition(".")
    if module != tasks.__name__ or not hasattr(getattr(tasks, name, None), "relabel"):
        raise LocomodeError(f"the earlier run had a task of your own ({target}); name its config again with task=NAME")
    return {"_target_": target, **_plain(task)}


def _keep_sensor_dropout(request: Request, augment: Config, earlier: Checkpoint) -> None:
    """Go on dropping sensors if, and only if, the earlier model learnt to do without them."""
    if not earlier.spec.window.optional_sensors:
        if augment["sensor_dropout"]:
            raise LocomodeError("augment.sensor_dropout cannot be added with init; train the first model with it")
    elif not augment["sensor_dropout"]:
        if request.gives("augment.sensor_dropout"):
            raise no_effect("augment.sensor_dropout", "the model must go on practising the loss of a sensor")
        augment["sensor_dropout"] = value_at(earlier.config, "augment.sensor_dropout") or _USUAL_SENSOR_DROPOUT


def _chooses(request: Request, group: str) -> bool:
    """Whether the user has picked one of a group's configs, by its name or through an experiment."""
    return request.value(group) is not None or request.value("experiment") not in (None, "null")


def _plain(node: Any) -> Config:
    """Return the entries of a stored config node that are mere values, and so cannot make Hydra build anything."""

    def is_value(value: Any) -> bool:
        if isinstance(value, dict):
            return not any(str(key).startswith("_") for key in value) and is_value(list(value.values()))
        return all(map(is_value, value)) if isinstance(value, list) else "${" not in str(value)

    return {key: value for key, value in node.items() if is_value({key: value})} if isinstance(node, dict) else {}


def _put(config: Config, key: str, value: object) -> None:
    parent, _, name = key.rpartition(".")
    if isinstance(node := value_at(config, parent) if parent else config, dict):
        node[name] = value
