"""One point of a sweep, and its name in tables."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from locomode.training.recipe import Recipe, TrainingSettings
from locomode.windows.sensors import Inventory
from locomode_deploy.channels import sensors_of


@dataclass
class Configuration:
    """One choice of sensors, model and window."""

    recipe: Recipe
    sensors: str  # its name for the sensor set
    name: str = ""
    studies: dict[str, dict[str, str]] = field(default_factory=dict)  # its level of each factor, in each study


def sensor_label(channels: Sequence[str], inventory: Inventory) -> str:
    """A set of channels in words, such as `exo+hip_l`: whole sensors by name, and parts of one by channel."""
    names = []
    for sensor in sensors_of(channels):
        whole = inventory.select([sensor])
        names += [sensor] if set(whole) <= set(channels) else [name for name in whole if name in channels]
    return "+".join(names)


def model_names(trainings: Sequence[TrainingSettings]) -> dict[str, str]:
    """Each model's name in tables, by the name of its config. That name tells two of one label apart."""
    labels = {each.option: each.label for each in trainings}
    uses = Counter(labels.values())
    return {option: option if uses[label] > 1 and option else label for option, label in labels.items()}


def give_names(configurations: Sequence[Configuration]) -> None:
    """Give each configuration a name of its own, by its model and sensors, and by its window if those differ."""
    uses: Counter[str] = Counter()
    windows = [each.recipe.window for each in configurations]
    windows_differ = len({(window.ms, window.samples, window.rate_hz) for window in windows}) > 1
    for each, window in zip(configurations, windows, strict=True):
        parts = [each.recipe.label, each.sensors]
        parts += ["velocities"] if each.recipe.setup.velocity else []
        length = f"{window.ms} ms" if window.samples is None else f"{window.samples} samples"
        parts += [length] if windows_differ else []
        parts += [f"{window.rate_hz} Hz"] if windows_differ and window.rate_hz else []
        name = " / ".join(filter(None, [*parts, each.recipe.variant]))
        uses[name] += 1
        each.name = name if uses[name] == 1 else f"{name} / {each.recipe.option or 'variant'} {uses[name]}"
