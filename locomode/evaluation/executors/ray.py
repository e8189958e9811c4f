"""A running Ray cluster whose nodes have locomode installed and see the data at the same path."""

import logging
import os
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType

from locomode.evaluation.executors import Executor, Finished
from locomode.evaluation.outcomes import Outcome, UnitFailure
from locomode.evaluation.store import UnitStore
from locomode.evaluation.units import Unit, code_hash, run_unit
from locomode_deploy.errors import LocomodeError, import_extra
from locomode_deploy.limits import require_between


def _run_on_node(unit: Unit, expected_code: str) -> Outcome:
    if code_hash() != expected_code:
        return UnitFailure("a Ray node has another version of locomode; install the same one on all", crash=False)
    return run_unit(unit)


class RayExecutor(Executor):
    """Runs units as Ray tasks of one core each, with any share of a GPU."""

    def __init__(self, address: str, retries: int, gpus: float = 0) -> None:
        require_between("executor.retries", retries, 0, 100, int)
        require_between("executor.gpus", gpus, 0, 1)
        self._address, self._retries, self.gpus = address, retries, gpus

    def worker_count(self) -> int:
        with self._connected() as ray:
            return self._places(ray)

    def run(self, units: Sequence[Unit], store: UnitStore) -> Finished:
        with self._connected() as ray:
            task = ray.remote(num_cpus=1, num_gpus=self.gpus, max_retries=self._retries)(_run_on_node)
            waiting = deque(units)
            running: dict[object, Unit] = {}
            while waiting or running:
                # A short queue keeps the units in subject order, which the workers' caches rely on.
                while waiting and len(running) < 2 * self._places(ray):
                    unit = waiting.popleft()
                    running[task.remote(unit, code_hash())] = unit
                for finished in ray.wait(list(running))[0]:
                    try:
                        outcome = ray.get(finished)
                    except ray.exceptions.RayError as error:
                        outcome = UnitFailure(f"Ray: {str(error).strip().splitlines()[-1]}")
                    yield running.pop(finished), outcome

    @contextmanager
    def _connected(self) -> Iterator[ModuleType]:
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        ray = import_extra("ray", "ray")
        if ray.is_initialized():  # the caller's connection, and theirs to close
            yield ray
            return
        try:
            ray.init(address=self._address, logging_level=logging.ERROR, log_to_driver=False)
        except (ConnectionError, ValueError) as error:
            raise LocomodeError(
                f"no Ray cluster at '{self._address}'; start one with `ray start --head`, or set executor.address"
            ) from error
        try:
            yield ray
        finally:
            ray.shutdown()

    def _places(self, ray: ModuleType) -> int:
        """How many units fit on the cluster at once. Ray would wait for ever for a GPU that it lacks."""
        resources = ray.cluster_resources()
        if self.gpus and not resources.get("GPU"):
            raise LocomodeError("the Ray cluster has no GPU; start a node with --num-gpus, or set executor.gpus=0")
        cores = resources.get("CPU", 1)
        return max(1, int(min(cores, resources["GPU"] / self.gpus) if self.gpus else cores))
