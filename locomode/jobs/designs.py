"""Turns a sweep's config into the configurations to try."""

from dataclasses import fields, replace
from functools import cache
from itertools import product
from typing import Any

from locomode.evaluation.grid import UNTITLED, Axes, Grid, SensorSet
from locomode.evaluation.study import Design
from locomode.jobs.effects import no_effect, require_effects, value_at
from locomode.jobs.request import Request
from locomode.jobs.settings import training_settings
from locomode.support.config import Config, build, unknown_key
from locomode.training.recipe import TrainingSettings
from locomode.windows.sensors import Inventory
from locomode_deploy.errors import LocomodeError
from locomode_deploy.limits import require_flag

_AXES = [each.name for each in fields(Axes) if each.name != "trainings"] + ["models", "splits", "tasks"]
_REPLACED = {"velocity": "sensors.velocity", "window_ms": "window.ms", "rate_hz": "window.rate_hz"}
_ABSENT = object()


def model_config(request: Request) -> tuple[Config, list[str]]:
    """The config of a request, and the `model.` keys that its model lacks, which a sweep's others may have."""
    own = [key for key in request.given_keys(signs=True) if key.startswith("model.") and request.command == "sweep"]
    replaced = any(key.endswith(("_target_", ".network")) for key in own)
    pristine = request.without(own).config() if own and not replaced else {}
    lacking = [key for key in own if pristine and value_at(pristine, key, _ABSENT) is _ABSENT]
    config = request.without(lacking).config()
    for key, value in (
        (config.get("sweep", {}).get("model_settings") or {}).get(config["model"].get("name")) or {}
    ).items():
        if not request.gives(f"model.{key}"):
            config["model"][key] = value
    return config, lacking


def design_of(request: Request, config: Config, inventory: Inventory) -> Design:
    """Which configurations to try: the class that `sweep._target_` names, or else a grid of the sweep's axes."""
    sweep, unread = dict(config.get("sweep", {})), set(model_config(request)[1])
    if "_target_" in sweep:
        _require_read(request, config, [training_settings(config)], unread)
        return build(sweep)
    sweep.pop("model_settings", None)
    groups = _groups(request, sweep)
    used: dict[tuple[str, ...], TrainingSettings] = {}
    lacking: list[set[str]] = []

    def training(model: str, split: str, task: str) -> TrainingSettings:
        if (model, split, task) not in used:
            chosen = {"model": model, "split": split, "task": task}
            varied = request.plus(*(f"{group}={option}" for group, option in chosen.items() if option))
            own, absent = model_config(varied) if any(chosen.values()) else (config, list(unread))
            lacking.append(set(absent))
            variant = [f"{group}={chosen[group]}" for group in ("split", "task") if own[group] != config[group]]
            settings = training_settings(own, option=varied.value("model"))
            used[model, split, task] = replace(settings, variant=", ".join(variant))
        return used[model, split, task]

    @cache
    def preset(name: str) -> SensorSet:
        sensors = model_config(request.without(["sensors.use"]).plus(f"sensors={name}"))[0]["sensors"]
        return SensorSet(sensors["use"], name, require_flag("sensors.velocity", sensors["velocity"]))

    def axes_of(given: Config) -> Axes:
        choices = (list(map(str, _values(given, axis))) or [""] for axis in ("models", "splits", "tasks"))
        return Axes(
            sensors=[
                preset(each) if isinstance(each, str) and not inventory.knows(each) else SensorSet(each)
                for each in _values(given, "sensors")
            ],
            subsets_of=given.get("subsets_of"),
            always=given.get("always"),
            velocity=[require_flag("sensors.velocity", each) for each in _values(given, "velocity")],
            trainings=[training(*point) for point in product(*choices)],
            window_ms=_values(given, "window_ms"),
            rate_hz=_values(given, "rate_hz"),
        )

    typed = {title: {name: axes_of(axes) for name, axes in own.items()} for title, own in groups.items()}
    _require_read(request, config, list(used.values()), set.intersection(*lacking))
    return Grid(typed)


def _groups(request: Request, sweep: Config) -> dict[str, dict[str, Config]]:
    """The axes of each group of each study. Refuses a setting that an axis would replace in all of them."""
    studies = sweep.pop("studies", None) or {UNTITLED: {"": {}}}
    everywhere = {axis: values for axis, values in sweep.items() if values is not None or axis not in _AXES}
    groups: dict[str, dict[str, Config]] = {}
    for title, own in studies.items():
        if not isinstance(own, dict) or not all(isinstance(axes, dict) for axes in own.values()):
            raise LocomodeError(f"the study '{title}' must map names to axes, as in conf/sweep/paper.yaml")
        groups[str(title)] = {str(name): axes | everywhere for name, axes in own.items()}
    every = [axes for own in groups.values() for axes in own.values()]
    if unknown := sorted({axis for axes in every for axis in axes} - set(_AXES)):
        raise LocomodeError(f"unknown sweep axis {', '.join(unknown)}; the axes are {', '.join(_AXES)}")

    def in_all(axis: str) -> bool:
        return all(axes.get(axis) is not None for axes in every)

    for group, axis in {"model": "models", "split": "splits", "task": "tasks"}.items():
        if (option := request.value(group)) and in_all(axis):
            if not request.gives(f"sweep.{axis}"):  # the user's choice outranks a preset's list
                for axes in every:
                    axes[axis] = [option]
            elif option not in map(str, _values(every[0], axis)):
                raise no_effect(f"{group}={option}", f"sweep.{axis} does not list it", "add it there")
    for axis, key in _REPLACED.items():
        if request.gives(key) and in_all(axis):
            raise no_effect(key, f"the axis {axis} replaces it", f"set sweep.{axis}")
    chosen = all(axes.get("sensors") or axes.get("subsets_of") for axes in every)
    if request.gives("sensors.use") and chosen and not any(axes.get("subsets_of") == "all" for axes in every):
        raise no_effect("sensors.use", "the sweep names its own sensors", "set sweep.sensors or sweep.always")
    return groups


def _require_read(request: Request, config: Config, trainings: list[TrainingSettings], unread: set[str]) -> None:
    if unread:
        raise LocomodeError(unknown_key(min(unread)))
    require_effects(request, config, trainings)


def _values(axes: Config, name: str) -> list[Any]:
    values = axes.get(name)
    if values == []:
        raise LocomodeError(f"sweep.{name} is empty; list at least one value")
    return values if isinstance(values, list) else [] if values is None else [values]
