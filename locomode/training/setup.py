"""The settings around a model that affect its training."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import torch

from locomode.support.config import Blueprint
from locomode.training.augment import AugmentSettings
from locomode.training.feature_settings import FeatureSettings
from locomode.training.processor import has_bf16
from locomode.training.record import FitRecord
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.spec import FIXED, require_mounting
from locomode_deploy.limits import require_between

ACCELERATORS = {
    "cpu": ["cpu"],
    "cuda": ["cuda"],
    "mps": ["mps"],
    "gpu": ["cuda", "mps"],
    "auto": ["cuda", "mps", "cpu"],
}


@dataclass(frozen=True)
class TrainerSettings:
    """The arguments of `lightning.Trainer`, as `trainer` in conf/base.yaml gives them."""

    arguments: Blueprint[dict[str, Any]]  # built anew for each fit, since loggers and callbacks keep state
    on_processor: bool
    default: bool  # nothing is asked for that needs Lightning
    accelerator: str = "cpu"

    def device_type(self) -> str | None:
        """Return the kind of device that the accelerator stands for on this machine, or None if it has no such."""
        present: dict[str, Callable[[], bool]] = {
            "cuda": torch.cuda.is_available,
            "mps": torch.backends.mps.is_available,
        }
        return next((kind for kind in ACCELERATORS[self.accelerator] if kind == "cpu" or present[kind]()), None)


@dataclass(frozen=True)
class Setup:
    """What a learner is told besides its own settings: input, augmentation, features, trainer and precision."""

    velocity: bool
    augment: AugmentSettings
    trainer: TrainerSettings
    precision: str
    validation_share: float = 0.0
    record: FitRecord | None = None  # of `train`, which also shows a progress bar
    features: FeatureSettings = field(default_factory=FeatureSettings)
    estimates: tuple[str, ...] = ()
    estimate_weight: float = 1.0
    derived: tuple[str, ...] = ()  # the phases that come from the signals, and so are no labels
    mounting: str = FIXED

    def __post_init__(self) -> None:
        require_between("validation_share", self.validation_share, 0, 0.9)
        require_between("estimate_weight", self.estimate_weight, 1e-3, 1e3)
        require_mounting(self.mounting)
        if self.precision not in ("auto", "fp32", "bf16"):
            raise LocomodeError(f"precision must be auto, fp32 or bf16, not {self.precision!r}")
        if self.precision == "bf16" and self.trainer.on_processor and not has_bf16():
            raise LocomodeError("this processor has no bf16 instructions; use precision=auto")

    @property
    def bf16(self) -> bool:
        """Whether a network trains in bfloat16."""
        return self.precision == "bf16" or (self.precision == "auto" and self.trainer.on_processor and has_bf16())
