"""`serial://PATH`: an emulated board that prints lines on a pseudo-terminal, which PATH links to."""

import json
import math
import time
from collections.abc import Iterator
from pathlib import Path

from locomode.replay.sender import Job, Sender, log
from locomode.replay.terminal import Terminal
from locomode_deploy.errors import LocomodeError
from locomode_deploy.urls import choose, split_url

USAGE = "serial://PATH"

_CLOCKS = {"time": 1.0, "millis": 1e3, "micros": 1e6, "none": 0.0}  # ticks in a second
_BOOT_S = 0.3  # opening a port empties it, so nothing is printed before that is over
_WRAPS_AFTER_S = 2.0


class LineSender(Sender):
    """Prints a greeting, and then a row or a JSON object for each sample. `millis` and `micros` wrap after 2 s."""

    _terminal: Terminal | None = None

    def __init__(self, url: str, job: Job) -> None:
        super().__init__(url, job)
        self._path, settings = split_url(url, {"format": "csv", "clock": "time"})
        if not self._path:
            raise LocomodeError(f"{url} names no path for the pseudo-terminal; write it as serial:///tmp/port0")
        self._as_json = choose("format", settings["format"], {"csv": False, "json": True})
        self._ticks = choose("clock", settings["clock"], _CLOCKS)
        if not self._ticks and job.speed != 1:
            raise LocomodeError("lines without a clock are timed by their arrivals, so they need --speed 1")
        self._names = [settings["clock"], *job.channels] if self._ticks else list(job.channels)
        self.nodes, self.channels, self._batch = [1], job.channels, job.samples_in_packet(1, 20)

    def packets(self, node: int) -> Iterator[tuple[float, bytes]]:
        recording, rate = self.job.recording, self.job.faults.clock_rate(0, 1)
        elapsed, values = (recording.time - recording.time[0]).tolist(), recording.select(self.channels)
        for first in range(0, len(elapsed), self._batch):
            rows = range(first, min(first + self._batch, len(elapsed)))
            yield elapsed[rows[-1]], b"".join(self._line(elapsed[at] * rate, values[at].tolist()) for at in rows)

    def _line(self, elapsed_s: float, values: list[float]) -> bytes:
        cells: list[float | None] = [float(f"{each:.9g}") if math.isfinite(each) else None for each in values]
        if self._ticks == 1:
            cells.insert(0, round(float(self.job.recording.time[0]) + elapsed_s, 6))
        elif self._ticks:
            cells.insert(0, round((elapsed_s - _WRAPS_AFTER_S) * self._ticks) % 2**32)
        if self._as_json:
            return json.dumps(dict(zip(self._names, cells, strict=True))).encode() + b"\r\n"
        return ",".join("nan" if each is None else repr(each) for each in cells).encode() + b"\r\n"

    def open(self) -> None:
        self._terminal = Terminal(Path(self._path))
        log.warning(f"the emulated board waits for locomode-run --source serial://{self._path}")

    def await_listener(self) -> None:
        assert self._terminal
        self.wait_for(self._terminal.is_opened)
        time.sleep(_BOOT_S)
        header = "" if self._as_json else f"{','.join(self._names)}\r\n"
        self._terminal.write(f"emulated board, ready\r\n{header}".encode())

    def send(self, node: int, data: bytes) -> None:
        assert self._terminal
        self._terminal.write(data)

    def close(self) -> None:
        if self._terminal:
            time.sleep(_BOOT_S)  # for the last lines, which closing would discard
            self._terminal.close()


open_sender = LineSender
