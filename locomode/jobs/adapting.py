"""`init=RUN_DIR`: the settings that the earlier model fixes, in place of the defaults."""

import copy
from pathlib import Path

from locomode.data.with_estimates import EstimateSettings
from locomode.jobs.effects import no_effect, value_at
from locomode.jobs.request import Request
from locomode.support.config import Config, build
from locomode.training.checkpoint import Checkpoint
from locomode.windows.settings import WindowSettings
from locomode_deploy.errors import LocomodeError


def with_init_defaults(request: Request) -> Request:
    """With `init`, the model is the earlier run's, and the little data there is all goes to training."""
    folder = request.value("init")
    if request.command != "train" or folder in (None, "null"):
        return request
    if not folder:
        raise LocomodeError("init must name the folder of an earlier run")
    defaults = {"model": Checkpoint.read(Path(folder.strip("'\"")).expanduser()).model, "split": "none"}
    return request.plus(*(f"{key}={value}" for key, value in defaults.items() if request.value(key) is None))


def as_adapted(request: Request, config: Config, earlier: Checkpoint) -> Config:
    """The config with what the earlier model fixes. Refuses a setting of the user's that differs from it."""
    config, spec, extra = copy.deepcopy(config), earlier.spec.window, 2 * earlier.velocity
    length = spec.samples - extra
    window = {
        "ms": round(1000 * length / spec.rate_hz, 3),
        "samples": None,
        "overlap": round(max(1 - spec.hop / length, 0), 6),
        "rate_hz": spec.rate_hz,
        "max_gap_ms": round(1000 * spec.max_gap_s, 3),
        "bias_samples": spec.bias_samples,
    }
    own = {
        key: value for key in window if request.gives(f"window.{key}") and (value := config["window"][key]) is not None
    }
    if own:
        wanted = (
            build(window | own, WindowSettings).spec(spec.channels, earlier.velocity, ())
            if own.get("samples") != "whole"
            else spec
        )
        cut = [(each.rate_hz, each.samples, each.hop, each.max_gap_s, each.bias_samples) for each in (wanted, spec)]
        if cut[0] != cut[1]:
            key = next((key for key in own if own[key] != window[key]), next(iter(own)))
            raise no_effect(f"window.{key}", f"init keeps the earlier model's windows ({key}: {window[key]})")
    config["window"] = window | own

    fixed: dict[str, object] = {f"model.network.{key}": value for key, value in earlier.network.items()}
    fixed |= {"decision.filter": earlier.spec.filter.steadiness > 0, "decision.learn_inputs": bool(earlier.spec.inputs)}
    if any(name.endswith("_angle") for name in spec.channels):
        fixed["sensors.velocity"] = earlier.velocity
    for key, value in fixed.items():
        if request.gives(key) and value_at(config, key) != value:
            raise no_effect(key, f"init keeps the earlier model's ({str(value).lower()})")
        parent, _, name = key.rpartition(".")
        if isinstance(node := value_at(config, parent), dict):
            node[name] = value
    if request.gives("estimates") and EstimateSettings.of(config["estimates"]).names != earlier.spec.estimates:
        raise no_effect("estimates", f"init keeps the earlier model's ({', '.join(earlier.spec.estimates) or 'none'})")
    config["estimates"] = list(earlier.spec.estimates)
    for key in ("steps", "lr"):
        if request.gives(f"model.{key}") and f"adapt_{key}" in config["model"]:
            raise no_effect(f"model.{key}", "init only adapts", f"set model.adapt_{key}")
    for key in ("validation_share", "switch_cost_s", "delay_cost"):
        if request.gives(f"decision.{key}"):
            raise no_effect(f"decision.{key}", "init does not tune the filter again")
    if not request.gives("decision.hold_s"):
        config["decision"]["hold_s"] = earlier.spec.filter.hold_s
    config["sensors"]["use"] = config["sensors"]["use"] or list(spec.channels)
    return config
