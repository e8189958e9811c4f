"""Training one model under Lightning, with the user's accelerators, callbacks and loggers."""

import copy
import logging
import warnings
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import Callback, Checkpoint, LearningRateMonitor
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from tqdm import tqdm

from locomode.models.classifier import Classifier
from locomode.support.config import cannot_build
from locomode.training.course import Batch, Course, Optimisation
from locomode.training.module import ClassifierModule
from locomode.training.record import FitRecord
from locomode.training.setup import Setup
from locomode_deploy.errors import LocomodeError


class _Progress(Callback):
    """One bar for the whole fit, on standard error."""

    def on_train_start(self, trainer: lightning.Trainer, _: lightning.LightningModule) -> None:
        steps = trainer.estimated_stepping_batches
        self._bar = tqdm(total=steps if steps > 0 else None, desc="training", unit="step", mininterval=0.5)

    def on_train_batch_end(self, trainer: lightning.Trainer, _: Any, outputs: Any, *__: Any) -> None:
        if trainer.global_step % 50 == 1:
            self._bar.set_postfix(loss=f"{float(outputs['loss']):.3f}", refresh=False)
        self._bar.update()

    def teardown(self, *_: Any, **__: Any) -> None:
        if hasattr(self, "_bar"):
            self._bar.close()


class _Recording(Callback):
    """Adds a point to the learning curve after each validation or, without any, after each epoch or `every` steps."""

    def __init__(self, record: FitRecord, every: int | None) -> None:
        self._record, self._every, self._losses = record, every, list[torch.Tensor]()

    def on_fit_start(self, trainer: lightning.Trainer, _: lightning.LightningModule) -> None:
        self._record.loggers = list(trainer.loggers)
        for logger in trainer.loggers:
            logger.log_hyperparams(self._record.flat_settings())

    def on_train_batch_end(self, trainer: lightning.Trainer, _: Any, outputs: Any, *__: Any) -> None:
        self._losses.append(outputs["loss"].detach() * trainer.accumulate_grad_batches)
        if self._every and not trainer.enable_validation and len(self._losses) == self._every:
            self._add(trainer)

    def on_validation_end(self, trainer: lightning.Trainer, _: lightning.LightningModule) -> None:
        self._add(trainer, "val_loss", "val_accuracy")

    def on_train_epoch_end(self, trainer: lightning.Trainer, _: lightning.LightningModule) -> None:
        self._add(trainer)

    def _add(self, trainer: lightning.Trainer, *names: str) -> None:
        if self._losses:
            point = {"epoch": trainer.current_epoch + 1, "step": trainer.global_step}
            scores = {name: float(trainer.callback_metrics[name]) for name in names}
            self._record.curve.append({**point, "train_loss": float(torch.stack(self._losses).mean()), **scores})
            self._losses = []


def run(
    classifier: Classifier, course: Course, optimisation: Optimisation, validation: list[Batch], setup: Setup
) -> Classifier:
    """Fit a classifier in place, with a `Trainer` made from the user's settings, and return it."""
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    module = ClassifierModule(classifier, optimisation)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="lightning")
        try:
            trainer = lightning.Trainer(**_arguments(course, bool(validation), setup))
        except (TypeError, ValueError, MisconfigurationException) as error:
            problem = cannot_build(error).removeprefix("cannot use these settings: ")
            raise LocomodeError(f"Lightning refuses the trainer settings: {problem}") from error
        try:
            trainer.fit(module.train(), course, _Batches(validation) if validation else None)
        except SystemExit:  # how Lightning ends on Ctrl-C
            raise KeyboardInterrupt from None
        except MisconfigurationException as error:
            raise LocomodeError(f"Lightning refuses the trainer settings: {str(error).splitlines()[0]}") from error
    if trainer.received_sigterm:
        raise KeyboardInterrupt
    if not all(torch.isfinite(parameter).all() for parameter in module.parameters()):
        raise LocomodeError("training diverged; lower model.lr")
    return classifier.cpu().eval()


class _Batches:
    """Lightning would take a list for several loaders."""

    def __init__(self, batches: list[Batch]) -> None:
        self._batches = batches

    def __len__(self) -> int:
        return len(self._batches)

    def __iter__(self) -> Any:
        return iter(self._batches)


def _arguments(course: Course, validated: bool, setup: Setup) -> dict[str, Any]:
    own, record = setup.trainer.arguments.build(), setup.record
    callbacks = own.get("callbacks") or []
    callbacks = list(
        callbacks.values() if isinstance(callbacks, dict) else callbacks if isinstance(callbacks, list) else [callbacks]
    )
    for each in callbacks:
        _require_logged(each, validated)
    if setup.pilot:  # it is thrown away, so it leaves no files, and no state in a caller's own callbacks
        callbacks = [
            copy.deepcopy(each) for each in callbacks if not isinstance(each, Checkpoint | LearningRateMonitor)
        ]
        own |= {"logger": False, "enable_checkpointing": False}
    checkpoints = any(isinstance(each, Checkpoint) for each in callbacks)
    arguments = {
        "max_epochs": -1 if "max_steps" in own else course.epochs,
        "max_steps": setup.max_steps or -1,
        "precision": "bf16-mixed" if setup.bf16 else "32-true",
        "enable_checkpointing": checkpoints,  # Lightning's are pickles, so they are made only on request
        "default_root_dir": record.folder if record and checkpoints else None,
        "enable_model_summary": False,
        "enable_progress_bar": False,
        "num_sanity_val_steps": 0,
        "limit_val_batches": None if validated else 0,
        "val_check_interval": course.check_every if validated else None,
        **own,
    }
    if setup.max_steps:
        arguments["max_steps"] = setup.max_steps
    callbacks += [_Progress()] if record else []
    callbacks += [_Recording(record, course.check_every)] if record and not setup.pilot else []
    return arguments | {"callbacks": callbacks}


def _require_logged(callback: object, validated: bool) -> None:
    name, monitor = type(callback).__name__, getattr(callback, "monitor", None)
    if monitor in ("val_loss", "val_accuracy") and not validated:
        raise LocomodeError(f"{name} watches {monitor}, but nothing is held out for it; add validation_share=0.2")
    is_lightnings = type(callback).__module__.startswith("lightning.")
    if is_lightnings and monitor not in (None, "val_loss", "val_accuracy", "train_loss", "loss", "step", "epoch"):
        raise LocomodeError(
            f"{name} watches {monitor}, which is not logged; choose val_loss, val_accuracy or train_loss"
        )
