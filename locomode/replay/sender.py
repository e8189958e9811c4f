"""What the formats share: the sender's interface, and a recording's IMUs as nodes with a fixed rate."""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode.data import Recording
from locomode.replay.faults import Faults
from locomode_deploy.channels import sensors_of
from locomode_deploy.errors import LocomodeError
from locomode_deploy.limits import require_between
from locomode_deploy.wire.positions import IMU_AXES, POSITIONS

log = logging.getLogger("locomode")

LISTENER_PATIENCE_S = 120
_MAX_SAMPLES = 20_000_000


class Job(NamedTuple):
    """What to replay, and how."""

    recording: Recording
    channels: tuple[str, ...]  # those that no earlier sender has taken
    speed: float
    batch: int | None
    faults: Faults
    nodes: Mapping[int, str]
    key: bytes | None

    def samples_in_packet(self, usual: int, most: int) -> int:
        """The batch that was asked for, or else the format's usual one. Refuses more than `most`."""
        batch = usual if self.batch is None else self.batch
        require_between("--batch", batch, 1, most, int)
        return batch


class Sender(ABC):
    """Sends a recording in one link's format. Making one and listing its `packets` touch nothing outside; `open`
    does.
    """

    nodes: Sequence[int]
    channels: Sequence[str]  # those that it carries
    bunch_s = 0.0

    def __init__(self, url: str, job: Job) -> None:
        self.url, self.job = url, job

    @abstractmethod
    def packets(self, node: int) -> Iterator[tuple[float, bytes]]:
        """One node's packets in order, each with the true seconds from the start at which it is due."""

    @abstractmethod
    def open(self) -> None:
        """Open the socket or the emulated device."""

    @abstractmethod
    def send(self, node: int, data: bytes) -> None:
        """Send one packet now."""

    def await_listener(self) -> None:
        """Wait until the other side has connected, on a link that cannot send before that."""
        return None

    def begin(self) -> None:
        """Take this moment as the recording's start."""
        return None

    @abstractmethod
    def close(self) -> None:
        """Release whatever `open` took, even if that failed halfway."""

    def wait_for(self, condition: Callable[[], bool]) -> None:
        """Wait until the other side has met a condition, or raise `nobody_came`."""
        give_up = time.monotonic() + LISTENER_PATIENCE_S
        while not condition():
            if time.monotonic() > give_up:
                raise self.nobody_came()
            time.sleep(0.02)

    def nobody_came(self) -> LocomodeError:
        """The error for a listener that never connected."""
        return LocomodeError(
            f"nothing connected in {LISTENER_PATIENCE_S} s; start locomode-run with --source {self.url}"
        )


class ImuSender(Sender):
    """The base of senders with a node for each IMU. Other channels are left out, and an axis that is lacking is 0."""

    def __init__(self, url: str, job: Job, ids: range, axes: Sequence[str] = IMU_AXES) -> None:
        super().__init__(url, job)
        self._axes = axes
        imus = [name for name in sensors_of(job.channels) if any(f"{name}_{axis}" in job.channels for axis in axes)]
        if not imus or len(imus) > len(ids):
            raise LocomodeError(f"{url} carries 1 to {len(ids)} IMUs, and the recording has {len(imus)}; use udp://")
        for node, sensor in job.nodes.items():
            if sensor not in imus or node not in ids:
                raise LocomodeError(
                    f"--node {node}={sensor} needs an id from 1 to {ids[-1]} and one of {', '.join(imus)}"
                )
        self._sensors = dict(job.nodes)
        for node, sensor in POSITIONS.items():
            if sensor in imus and node in ids and sensor not in self._sensors.values():
                self._sensors.setdefault(node, sensor)
        unplaced = [sensor for sensor in imus if sensor not in self._sensors.values()]
        given = dict(zip((node for node in ids if node not in self._sensors), unplaced, strict=False))
        if given:
            form = url.lower().partition(":")[0]
            flags = " ".join(f"--node {form}:{node}={sensor}" for node, sensor in given.items())
            log.warning(f"give locomode-run {flags}")
        self._sensors |= given
        self.nodes = sorted(self._sensors)
        self.channels = [name for sensor in imus for axis in axes if (name := f"{sensor}_{axis}") in job.channels]

    def require_real_pace(self) -> None:
        if self.job.speed != 1:
            raise LocomodeError(
                f"the clocks of {self.url} are taken from arrivals, so it needs the real pace (--speed 1)"
            )

    def clock_rate(self, node: int) -> float:
        return self.job.faults.clock_rate(self.nodes.index(node), len(self.nodes))

    def sampled(self, node: int, rate_hz: float) -> tuple[list[float], NDArray[np.float32]]:
        """The true times at which the node samples, and what it reads."""
        recording, true_hz = self.job.recording, rate_hz * self.clock_rate(node)
        elapsed = recording.time - recording.time[0]
        if elapsed[-1] * true_hz > _MAX_SAMPLES:
            raise LocomodeError(
                f"{recording.trial} spans over {_MAX_SAMPLES} samples at {rate_hz:g} Hz; check its time"
            )
        times = np.arange(int(elapsed[-1] * true_hz) + 1) / true_hz
        values = np.zeros((len(times), len(self._axes)), np.float32)
        for column, axis in enumerate(self._axes):
            if (name := f"{self._sensors[node]}_{axis}") in self.channels:
                recorded = recording.select([name])[:, 0]
                if (known := np.isfinite(recorded)).any():
                    values[:, column] = np.interp(times, elapsed[known], recorded[known])
        return times.tolist(), values
