"""What a single training leaves besides its model: a progress bar, a learning curve, and entries in loggers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, SupportsFloat

from tqdm import tqdm

CURVE_COLUMNS = ("epoch", "step", "train_loss", "val_loss", "val_accuracy")


@dataclass
class FitRecord:
    """Collects the learning curve and the loggers of the final training of `locomode train`."""

    folder: Path  # where Lightning's checkpoints go, unless the user says otherwise
    settings: Mapping[str, Any]
    curve: list[dict[str, float]] = field(default_factory=list)
    loggers: list[Any] = field(default_factory=list)

    def flat_settings(self) -> dict[str, Any]:
        """Return the run's settings by dotted key and with lists as text, which is the form that every logger takes."""
        return dict(_leaves(self.settings, ""))

    def log_final(self, measures: Mapping[str, object]) -> None:
        """Give the loggers the scores on held-out data, as `test_accuracy` and so on."""
        numbers = {f"test_{key}": value for key, value in measures.items() if isinstance(value, int | float)}
        for logger in self.loggers if numbers else ():
            logger.log_metrics(numbers, step=int(self.curve[-1]["step"]) if self.curve else 0)
            logger.finalize("success")


class Progress(tqdm):
    """The bar of one training on standard error, with its latest loss. Without a count of `steps`, it only counts."""

    def __init__(self, steps: int | None, final: bool, shown: bool = True) -> None:
        hidden = {} if shown else {"disable": True}  # else TQDM_DISABLE decides
        super().__init__(None, "training" if final else "pilot training", steps, unit="step", mininterval=0.5, **hidden)

    def after_step(self, loss: SupportsFloat) -> None:
        """Count a step, and now and then show its loss."""
        if not self.disable and not self.n % 50:
            self.set_postfix(loss=f"{float(loss):.3f}", refresh=False)
        self.update()


def _leaves(node: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value if isinstance(value, str | int | float) else str(value)
