"""The data of one training: read, cut into windows and split."""

import logging
from dataclasses import replace
from typing import NamedTuple

from locomode.check import serious_summary
from locomode.data.recording import NO_MODES
from locomode.jobs.effects import require_effects
from locomode.jobs.request import Request
from locomode.jobs.settings import open_dataset, training_settings
from locomode.support.config import Config
from locomode.training.checkpoint import Checkpoint
from locomode.training.learner import Round
from locomode.training.recipe import Recipe, Trained
from locomode.training.record import FitRecord
from locomode.windows.sensors import Inventory
from locomode.windows.tasks import relabelled
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.errors import LocomodeError


class TrainingData(NamedTuple):
    """A recipe with the windows that it is to be trained and tested on."""

    recipe: Recipe
    windows: WindowSet
    round: Round
    test: Mask
    simulated: bool
    start: Trained | None  # the earlier model, if it is to be adapted

    @classmethod
    def read(
        cls, request: Request, config: Config, record: FitRecord | None = None, earlier: Checkpoint | None = None
    ) -> "TrainingData":
        """Check the settings, then read every trial."""
        settings = training_settings(config, record, request.value("model"))
        require_effects(request, config, [settings])
        dataset = open_dataset(config)
        inventory = Inventory(dataset)
        channels = inventory.select(config["sensors"]["use"] or None)
        if earlier and channels != earlier.spec.window.channels:
            raise LocomodeError(f"init uses {', '.join(earlier.spec.window.channels)}; leave sensors.use out")
        recipe = Recipe(settings, channels)
        start = recipe.resume(earlier) if earlier else None
        inventory.check([channels])

        recordings = [dataset.load(trial) for subject in dataset.subjects for trial in dataset.trials(subject)]
        if faults := serious_summary(recordings):
            logging.getLogger("locomode").warning(faults)
        has_modes = earlier and earlier.spec.modes != (NO_MODES,)
        recordings = list(map(recipe.task.relabel, recordings)) if has_modes else relabelled(recordings, recipe.task)
        if earlier:
            windows = WindowSet(recordings, replace(earlier.spec.window, optional_sensors=()), earlier.spec.modes)
        else:
            windows = WindowSet(recordings, recipe.window_spec(recordings))
        test = recipe.split.test(recordings, windows, None, recipe.seed, 0)
        simulated = dataset.simulated or bool(earlier and earlier.spec.simulated)
        return cls(recipe, windows, recipe.round_on(windows, ~test, recipe.seed), test, simulated, start)
