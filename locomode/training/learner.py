"""The protocol that every kind of model is trained through, be it a network or a feature classifier."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from locomode.models.fitted import Fitted
from locomode.training.setup import Setup
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.inference.spec import WindowSpec
from locomode_deploy.limits import require_between

Model = TypeVar("Model", bound=Fitted)
DataCheck = Callable[[WindowSet, Mask], None]  # takes all windows and those to train on, and raises `LocomodeError`


class Round(NamedTuple):
    """One training: the windows that it may learn from, its seed, and those that it is only validated on."""

    training: Mask
    seed: int
    validation: Mask | None = None
    recorded: int | None = None  # how many of the windows are the recordings'; those after them are made or rehearsed
    weights: NDArray[np.float64] | None = None  # how often each window is to be an example, against the others

    @property
    def own(self) -> Mask:
        """The training windows without the made and the rehearsed ones."""
        return (
            self.training if self.recorded is None else self.training & (np.arange(len(self.training)) < self.recorded)
        )

    def examples(self, usable: Mask) -> NDArray[np.intp]:
        """Return about as many indices as there are usable windows, with each repeated or left out by its weight."""
        rows = np.flatnonzero(usable)
        if self.weights is None or not len(rows):
            return rows
        reached = np.cumsum(self.weights[rows])
        return rows[np.searchsorted(reached, (np.arange(len(rows)) + 0.5) * reached[-1] / len(rows))]


@dataclass(kw_only=True)
class Learner(ABC, Generic[Model]):
    """Trains one kind of model, with the settings of a file in `conf/model/`.

    `tests/training/test_contract.py` holds every shipped learner to this protocol.
    """

    name: str
    balance: float  # 0 takes the modes as they come; 1 makes all count alike

    def __post_init__(self) -> None:
        require_between("model.balance", self.balance, 0, 1)

    @property
    def made_share(self) -> float:
        """The share of the examples that are made changes, where the data has too few. Only a memory gains by them."""
        return 0.0

    @abstractmethod
    def check(self, spec: WindowSpec, setup: Setup) -> None:
        """Refuse settings that cannot work, before any data is read."""

    def data_checks(self, setup: Setup, exporting: bool) -> list[DataCheck]:
        """Return the checks that the data must pass before a model is trained and, if `exporting`, written."""
        return []

    @abstractmethod
    def fit(
        self, windows: WindowSet, rounds: Sequence[Round], setup: Setup, pilots: Sequence[Model] = ()
    ) -> list[Model]:
        """Train one model for each round. It may go on from that round's model in `pilots`, if there are any."""

    def fit_pilots(self, windows: WindowSet, rounds: Sequence[Round], setup: Setup) -> list[Model]:
        """Train a preliminary model for each round, which need only be good enough to tune the decision filter on."""
        return self.fit(windows, rounds, setup)

    @abstractmethod
    def measure_cost(self, windows: WindowSet, setup: Setup, piloted: bool) -> Callable[[int], float]:
        """Time a short training, and return a function from a round's training windows to its processor seconds."""


def absent_modes(windows: WindowSet, training: Mask) -> list[str]:
    """Return the modes of which the training windows have no whole example."""
    present = set(np.unique(windows.mode[training & windows.pure]).tolist())
    return [mode for code, mode in enumerate(windows.modes) if code not in present]
