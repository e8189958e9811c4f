"""The backend that trains under Lightning, with the user's accelerators, callbacks and loggers."""

import copy
import logging
import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import Callback, Checkpoint, LearningRateMonitor
from lightning.pytorch.plugins.environments import ClusterEnvironment, LightningEnvironment
from lightning.pytorch.utilities import rank_zero_only
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from locomode.support.config import cannot_build
from locomode.training.loader import scoring_loader
from locomode.training.module import ClassifierModule
from locomode.training.plan import Plan
from locomode.training.record import FitRecord, Progress
from locomode.training.setup import Setup
from locomode_deploy.errors import LocomodeError


class _Progress(Callback):
    """Shows one bar for the whole fit, on standard error."""

    def __init__(self, final: bool) -> None:
        self._final = final

    def on_train_start(self, trainer: lightning.Trainer, _: lightning.LightningModule) -> None:
        steps = trainer.estimated_stepping_batches
        self._bar = Progress(int(steps) if 0 < steps < math.inf else None, self._final)

    def on_train_batch_end(self, trainer: lightning.Trainer, _: Any, outputs: Any, *__: Any) -> None:
        self._bar.after_step(outputs["loss"])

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


def train(plans: Sequence[Plan], setup: Setup) -> None:
    """Train each plan's network in place, with a `Trainer` that is made from the user's settings."""
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    for plan in plans:
        with warnings.catch_warnings(), _as_a_lone_process():
            warnings.filterwarnings("ignore", module="lightning")
            _fit(plan, setup)


@contextmanager
def _as_a_lone_process() -> Iterator[None]:
    """Hide from Lightning what it would take from the environment.

    `SLURM_NTASKS` makes it resume from any `hpc_ckpt_*.ckpt` in the working folder, `PL_...` variables set its
    arguments and its seed, and a rank above 0 silences the loggers. Slurm's other variables stay, for submitit.
    """
    hidden = {name: os.environ.pop(name) for name in list(os.environ) if name.startswith(("PL_", "SLURM_NTASKS"))}
    state = vars(rank_zero_only)  # Lightning keeps the rank as an attribute of this function
    rank, state["rank"] = state["rank"], 0
    try:
        yield
    finally:
        os.environ.update(hidden)
        state["rank"] = rank


def _fit(plan: Plan, setup: Setup) -> None:
    classifier, validation = plan.classifier, None
    if plan.validation is not None:
        validation = scoring_loader(plan.windows, plan.validation, classifier.streaming) or None
    try:
        trainer = lightning.Trainer(**_arguments(plan, validation is not None, setup))
    except (TypeError, ValueError, MisconfigurationException) as error:
        problem = cannot_build(error).removeprefix("cannot use these settings: ")
        raise LocomodeError(f"Lightning refuses the trainer settings: {problem}") from error
    module = ClassifierModule(classifier, plan.optimisation, fused_adam=setup.trainer.on_processor)
    torch.manual_seed(plan.seed)
    try:
        trainer.fit(module.train(), plan.loader, validation)
    except SystemExit:  # how Lightning ends on Ctrl-C
        raise KeyboardInterrupt from None
    except MisconfigurationException as error:
        raise LocomodeError(f"Lightning refuses the trainer settings: {str(error).splitlines()[0]}") from error
    if trainer.received_sigterm:
        raise KeyboardInterrupt


def _arguments(plan: Plan, validated: bool, setup: Setup) -> dict[str, Any]:
    own, record = setup.trainer.arguments.build(), setup.record
    callbacks, plugins = _listed(own.get("callbacks")), _listed(own.get("plugins"))
    for each in callbacks:
        _require_logged(each, validated)
    if not plan.final:  # it leaves no files, and no state in a caller's own callbacks
        callbacks = [
            copy.deepcopy(each) for each in callbacks if not isinstance(each, Checkpoint | LearningRateMonitor)
        ]
        own |= {"logger": False, "enable_checkpointing": False}
    checkpoints = any(isinstance(each, Checkpoint) for each in callbacks)
    if record:
        callbacks.append(_Progress(plan.final))
    if record and plan.final:
        callbacks.append(_Recording(record, plan.loader.check_every))
    if not any(isinstance(each, ClusterEnvironment) for each in plugins):
        plugins.append(LightningEnvironment())  # or it would look for a cluster's
    if plan.max_steps:
        own["max_steps"] = plan.max_steps
    return {
        "max_epochs": -1 if "max_steps" in own else plan.loader.epochs,
        "precision": "bf16-mixed" if setup.bf16 else "32-true",
        "enable_checkpointing": checkpoints,  # Lightning's are pickles, so they are made only on request
        "default_root_dir": record.folder if record and checkpoints else None,
        "enable_model_summary": False,
        "enable_progress_bar": False,
        "num_sanity_val_steps": 0,
        "limit_val_batches": None if validated else 0,
        "val_check_interval": plan.loader.check_every if validated else None,
        **own,
        "callbacks": callbacks,
        "plugins": plugins,
    }


def _listed(given: Any) -> list[Any]:
    """Return a `Trainer` argument that may be one object, a list or a mapping, as a new list."""
    if isinstance(given, dict | list):
        return list(given.values() if isinstance(given, dict) else given)
    return [given] if given else []


def _require_logged(callback: object, validated: bool) -> None:
    name, monitor = type(callback).__name__, getattr(callback, "monitor", None)
    if monitor in ("val_loss", "val_accuracy") and not validated:
        raise LocomodeError(f"{name} watches {monitor}, but nothing is held out for it; add validation_share=0.2")
    is_lightnings = type(callback).__module__.startswith("lightning.")
    if is_lightnings and monitor not in (None, "val_loss", "val_accuracy", "train_loss", "loss", "step", "epoch"):
        raise LocomodeError(
            f"{name} watches {monitor}, which is not logged; choose val_loss, val_accuracy or train_loss"
        )
