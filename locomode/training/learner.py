"""The protocol that every way of training meets, for networks and feature classifiers alike."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from locomode.models.fitted import Fitted
from locomode.training.checkpoint import Checkpoint
from locomode.training.setup import Setup
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.spec import ModelSpec, WindowSpec
from locomode_deploy.limits import require_between

Model = TypeVar("Model", bound=Fitted)


class Round(NamedTuple):
    """One training: the windows that it may learn from, its seed, and those that it is only validated on."""

    training: Mask
    seed: int
    validation: Mask | None = None


@dataclass(kw_only=True)
class Learner(ABC, Generic[Model]):
    """A way of training a model, built from a file in `conf/model/`.

    `train` and the evaluation know no more of a model than this. `tests/training/test_contract.py` holds every shipped
    one to it.
    """

    adapts: ClassVar[bool] = False  # to a new wearer, so that its runs keep a checkpoint

    name: str
    balance: float  # 0 takes the modes as they come; 1 makes all count alike
    rounds_together: int = field(default=1, init=False)
    gpu_rounds_together: int = field(default=1, init=False)
    warmup_s: float = field(default=0.0, init=False)

    def __post_init__(self) -> None:
        require_between("model.balance", self.balance, 0, 1)

    @abstractmethod
    def check(self, spec: WindowSpec, setup: Setup) -> None:
        """Refuse settings that cannot work, before any data is read."""

    def has_demands(self, setup: Setup) -> bool:
        """Whether `check_data` can refuse, so that an evaluation should read the data for it before any training."""
        return False

    def check_data(self, windows: WindowSet, training: Mask, setup: Setup) -> None:
        """Refuse data that it could not be trained on."""
        return

    def check_export(self, windows: WindowSet, setup: Setup) -> None:
        """Refuse, before training, what could not be written after it."""
        return

    @abstractmethod
    def fit(self, windows: WindowSet, one: Round, setup: Setup, pilot: Model | None = None) -> Model:
        """Train one model. `pilot` was trained on a part of the same data, and may be built upon."""

    def fit_rounds(self, windows: WindowSet, rounds: Sequence[Round], setup: Setup) -> list[Model]:
        """Train one model for each round. A learner may train them together, but no round may affect another."""
        return [self.fit(windows, one, setup) for one in rounds]

    def adapt(self, classifier: Model, windows: WindowSet, one: Round, setup: Setup) -> Model:
        """A copy of a trained model, adapted to a new wearer."""
        raise LocomodeError(f"a {self.name} model cannot be adapted; train it anew with the wearer's data added")

    def resume(self, checkpoint: Checkpoint) -> tuple[Self, Model]:
        """This learner with the sizes of a stored network, and that network with its weights."""
        raise LocomodeError(f"init holds a {checkpoint.model} model, not {self.name}; leave model= out")

    @abstractmethod
    def step_count(self, examples: int, estimating: bool = False) -> int:
        """How many steps a fit on this many windows takes."""

    @abstractmethod
    def step_seconds(self, windows: WindowSet, setup: Setup, round_count: int) -> float:
        """The measured processor time of one step of one round."""

    def side_files(self, model: Model, spec: ModelSpec, sample: NDArray[np.float32]) -> dict[str, bytes]:
        """What a run holds besides model.onnx and metrics.json. `sample` holds windows to check them on."""
        return {}

    def extra_samples(self, setup: Setup) -> int:
        """Raw samples that the model uses up at the start of each window."""
        return 0

    def precision(self, setup: Setup) -> str:
        """The number format that it trains in: `fp32` or `bf16`."""
        return "fp32"

    def stand_in(self, spec: ModelSpec, setup: Setup) -> Model | None:
        """An untrained model that runs as fast as a trained one, if there is such a thing."""
        return None


def absent_modes(windows: WindowSet, training: Mask) -> list[str]:
    """The modes of which the training windows have no whole example."""
    present = set(np.unique(windows.mode[training & windows.pure]).tolist())
    return [mode for code, mode in enumerate(windows.modes) if code not in present]
