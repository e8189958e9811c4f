"""locomode's networks and data for a plain Lightning `Trainer`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import lightning
import torch
from torch.utils.data import DataLoader

from locomode.export.onnx import VERIFIED_WINDOWS, to_onnx, verify
from locomode.jobs.request import Override, Request
from locomode.jobs.settings import training_settings
from locomode.jobs.training_data import TrainingData
from locomode.training.loader import Batch, scoring_loader
from locomode.training.module import ClassifierModule
from locomode.training.network_learner import NetworkLearner
from locomode.windows.window_set import Mask
from locomode_deploy.errors import LocomodeError
from locomode_deploy.files import atomic_path
from locomode_deploy.inference.spec import FIXED, FilterSettings, ModelSpec

__all__ = ["ModeDataModule", "ModeModule"]

_NOT_READ = ("trainer", "precision", "out", "init", "self_label", "overwrite")


class ModeDataModule(lightning.LightningDataModule):
    """A Lightning data module that gives the training, validation and test batches of `locomode train`.

    A batch holds raw SI windows `[batch, samples, channels]`, and then each window's mode `[batch]` as an index into
    `modes`. A window with the index -1 takes no part in the loss. With `estimates`, a third tensor holds their values
    and then each phase's rate, with NaN where there is none. For `tcn`, each has an axis of steps after the first.

    ```python
    data = ModeDataModule(data={"root": "walks"}, model="mlp")
    windows, modes = next(iter(data.train_dataloader()))
    ```

    Args:
        overrides: The settings of `locomode.train`, without `out`, `init`, `trainer` and `precision`.
        settings: The same as keywords. `validation_share` holds out trials for validation, and `split` for the test.

    Attributes:
        modes: The name of each class.
        channels: The name of each channel.
    """

    def __init__(self, *overrides: Override, **settings: Any) -> None:
        super().__init__()
        request = Request.of("train", overrides, settings)
        if given := [key for key in _NOT_READ if request.gives(key)]:
            raise LocomodeError(f"{given[0]} is for locomode.train; here your own Trainer does that work")
        if request.gives("decision.filter") and request.plus("out=unused").config()["decision"]["filter"]:
            raise LocomodeError("only locomode.train tunes the filter; set decision.steadiness instead")
        self.config = request.plus("out=unused").config()
        self.data = TrainingData.read(request, self.config)
        recipe, windows, one = self.data.recipe, self.data.windows, self.data.round
        if not recipe.network_learner:
            raise LocomodeError(f"{recipe.learner.name} is no network for Lightning to train; use locomode.train")
        recipe.require_trainable(windows, [one])
        self.modes, self.channels = windows.modes, windows.spec.channels
        self._shown = recipe.as_shown(windows)
        self.plan = recipe.network_learner.plan(*recipe.material(self._shown, one), recipe.setup)

    def train_dataloader(self) -> DataLoader[Batch]:
        """Return the training batches. An epoch is every training window once or, for `tcn`, `model.steps` batches."""
        return DataLoader(self.plan.loader, batch_size=None)

    def val_dataloader(self) -> DataLoader[Batch] | list[DataLoader[Batch]]:
        """Return the batches of the trials that `validation_share` holds out, or an empty list if it is 0."""
        return [] if self.data.round.validation is None else self._scored(self.data.round.validation)

    def test_dataloader(self) -> DataLoader[Batch]:
        """Return the batches of the data that `split` holds out."""
        if not self.data.test.any():
            raise LocomodeError("split=none leaves nothing to test on; use split=trials")
        return self._scored(self.data.test)

    predict_dataloader = test_dataloader

    def _scored(self, mask: Mask) -> DataLoader[Batch]:
        return scoring_loader(self._shown, mask, self.plan.classifier.streaming)


class ModeModule(ClassifierModule):
    """A Lightning module that holds a network with its input scaling, loss and optimiser.

    Calling it on raw SI windows `[batch, samples, channels]` returns logits `[batch, modes]`.
    It logs `train_loss`, `val_loss`, `val_accuracy`, `test_loss` and `test_accuracy`.

    ```python
    data = ModeDataModule(data={"root": "walks"}, model="mlp", validation_share=0.2)
    module = ModeModule(data)
    lightning.Trainer(max_epochs=50, callbacks=[EarlyStopping("val_loss")]).fit(module, data)
    module.export("model.onnx", data)
    ```

    Args:
        data: The data that it will be trained on, whose `model` settings choose the network.
        stored: The hyperparameters that `load_from_checkpoint` passes in place of `data`.
    """

    def __init__(self, data: ModeDataModule | None = None, **stored: Any) -> None:
        if data is not None:
            spec = ModelSpec(data.data.windows.spec, data.modes, FilterSettings(), 0.0, data.data.simulated)
            mode_weights = data.plan.optimisation.mode_weights.tolist()
            stored = {"config": data.config, "spec": spec.to_json(), "mode_weights": mode_weights}
        elif set(stored) != {"config", "spec", "mode_weights"}:
            raise LocomodeError("ModeModule needs the ModeDataModule that it is to be trained on")
        settings, spec = training_settings(stored["config"]), ModelSpec.from_json(stored["spec"])
        assert isinstance(settings.learner, NetworkLearner)
        classifier = settings.learner.untrained(spec.window, spec.modes, settings.setup)
        if data is not None:
            classifier.load_state_dict(data.plan.classifier.state_dict())
        weights = torch.tensor(stored["mode_weights"])
        super().__init__(classifier, settings.learner.optimisation(weights, settings.setup, adapting=False))
        self.save_hyperparameters(json.loads(json.dumps(stored)))

    def export(self, path: str | Path, data: ModeDataModule) -> None:
        """Write a `model.onnx` for `locomode-run`, with an input check learnt from the training data.

        Its decision filter is as the `decision` settings fix it; only `locomode.train` tunes one.
        """
        recipe, windows, classifier = data.data.recipe, data.data.windows, self.classifier.cpu().eval()
        if (classifier.modes, classifier.spec.channels) != (data.modes, data.channels):
            raise LocomodeError("this data has other modes or channels than the module was trained on")
        if self.hparams["config"].get("mounting", FIXED) != recipe.setup.mounting:
            raise LocomodeError("this data has another mounting than the module was trained with")
        trained = recipe.with_detector(recipe.described(classifier), windows, data.data.round)
        model = to_onnx(classifier, replace(trained.spec, simulated=data.data.simulated))
        verify(model, classifier, windows.values[:VERIFIED_WINDOWS])
        with atomic_path(Path(path)) as scratch:
            scratch.write_bytes(model)
