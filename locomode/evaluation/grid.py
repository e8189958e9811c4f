"""The usual design of a sweep: every combination of its axes, grouped into studies."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import NamedTuple

from locomode.evaluation.configuration import Configuration, give_names, model_names, sensor_label
from locomode.evaluation.settings import StudySettings
from locomode.evaluation.study import Design, Findings, Study
from locomode.evaluation.units import Unit
from locomode.training.recipe import Recipe, TrainingSettings
from locomode.windows.sensors import Inventory, Selection
from locomode_deploy.channels import sensors_of
from locomode_deploy.errors import LocomodeError

MAX_CONFIGURATIONS = 10_000
MAX_SUBSET_SENSORS = 12
UNTITLED = "Configurations"
_AS_IT_IS: Sequence[float | None] = [None]

Parts = str | Sequence[Selection] | Mapping[str, Selection]  # `all`, sensors, or named groups of sensors
_Chosen = tuple[str, tuple[str, ...], bool | None]  # a label, channels, and velocities if the set says so


class SensorSet(NamedTuple):
    """One value of the sensors axis. One from conf/sensors/ has its name as `preset`, and its own `velocity`."""

    use: Selection | None
    preset: str | None = None
    velocity: bool | None = None


@dataclass(frozen=True)
class Axes:
    """The values to try of each setting. An empty axis keeps the study's usual one."""

    sensors: Sequence[SensorSet] = ()
    subsets_of: Parts | None = None
    always: Selection | None = None
    velocity: Sequence[bool] = ()
    trainings: Sequence[TrainingSettings] = ()  # for each model, split and task
    window_ms: Sequence[float] = ()
    rate_hz: Sequence[float] = ()


@dataclass(frozen=True)
class Grid(Design):
    """Tries every combination of the axes of each group of each study."""

    studies: Mapping[str, Mapping[str, Axes]]  # by title, then by group

    def preview(self, study: Study) -> list[Unit]:
        configurations = self.configurations(study.settings, study.inventory)
        units = study.plan(configurations)
        study.inventory.check(each.recipe.channels for each in configurations)
        return units

    def conduct(self, study: Study, previewed: list[Unit]) -> Findings:
        return Findings(study.run(previewed))

    def configurations(self, settings: StudySettings, inventory: Inventory) -> list[Configuration]:
        """Every configuration, named. One that several studies share appears once."""
        found: dict[str, Configuration] = {}
        for title, groups in self.studies.items():
            for group, axes in groups.items():
                for recipe, levels in _points(axes, settings, inventory):
                    new = Configuration(recipe, sensor_label(recipe.channels, inventory))
                    found.setdefault(recipe.identity, new).studies[title] = {"group": group, **levels}
                    if len(found) > MAX_CONFIGURATIONS:
                        raise LocomodeError(f"the sweep has over {MAX_CONFIGURATIONS} configurations; narrow an axis")
        give_names(list(found.values()))
        return list(found.values())


def _points(axes: Axes, settings: StudySettings, inventory: Inventory) -> Iterator[tuple[Recipe, dict[str, str]]]:
    trainings = axes.trainings or [settings.training]
    names = model_names(trainings)
    for (label, channels, own_velocity), velocity, model, ms, rate_hz in product(
        _sensor_sets(axes, settings.sensors, inventory),
        axes.velocity or _AS_IT_IS,
        trainings,
        axes.window_ms or _AS_IT_IS,
        axes.rate_hz or _AS_IT_IS,
    ):
        window = model.window if ms is None else replace(model.window, ms=ms, samples=None)
        window = window if rate_hz is None else replace(window, rate_hz=rate_hz)
        velocity = next(each for each in (velocity, own_velocity, model.setup.velocity) if each is not None)
        setup = replace(model.setup, velocity=bool(velocity))
        recipe = Recipe(replace(model, window=window, setup=setup, label=names[model.option]), channels)
        levels = {"sensors": label, "model": recipe.label}
        if len({each.variant for each in trainings}) > 1:
            levels["protocol"] = model.variant or f"split={model.split.name}"
        if len(axes.velocity) > 1:
            levels["velocity"] = "with velocities" if recipe.setup.velocity else "no velocities"
        if len(axes.window_ms) > 1:
            levels["window_ms"] = f"{ms} ms"
        if len(axes.rate_hz) > 1:
            levels["rate_hz"] = f"{rate_hz} Hz"
        yield recipe, levels


def sensor_parts(
    parts: Parts, usual: Selection | None, inventory: Inventory, leave_out: set[str]
) -> dict[str, set[str]]:
    """The channels of each thing that `subsets_of` lets a subset have or lack. `all` means the `usual` sensors."""
    named: Mapping[str, Selection]
    if parts == "all":
        channels = inventory.select(usual)
        named = {name: [each for each in channels if sensors_of([each]) == [name]] for name in sensors_of(channels)}
    elif isinstance(parts, Mapping):
        named = parts
    else:
        listed = parts if isinstance(parts, list) else [str(parts)]
        named = {"+".join(map(str, each)) if isinstance(each, list) else str(each): each for each in listed}
    return {name: own for name, use in named.items() if (own := set(inventory.select(use)) - leave_out)}


def _sensor_sets(axes: Axes, usual: Selection | None, inventory: Inventory) -> list[_Chosen]:
    always = set(inventory.select(axes.always)) if axes.always else set()
    sets: list[_Chosen] = []
    for use, preset, velocity in axes.sensors or ([] if axes.subsets_of else [SensorSet(usual)]):
        channels = inventory.select(use)
        sets.append((preset or sensor_label(channels, inventory), channels, velocity))
    if axes.subsets_of:
        parts = sensor_parts(axes.subsets_of, usual, inventory, always)
        if len(parts) > MAX_SUBSET_SENSORS:
            raise LocomodeError(
                f"{len(parts)} sensors have {2 ** len(parts) - 1} subsets, and the limit is {MAX_SUBSET_SENSORS} "
                "sensors; choose fewer in sensors.use, group them in sweep.subsets_of, or use sweep=placement"
            )
        for size in range(1, len(parts) + 1):
            for names in combinations(parts, size):
                sets.append(("+".join(names), tuple(channel for name in names for channel in parts[name]), None))
    if not sets:  # `always` has taken every part
        return _sensor_sets(replace(axes, subsets_of=None), usual, inventory)
    return [(label, tuple(sorted({*channels, *always})), velocity) for label, channels, velocity in sets]
