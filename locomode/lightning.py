"""locomode's networks and data for a plain Lightning `Trainer`."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import lightning
import numpy as np
import torch
from torch.utils.data import DataLoader, IterableDataset

from locomode.export.onnx import VERIFIED_WINDOWS, to_onnx, verify
from locomode.jobs.request import Override, Request
from locomode.jobs.settings import training_settings
from locomode.jobs.training_data import TrainingData
from locomode.training.course import Batch, scored_batches
from locomode.training.module import ClassifierModule
from locomode.training.network_learner import NetworkLearner
from locomode.training.recipe import Trained
from locomode_deploy.errors import LocomodeError
from locomode_deploy.files import atomic_path
from locomode_deploy.inference.spec import FilterSettings, ModelSpec

__all__ = ["ModeDataModule", "ModeModule"]

_NOT_READ = ("trainer", "precision", "out", "init", "self_label", "overwrite")


class ModeDataModule(lightning.LightningDataModule):
    """The training, validation and test batches of `locomode train`.

    A batch is raw SI windows `[batch, samples, channels]` with each one's index in `modes`. For `tcn` both have an axis
    of steps after the first. A window with the index -1 takes no part in the loss. With `estimates`, a third
    tensor holds their values and then each phase's rate, with NaN where there is none.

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
        learner = self.data.recipe.learner
        if not isinstance(learner, NetworkLearner):
            raise LocomodeError(f"{learner.name} is no network, so Lightning cannot train it; use locomode.train")
        self.data.recipe.require_trainable(self.data.windows, [self.data.round])
        self.modes, self.channels = self.data.windows.modes, self.data.windows.spec.channels
        self.untrained = learner.initial(self.data.windows, self.data.round, self.data.recipe.setup)
        self.mode_weights = learner.mode_weights(self.data.windows, self.data.round.training)
        self._course = learner.course(self.untrained, self.data.windows, self.data.round, self.data.recipe.setup, False)

    def train_dataloader(self) -> DataLoader[Batch]:
        """One epoch: every training window once or, for `tcn`, `model.steps` batches."""
        return _loader(self._course, len(self._course))

    def val_dataloader(self) -> DataLoader[Batch] | list[DataLoader[Batch]]:
        """The trials that `validation_share` holds out, if any."""
        return [] if self.data.round.validation is None else self._scored(self.data.round.validation)

    def test_dataloader(self) -> DataLoader[Batch]:
        """What `split` holds out."""
        if not self.data.test.any():
            raise LocomodeError("split=none leaves nothing to test on; use split=trials")
        return self._scored(self.data.test)

    predict_dataloader = test_dataloader

    def _scored(self, mask: np.ndarray) -> DataLoader[Batch]:
        batches = scored_batches(self.data.windows, mask, self.untrained.streaming)
        return _loader(batches, len(batches))


class ModeModule(ClassifierModule):
    """A network with its input scaling, loss and optimiser, sized for a `ModeDataModule`.

    It logs `train_loss`, `val_loss`, `val_accuracy`, `test_loss` and `test_accuracy`.

    ```python
    data = ModeDataModule(data={"root": "walks"}, model="mlp", validation_share=0.2)
    module = ModeModule(data)
    lightning.Trainer(max_epochs=50, callbacks=[EarlyStopping("val_loss")]).fit(module, data)
    module.export("model.onnx", data)
    ```

    Args:
        data: Its `model` settings choose the network.
        stored: What `load_from_checkpoint` passes in its place.
    """

    def __init__(self, data: ModeDataModule | None = None, **stored: Any) -> None:
        if data is not None:
            spec = ModelSpec(data.data.windows.spec, data.modes, FilterSettings(), 0.0, data.data.simulated)
            stored = {"config": data.config, "spec": spec.to_json(), "mode_weights": data.mode_weights.tolist()}
        elif set(stored) != {"config", "spec", "mode_weights"}:
            raise LocomodeError("ModeModule needs the ModeDataModule that it is to be trained on")
        settings, spec = training_settings(stored["config"]), ModelSpec.from_json(stored["spec"])
        assert isinstance(settings.learner, NetworkLearner)
        classifier = settings.learner.untrained(spec.window, spec.modes, settings.setup)
        if data is not None:
            classifier.load_state_dict(data.untrained.state_dict())
        weights = torch.tensor(stored["mode_weights"])
        optimisation = settings.learner.optimisation(weights, False, fused=False)
        super().__init__(classifier, optimisation._replace(estimate_weight=settings.setup.estimate_weight))
        self.save_hyperparameters(json.loads(json.dumps(stored)))

    def export(self, path: str | Path, data: ModeDataModule) -> None:
        """Write a `model.onnx` for `locomode-run`, with an input check learnt from the training data.

        Its decision filter is as the `decision` settings fix it; only `locomode.train` tunes one.
        """
        recipe, windows, classifier = data.data.recipe, data.data.windows, self.classifier.cpu().eval()
        if (classifier.modes, classifier.spec.channels) != (data.modes, data.channels):
            raise LocomodeError("this data has other modes or channels than the module was trained on")
        trained = recipe.with_inputs(
            Trained(classifier, recipe.decision.over(FilterSettings())), windows, data.data.round
        )
        model = to_onnx(classifier, recipe.model_spec(trained, data.data.simulated))
        verify(model, classifier, windows.values[:VERIFIED_WINDOWS])
        with atomic_path(Path(path)) as scratch:
            scratch.write_bytes(model)


class _Sized(IterableDataset[Batch]):
    def __init__(self, batches: Iterable[Batch], length: int) -> None:
        self._batches, self._length = batches, length

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Batch]:
        return iter(self._batches)


def _loader(batches: Iterable[Batch] | Sequence[Batch], length: int) -> DataLoader[Batch]:
    return DataLoader(_Sized(batches, length), batch_size=None)
