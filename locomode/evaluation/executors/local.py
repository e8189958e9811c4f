"""One worker process for each core of this machine."""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress

import loky
from tqdm import tqdm

from locomode.evaluation.executors import Executor, Finished
from locomode.evaluation.outcomes import Outcome, UnitFailure
from locomode.evaluation.store import UnitStore
from locomode.evaluation.units import Unit, run_unit
from locomode_deploy.limits import require_between

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_ATTEMPTS = 2


class LocalExecutor(Executor):
    """Runs units in worker processes, and tries again once if a worker dies."""

    def __init__(self, workers: int | None) -> None:
        self._workers = loky.cpu_count() if workers is None else workers
        require_between("executor.workers", self._workers, 1, 4096, int)

    def worker_count(self) -> int:
        return self._workers

    def run(self, units: Sequence[Unit], store: UnitStore) -> Finished:
        if min(self._workers, len(units)) <= 1:
            yield from ((unit, run_unit(unit)) for unit in units)
            return
        # A pool for each worker: one that dies, say for lack of memory, takes no other unit with it.
        pools = [_pool() for _ in range(min(self._workers, len(units)))]
        waiting, idle = deque((unit, 1) for unit in units), list(range(len(pools)))
        running: dict[Future[Outcome], tuple[Unit, int, int]] = {}
        try:
            while waiting or running:
                while waiting and idle:
                    (unit, attempt), slot = waiting.popleft(), idle.pop()
                    try:
                        future = pools[slot].submit(run_unit, unit)
                    except BrokenExecutor:
                        pools[slot] = _pool()
                        future = pools[slot].submit(run_unit, unit)
                    running[future] = unit, attempt, slot
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    unit, attempt, slot = running.pop(future)
                    idle.append(slot)
                    if not future.exception():
                        yield unit, future.result()
                    elif attempt < _ATTEMPTS:
                        waiting.appendleft((unit, attempt + 1))
                    else:
                        yield unit, UnitFailure("its worker died twice; if memory ran out, lower executor.workers")
        finally:
            for pool in pools:
                pool.shutdown(kill_workers=True)


def _pool() -> loky.ProcessPoolExecutor:
    return loky.ProcessPoolExecutor(1, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it is killed."""

    def watch() -> None:
        if sys.platform == "win32":  # where `getppid` never changes, and in a virtual environment is its launcher's
            import _winapi  # noqa: PLC2701 (as `multiprocessing` does)

            with suppress(OSError):  # it has ended already
                _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed worker leaks with a warning
    threading.Thread(target=watch, daemon=True).start()
