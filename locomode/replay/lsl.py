"""`lsl://NAME`: one Lab Streaming Layer stream with every channel."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from locomode.replay.sender import Job, Sender, log
from locomode_deploy.errors import LocomodeError
from locomode_deploy.links.lsl import load_pylsl
from locomode_deploy.urls import split_url

USAGE = "lsl://NAME"


class LslSender(Sender):
    """Publishes the recording as one stream, once something has subscribed to it."""

    _outlet: Any = None

    def __init__(self, url: str, job: Job) -> None:
        super().__init__(url, job)
        self._name = split_url(url, {})[0]
        if not self._name or job.faults.junk:
            raise LocomodeError("an LSL stream needs a name, as in lsl://Walk, and cannot carry --junk")
        self._batch = job.samples_in_packet(1, 100)
        self.nodes, self.channels = [0], job.channels

    def packets(self, node: int) -> Iterator[tuple[float, bytes]]:
        recording = self.job.recording
        elapsed = recording.time - recording.time[0]
        table = np.column_stack([elapsed * self.job.faults.clock_rate(0, 1), recording.select(self.channels)])
        for first in range(0, len(table), self._batch):
            rows = slice(first, first + self._batch)
            yield float(elapsed[rows][-1]), table[rows].tobytes()

    def open(self) -> None:
        self._lsl = lsl = load_pylsl()
        info = lsl.StreamInfo(self._name, "MoCap", len(self.channels), lsl.IRREGULAR_RATE, lsl.cf_float32, self.url)
        info.set_channel_labels(list(self.channels))
        self._outlet = lsl.StreamOutlet(info)
        log.warning(f"the LSL stream waits for locomode-run --source {self.url}")

    def await_listener(self) -> None:
        self.wait_for(self._outlet.have_consumers)

    def begin(self) -> None:
        self._origin = self._lsl.local_clock()

    def send(self, node: int, data: bytes) -> None:
        for elapsed, *values in np.frombuffer(data).reshape(-1, 1 + len(self.channels)).tolist():
            self._outlet.push_sample(values, self._origin + elapsed)

    def close(self) -> None:
        if self._outlet:
            time.sleep(0.1)  # for the last samples
        self._outlet = None


open_sender = LslSender
