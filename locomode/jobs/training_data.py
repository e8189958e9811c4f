"""Reads the data of one training, cuts it into windows and splits it."""

import logging
from dataclasses import replace
from typing import NamedTuple

from locomode.check import serious_summary
from locomode.data.recording import NO_MODES
from locomode.jobs.effects import no_effect, require_effects, require_mounting_effect
from locomode.jobs.request import Request
from locomode.jobs.settings import open_dataset, require_people, training_settings
from locomode.scoring.assessment import require_scorable
from locomode.scoring.leaks import find_copies, require_different_people, without_copies
from locomode.support.config import Config
from locomode.training.checkpoint import Checkpoint
from locomode.training.learner import Round
from locomode.training.recipe import Recipe
from locomode.training.record import FitRecord
from locomode.windows.sensors import Inventory
from locomode.windows.settings import rate_note
from locomode.windows.splits import BySubjects, Everything, derive_seed
from locomode.windows.tasks import relabelled, with_only
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.channels import sensors_of
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.spec import ANY, ModelSpec, WindowSpec

log = logging.getLogger("locomode")


class TrainingData(NamedTuple):
    """A recipe with the windows that it is to be trained and tested on."""

    recipe: Recipe
    windows: WindowSet
    round: Round
    test: Mask
    simulated: bool
    selection: Mask  # what `split.validation` sets aside

    @classmethod
    def read(
        cls, request: Request, config: Config, record: FitRecord | None = None, earlier: Checkpoint | None = None
    ) -> "TrainingData":
        """Check the settings, read every trial and split them. `earlier` is the model that `init` names."""
        settings = training_settings(config, record, request.value("model"))
        require_effects(request, config, [settings])
        dataset, split = open_dataset(config), settings.split
        if isinstance(split, BySubjects):
            if split.folds:
                raise no_effect(
                    "split.folds", "train makes one model", "use evaluate, or name a fold in split.held_out"
                )
            require_people(config, dataset)
        inventory = Inventory(dataset)
        if earlier and not config["sensors"]["use"]:
            config["sensors"]["use"] = _earlier_channels(earlier.spec, inventory)
        recipe = Recipe(settings, inventory.select(config["sensors"]["use"] or None))
        require_mounting_effect(config, [recipe])
        inventory.check([recipe.channels])

        recordings = [dataset.load(trial) for subject in dataset.subjects for trial in dataset.trials(subject)]
        if faults := serious_summary(recordings, recipe.setup.mounting == ANY):
            log.warning(faults)
        known = earlier.spec.modes if earlier and earlier.spec.modes != (NO_MODES,) else None
        recordings = list(map(recipe.task.relabel, recordings)) if known else relabelled(recordings, recipe.task)
        if earlier and config["self_label"]:  # labels then serve only to score, and those of other modes cannot
            known = earlier.spec.modes
            recordings = [with_only(known, each) for each in recordings]
        spec = _earlier_windows(earlier, recipe) if earlier else recipe.window_spec(recordings)
        windows = WindowSet(recordings, spec, known)
        if note := rate_note(recordings, spec, chosen=request.gives("window.rate_hz")):
            log.warning(note)

        test = split.test(recordings, windows, None, recipe.seed, 0)
        if split.across_subjects:
            require_different_people(find_copies(recordings), [trial.subject for trial in windows.trials_in(test)])
        elif split.whole_trials and test.any():
            drawn, test = test, without_copies(windows, test, find_copies(recordings))
            if moved := [f"{trial.subject}/{trial.name}" for trial in windows.trials_in(drawn & ~test)]:
                log.warning(f"not testing on {', '.join(moved[:6])}, since training has the same recording")
        if not isinstance(split, Everything):
            require_scorable(windows, test)
        simulated = dataset.simulated or bool(earlier and earlier.spec.simulated)
        selection = split.selection(windows, test, derive_seed(recipe.seed, "selection"))
        return cls(
            recipe, windows, recipe.round_on(windows, ~test & ~selection, recipe.seed), test, simulated, selection
        )


def _earlier_channels(earlier: ModelSpec, inventory: Inventory) -> list[str]:
    """Return those of an earlier model's channels that the new data has, and say which it lacks."""
    kept = inventory.having(earlier.window.channels)
    lacking = ", ".join(sensors_of(name for name in earlier.window.channels if name not in kept))
    if not kept:
        raise LocomodeError(
            f"the data has none of the earlier model's sensors ({lacking}); if one has another name here, add "
            "data.sensors.YOURS=ITS_NAME, or else choose the new ones with sensors.use"
        )
    if lacking:
        log.warning(f"the data lacks channels of {lacking}, so the new model will do without them")
    return kept


def _earlier_windows(earlier: Checkpoint, recipe: Recipe) -> WindowSpec:
    """Return the earlier model's windows with the recipe's channels. Velocities take two more samples."""
    spec = earlier.spec.window
    samples = spec.samples + 2 * (recipe.setup.velocity - earlier.velocity)
    return replace(spec, channels=recipe.channels, samples=samples, optional_sensors=())
