"""A classifier as a Lightning module."""

import math
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import Callback
from torch import Tensor

from locomode.models.classifier import Classifier
from locomode.training.averaging import WeightAverage
from locomode.training.loader import Batch
from locomode.training.loss import IGNORED
from locomode.training.plan import Optimisation
from locomode.training.step import logits_and_estimate_loss, one_cycle, optimiser_for, training_loss
from locomode_deploy.errors import LocomodeError


class ClassifierModule(lightning.LightningModule):
    """Trains a classifier under Lightning.

    It logs `loss` and `train_loss`, `val_loss` and `val_accuracy`, and `test_loss` and `test_accuracy`.
    """

    def __init__(self, classifier: Classifier, optimisation: Optimisation, fused_adam: bool = False) -> None:
        super().__init__()
        self._fused_adam = fused_adam
        self.classifier, self._optimisation, self._watched = classifier, optimisation, False

    def forward(self, windows: Tensor) -> Tensor:
        """Return logits `[..., modes]` for raw SI windows `[..., samples, channels]`."""
        return self.classifier.parted(self.classifier(windows).float())[0]

    def on_train_start(self) -> None:
        # Logging takes a tenth of a small model's step, so it is done only if someone looks.
        self._watched = bool(self.loggers) or any(getattr(each, "monitor", None) for each in self.trainer.callbacks)  # type: ignore[attr-defined]

    def training_step(self, batch: Batch, _: int) -> Tensor:
        loss = training_loss(self.classifier, self._optimisation, batch)
        if self._watched:
            self.log("loss", loss, batch_size=len(batch[0]))
            self.log("train_loss", loss, batch_size=len(batch[0]), on_step=False, on_epoch=True)
        return loss

    def validation_step(self, batch: Batch, _: int) -> None:
        self._log_scores("val", batch)

    def test_step(self, batch: Batch, _: int) -> None:
        self._log_scores("test", batch)

    def predict_step(self, batch: Batch, _: int) -> Tensor:
        return self.classifier.calibrated(self(batch[0]))

    def _log_scores(self, stage: str, batch: Batch) -> None:
        counted = batch[1] != IGNORED
        logits, of_estimates = logits_and_estimate_loss(self.classifier, self._optimisation, batch)
        logits, targets = logits[counted], batch[1][counted]
        loss, accuracy = (
            torch.nn.functional.cross_entropy(logits, targets) + of_estimates,
            (logits.argmax(-1) == targets).float().mean(),
        )
        self.log_dict({f"{stage}_loss": loss, f"{stage}_accuracy": accuracy}, batch_size=len(targets), prog_bar=True)

    def configure_optimizers(self) -> Any:
        how = self._optimisation
        optimiser = optimiser_for(self.classifier, how, self._fused_adam)
        if how.optimiser == "adam":
            return optimiser
        if math.isinf(steps := _steps_of(self.trainer)):
            raise LocomodeError("this model's learning rate follows one cycle, which needs an end; set max_steps")
        schedule = {"scheduler": one_cycle(optimiser, how, int(steps)), "interval": "step"}
        return {"optimizer": optimiser, "lr_scheduler": schedule}

    def configure_gradient_clipping(
        self, optimizer: Any, gradient_clip_val: float | None = None, gradient_clip_algorithm: str | None = None
    ) -> None:
        limit = self._optimisation.gradient_clip if gradient_clip_val is None else gradient_clip_val
        if limit and gradient_clip_algorithm in (None, "norm") and self.device.type == "cpu":
            # Lightning refuses a fused optimiser under mixed precision, though bfloat16 scales nothing.
            torch.nn.utils.clip_grad_norm_(self.parameters(), limit, foreach=True)
        else:
            self.clip_gradients(optimizer, limit, gradient_clip_algorithm)

    def configure_callbacks(self) -> list[Callback]:
        return [_Averaging(self._optimisation.average_last)] if self._optimisation.average_last else []


def _steps_of(trainer: lightning.Trainer) -> float:
    """Return the length of a training by the trainer's own limits, so that `max_epochs` and `max_steps` take effect."""
    steps = trainer.estimated_stepping_batches
    return steps if steps >= 0 else math.inf


class _Averaging(Callback):
    """Ends a fit with the mean of its last weights. One that stops before its last share keeps those that it has."""

    def __init__(self, share: float) -> None:
        self._share = share
        self._average: WeightAverage | None = None

    def on_train_start(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        steps = _steps_of(trainer)
        self._average = WeightAverage(module.parameters(), int(steps), self._share) if math.isfinite(steps) else None

    def on_train_batch_end(self, trainer: lightning.Trainer, *_: Any) -> None:
        if self._average:
            self._average.after_step(trainer.global_step)

    def on_train_end(self, _: lightning.Trainer, module: lightning.LightningModule) -> None:
        if self._average:
            self._average.copy_to(module.parameters())
