"""Where units run. Each executor is one file here and one config in `conf/executor/`."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence

from locomode.evaluation.outcomes import Outcome
from locomode.evaluation.store import UnitStore
from locomode.evaluation.units import Unit

Finished = Generator[tuple[Unit, Outcome], None, None]


class Executor(ABC):
    """Runs a study's units somewhere."""

    gpus: float = 0  # that it asks for, for each unit

    @abstractmethod
    def run(self, units: Sequence[Unit], store: UnitStore) -> Finished:
        """Yield every unit once, as soon as it has ended. The caller stores it; workers that can may do so too."""

    @abstractmethod
    def worker_count(self) -> int:
        """How many units it can run at once."""
