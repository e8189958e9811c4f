"""Runs the live loop on the recorder's packets, in a thread of its own so that it cannot hold up a trial."""

import math
import queue
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from time import perf_counter
from typing import Any

from locomode.data.names import first_few
from locomode_deploy.fusion.align import Rows
from locomode_deploy.inference.decision import stale
from locomode_deploy.inference.diagnosis import Doctor
from locomode_deploy.inference.recognizer import Recognizer
from locomode_deploy.links import Received, Sources
from locomode_deploy.outputs import Output
from locomode_deploy.runtime.age import MAX_AGE_S
from locomode_deploy.runtime.lines import line_of
from locomode_deploy.runtime.loop import Loop
from locomode_deploy.runtime.recent import RecentRows

_DIAGNOSED_S, _SILENT_S = 8.0, 1.0


class _Relay(Sources):
    """Stands in for the loop's `Sources`, and passes on the packets that the recorder's own thread has read."""

    def __init__(self, sources: Sources) -> None:
        self.links, self.read_until = sources.links, sources.read_until
        self.waiting: queue.Queue[tuple[Received, float]] = queue.Queue(10_000)

    def receive(self, timeout_s: float) -> Received:
        try:
            received, self.read_until = self.waiting.get(timeout=max(timeout_s, 0.005))
        except queue.Empty:
            return []
        return received


class LiveModel:
    """Runs a model on the recorder's packets, and keeps its latest decision for the page.

    Each decision's line goes to the `outputs`, and then to `keep`.
    """

    def __init__(
        self,
        recognizer: Recognizer,
        sources: Sources,
        names: Mapping[str, str],
        outputs: Sequence[Output],
        keep: Callable[[bytes], None],
    ) -> None:
        self.recognizer, self._names, self._outputs, self._keep, self._lines = recognizer, names, outputs, keep, 0
        self._relay = _Relay(sources)
        self._latest, self._problem = (stale(0.0), 0.0), ""
        self._closing = False
        self._doctor, self._recent = Doctor(recognizer.spec), RecentRows(_DIAGNOSED_S)
        self._diagnosing, self._rows_at = threading.Lock(), -math.inf
        self._diagnosis: tuple[float, dict[str, Any]] = -math.inf, {}
        self._thread = threading.Thread(target=self._run, name="model")
        self._thread.start()

    def take(self, received: Received, read_until: float) -> None:
        """Hand packets to the model's thread, without waiting."""
        with suppress(queue.Full):  # the loop sees these as lost
            self._relay.waiting.put_nowait((received, read_until))

    def rename(self, names: Mapping[str, str]) -> None:
        self._names = names

    def now(self) -> dict[str, Any]:
        """Return the decision to show on the page, which is stale if it has expired."""
        decision, expires = self._latest
        if decision.mode and perf_counter() > expires:  # the loop cannot report its own stall
            decision = stale(0.0)
        shown = {"mode": decision.mode, "confidence": float(decision.confidence), "status": decision.status}
        return shown | {
            "reasons": decision.reasons,
            "problem": self._problem,
            "simulated": self.recognizer.spec.simulated,
        }

    def diagnosis(self) -> dict[str, Any]:
        """Say whether each sensor's last seconds match the model, as `locomode-run --check` would."""
        with self._diagnosing:
            if perf_counter() > self._diagnosis[0]:
                started = perf_counter()
                samples = self._recent.grid(self._doctor) if started < self._rows_at + _SILENT_S else None
                found = None if samples is None else self._doctor.diagnose(samples)
                shown: dict[str, Any] = {"lines": []}
                if found:
                    faults = [f"{sensor}: {each}" for sensor, own in found.problems.items() for each in own]
                    shown = {"lines": found.lines(), "faulty": bool(faults), "faults": faults}
                self._diagnosis = perf_counter() + max(1, 10 * (perf_counter() - started)), shown  # a tenth of a core
            return self._diagnosis[1]

    def close(self) -> None:
        self._closing = True
        self._thread.join()

    def _run(self) -> None:
        while not self._closing:
            self._decide_until_renamed(self._names)

    def _decide_until_renamed(self, names: Mapping[str, str]) -> None:
        self.recognizer.reset()
        loop = Loop(self.recognizer, self._relay, names, first_line=self._lines)

        def tick() -> None:
            for output in self._outputs:
                output.tick()
            lacking = [] if self._latest[0].mode else self.recognizer.lacking(loop.table.heard_channels())
            self._problem = f"No node sends {first_few(lacking, 6)}" if lacking else ""
            if self._closing or self._names is not names:
                loop.stop()

        def keep(rows: Rows) -> None:
            self._recent.add(rows)
            self._rows_at = perf_counter()

        self._recent = RecentRows(_DIAGNOSED_S)
        loop.on_tick, loop.on_rows = tick, keep
        for decision, latency_s, age_s in loop:
            line, self._lines = line_of(decision, latency_s, age_s, self.recognizer.digest), loop.lines
            for output in self._outputs:
                output.send(line, decision.mode is None)
            self._keep(line)
            self._latest = decision, perf_counter() + self.recognizer.spec.window.hop_s + MAX_AGE_S
