"""Runs the live loop on a log, with the input and the clock readings of each of its turns, as fast as it can."""

from __future__ import annotations

import json
import math
import struct
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from locomode_deploy.clock import Clock
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.recognizer import Recognizer
from locomode_deploy.links import Link, Received, Sources, decoder_for
from locomode_deploy.logs.folder import model_path, runs_at
from locomode_deploy.logs.records import EVENT, TURN, line_in, prepared, read_log
from locomode_deploy.runtime.loop import Loop, TimedDecision
from locomode_deploy.wire.checks import packets_in
from locomode_deploy.wire.decoder import Decoder, Raw

# The settings that a log keeps, by the names of the keywords of `Recognizer` and of `Loop`.
OF_RECOGNIZER = ("steadiness", "threshold", "hold_s", "forbidden", "zero_slope_s")
OF_LOOP = ("wait_s", "max_age_s", "clocks")
_DAMAGE = (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError, struct.error)


class _LoggedClock(Clock):
    """Gives a turn's readings in order, and then its last one again, since another model may ask more often."""

    def __init__(self, now: float, unix: float, to_monotonic_s: float) -> None:
        self._now, self._unix, self._to_monotonic_s = now, unix, to_monotonic_s
        self._unix_at = now
        self.begin_turn(())

    def begin_turn(self, readings: Sequence[float]) -> None:
        self._nows = deque(each for each in readings if each >= 0)
        self._unixes = deque(-each for each in readings if each < 0)

    def now(self) -> float:
        self._now = self._nows.popleft() if self._nows else self._now
        return self._now

    def unix(self) -> float:
        if self._unixes:
            self._unix, self._unix_at = self._unixes.popleft(), self._now
        return self._unix + (self._now - self._unix_at)

    def to_monotonic_s(self) -> float:
        return self._to_monotonic_s


class _LoggedLink(Link):
    """What the loop asks of a link, without the device."""

    def __init__(self, url: str, decoder: Decoder, burst_s: float) -> None:
        self.url, self.decoder, self.burst_s = url, decoder, burst_s

    def fileno(self) -> int:
        return -1

    def read(self) -> Sequence[Raw]:
        return ()

    def close(self) -> None:
        return


class _LoggedSources(Sources):
    """Gives one turn of a run's log at each call. `on_event` sees its events first, and None at the end."""

    def __init__(self, files: Sequence[Path], first: Mapping[str, Any], started: float) -> None:
        self.links = [
            _LoggedLink(url, prepared(decoder_for(url), first, source), float(first["bursts"][source]))
            for source, url in enumerate(first["sources"])
        ]
        self.clock = self._logged = _LoggedClock(started, float(first["unix_s"]), float(first["to_monotonic_s"]))
        self.read_until, self._file = started, files[0]
        self._records = self._records_of(files)
        self.on_event: Callable[[Mapping[str, Any] | None], None] = lambda _: None

    def _records_of(self, files: Sequence[Path]) -> Iterator[tuple[int, Raw]]:
        for self._file in files:
            yield from read_log(self._file)

    def receive(self, timeout_s: float) -> Received:
        received: Received = []
        try:
            for source, raw in self._records:
                if source == TURN:
                    self.read_until = raw.arrival
                    self._logged.begin_turn(struct.unpack(f"<{len(raw.data) // 8}d", raw.data))
                    return received
                if source != EVENT:
                    received += self._decoded(source, raw)
                elif not line_in(raw.data):
                    self.on_event(json.loads(raw.data))
        except _DAMAGE as error:
            raise LocomodeError(f"{self._file} is damaged ({error!r}); copy it again") from error
        self.on_event(None)
        return []

    def _decoded(self, source: int, raw: Raw) -> Received:
        decoder, sender = self.links[source].decoder, raw.sender
        if hasattr(decoder, "peer"):
            sender, _, port = sender.partition(" ")
            decoder.peer = (sender, int(port)) if port else None
        return [(source, packet, raw.arrival) for packet in packets_in(decoder, raw.data, raw.arrival, sender)]


class Playback(Loop):
    """The loop of one logged run. With the model that it began with, it follows any change of model too.

    Args:
        model: The path of a model file.
        files: The run's files, in order.
        given: Settings that replace the logged ones: `nodes`, `provider`, and those of `OF_RECOGNIZER` and `OF_LOOP`.
    """

    def __init__(self, model: Path, files: Sequence[Path], given: Mapping[str, Any]) -> None:
        try:
            _, raw = next(read_log(files[0]))
            first = json.loads(raw.data)
            settings, self._part = {**first["settings"], **given}, int(first["part"]) - 1
            self._keywords = {key: settings.get(key) for key in (*OF_RECOGNIZER, "provider")}
            recognizer, sources = Recognizer(model, **self._keywords), _LoggedSources(files, first, raw.arrival)
            nodes = {**first["nodes"], **given.get("nodes", {})}
            of_loop = {key: settings[key] for key in OF_LOOP}
            super().__init__(recognizer, sources, nodes, math.inf, first_line=int(first["lines"]), **of_loop)
            self._as_logged, self._number = recognizer.digest == first["model"], int(first["run"])
        except _DAMAGE as error:
            raise LocomodeError(f"{files[0]} is damaged, or no log of `locomode-run --log`; give one") from error
        self._folder, self._ended, sources.on_event = files[0].parent, False, self._note
        if not self._as_logged:
            self._tell(
                f"was decided by the model {str(first['model'])[:8]}; these are the lines of {recognizer.digest[:8]}"
            )
        if self._part:
            self._tell("lacks its beginning here, so the model warms up anew, and its lines may lie up to a hop apart")

    def _tell(self, news: str) -> None:
        self._say(f"run {self._number} {news}")

    def _note(self, event: Mapping[str, Any] | None) -> None:
        if event is None:
            self.stop()
        elif "part" in event:
            if event["part"] != self._part + 1:
                self._tell(f"lacks a file before number {event['part']}, so lines differ from there on")
            self._part = event["part"]
        elif "dropped" in event:
            self._tell(f"lacks {event['dropped']} record(s) that the disk did not take, so lines differ from there on")
        elif "stop" in event:
            self._ended = True
        elif "offered" in event and self._as_logged:
            try:
                self.offer(Recognizer(model_path(self._folder, self._number, event["offered"]), **self._keywords))
            except LocomodeError:
                self._tell(f"was given the model {event['offered'][:8]}, of which the log has no copy")

    def _last_line(self) -> Iterator[TimedDecision]:
        if self._ended or not self._stopping:
            yield from super()._last_line()
        else:
            self._tell("has no end here: it was killed, or goes on in another file")


def playbacks(model: Path, path: Path, given: Mapping[str, Any]) -> Iterator[Playback]:
    """Yield the loop of each run in a log's folder, or of one of its files. An empty run is passed over."""
    runs = [own for files in runs_at(path) if (own := [file for file in files if next(read_log(file), None)])]
    if not runs:
        raise LocomodeError(f"the log at {path} is empty; its disk may have been full")
    return (Playback(model, files, given) for files in runs)
