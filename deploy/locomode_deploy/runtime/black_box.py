"""Keeps all that the live loop took in and gave out, so that a run can be played again exactly.

The loop's lines depend on its raw input and on what its clocks read, so each turn of the loop logs both.
"""

from __future__ import annotations

import json
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from locomode_deploy.clock import Clock
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.recognizer import Recognizer
from locomode_deploy.links import Received, Sources
from locomode_deploy.logs.records import EVENT, TURN, encode, line_event, preambles_of
from locomode_deploy.logs.rotating import RotatingWriter
from locomode_deploy.notices import Notices, log
from locomode_deploy.outputs import Output
from locomode_deploy.version import __version__
from locomode_deploy.wire.decoder import Raw

LIMIT_MB = 2000.0
_LAST_WRITE_S = 2.0


class _NotingClock(Clock):
    """Reads another clock, and notes each reading. Unix times are noted as negative numbers."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.readings: list[float] = []

    def now(self) -> float:
        self.readings.append(now := self._clock.now())
        return now

    def unix(self) -> float:
        self.readings.append(-(unix := self._clock.unix()))
        return unix

    def to_monotonic_s(self) -> float:
        return self._clock.to_monotonic_s()


class BlackBox(Sources, Output):
    """Stands between some sources and the loop, and is also an output. It logs what passes either way.

    Args:
        sources: The open sources, which it does not close.
        folder: Where the log goes.
        limit_mb: The most that all logs in that folder may take.
        recognizer: The model that the run begins with.
        described: The run's `sources`, `nodes` and `settings`, for the first event of each file.
    """

    def __init__(
        self, sources: Sources, folder: Path, limit_mb: float, recognizer: Recognizer, described: Mapping[str, Any]
    ) -> None:
        self._sources, self._described, self._model = sources, described, recognizer.digest
        self.links, self.read_until = sources.links, sources.read_until
        self.clock = self._noting = _NotingClock(sources.clock)
        self._turn: list[tuple[int, bytes, float, str]] | None = None  # what `encode` takes, for each record
        self._lines, self._say = 0, Notices().say
        self._writer = RotatingWriter(folder, limit_mb, self._first_event)
        self._writer.keep_model(recognizer.digest, recognizer.content)
        sources.tap = self._tap

    def _first_event(self, run: int, part: int) -> bytes:
        clock = self._sources.clock
        event = {"unix_s": clock.unix(), **self._described, "model": self._model, "version": __version__}
        event.update(run=run, part=part, lines=self._lines, to_monotonic_s=clock.to_monotonic_s())
        event.update(bursts=[link.burst_s for link in self.links])
        event.update(preambles=preambles_of([link.decoder for link in self.links]))
        return encode(EVENT, json.dumps(event).encode(), clock.now())

    def receive(self, timeout_s: float) -> Received:
        self._end_turn()  # now, when no decision is waiting
        self._writer.turn_over()
        received = self._sources.receive(timeout_s)
        self.read_until = self._sources.read_until
        return received

    def _end_turn(self) -> None:
        readings = self._noting.readings
        if self._turn is not None:
            self._add(TURN, struct.pack(f"<{len(readings)}d", *readings))
            self._writer.put([encode(*each) for each in self._turn], self.read_until)
        self._turn = []
        readings.clear()

    def _add(self, kind: int, data: bytes) -> None:
        if self._turn is not None:
            self._turn.append((kind, data, self.read_until, ""))

    def _tap(self, source: int, raw: Raw) -> None:
        if not isinstance(raw.data, (bytes, bytearray)):
            raise LocomodeError(f"{self.links[source].url} gives {type(raw.data).__name__}, and a log needs bytes")
        peer = getattr(self.links[source].decoder, "peer", None)  # its port tells two senders on one host apart
        assert self._turn is not None
        self._turn.append((source, bytes(raw.data), raw.arrival, f"{raw.sender} {peer[1]}" if peer else raw.sender))

    def note_model(self, recognizer: Recognizer, deciding: bool) -> None:
        """Log that a new model has begun to run beside the old one or, if it is `deciding`, has taken over."""
        self._add(EVENT, json.dumps({"model" if deciding else "offered": recognizer.digest}).encode())
        if deciding:
            self._model = recognizer.digest
        else:
            self._writer.keep_model(recognizer.digest, recognizer.content)

    def send(self, line: bytes, stale: bool) -> None:
        self._lines += 1
        self._add(EVENT, line_event(line))

    def tick(self) -> None:
        if self._writer.problem:
            self._say(f"log data is being dropped ({self._writer.problem}); decisions go on")

    def close(self) -> None:
        self._add(EVENT, b'{"stop": true}')
        self._end_turn()
        self._writer.close()
        self._writer.join(_LAST_WRITE_S)
        self.dropped = self._writer.dropped
        if self.dropped:
            log.warning(
                f"{self.dropped} record(s) of the log were dropped ({self._writer.problem or 'the disk is too slow'})"
            )
