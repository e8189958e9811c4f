"""Sends a recording as its sensors would have, in any link's format, over a network as bad as asked for.

`x://` is served by this package's `x.py`, which has `open_sender(url, job)`, a `USAGE` and perhaps `FLAGS`.
"""

import heapq
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing

import numpy as np

from locomode.data import Recording
from locomode.replay.faults import Faults, Outage
from locomode.replay.sender import Job, Sender
from locomode_deploy.channels import sensors_of
from locomode_deploy.clock import Clock
from locomode_deploy.errors import LocomodeError
from locomode_deploy.limits import require_between
from locomode_deploy.schemes import opener, usage

__all__ = ["Faults", "Outage", "replay"]

log = logging.getLogger("locomode")

_LOOPED_S, _LOOPED_VALUES = 3600, 50_000_000


def replay(
    recording: Recording,
    url: str | Sequence[str],
    speed: float = 1.0,
    batch: int | None = None,
    *,
    faults: Faults | None = None,
    nodes: Mapping[int, str] | None = None,
    key: bytes | None = None,
    clock: Clock | None = None,
    loop: bool = False,
) -> int:
    """Send a recording, each packet when its newest sample is due, and return how many packets were sent.

    Of several URLs, each takes the channels it can carry from those that the earlier ones left. With `loop`, the
    recording is sent again and again until the program is interrupted.
    """
    require_between("--speed", speed, 0.001, 1e6)
    recording = repeated(recording) if loop else recording
    job = Job(recording, recording.channels, speed, batch, faults or Faults(), nodes or {}, key)
    senders = plan(job, [url] if isinstance(url, str) else url)
    sent, clock = 0, clock or Clock()
    with ExitStack() as opened:
        for sender in senders:
            opened.enter_context(closing(sender)).open()
        for sender in senders:
            sender.await_listener()
        while True:
            started = clock.now()
            for sender in senders:
                sender.begin()
            for due_s, index, node, data in schedule(senders):
                clock.wait_until(started + due_s / speed)
                senders[index].send(node, data)
                sent += 1
            if not loop:
                break
            clock.wait_until(started + float(np.ptp(recording.time)) / speed)  # even if every node has failed
        clock.wait_until(clock.now())  # a driven clock can keep the links open until the last packet is read
    return sent


def repeated(recording: Recording) -> Recording:
    """A recording's signals end to end on one clock, as often as fits into an hour and into a little memory."""
    if len(recording) < 2 or not (span_s := float(np.ptp(recording.time))):
        raise LocomodeError(f"{recording.trial} spans no time, so it cannot be sent in a loop")
    lap_s = span_s + float(np.median(np.diff(recording.time)))
    laps = max(1, int(min(_LOOPED_S / lap_s, _LOOPED_VALUES / (len(recording) * (len(recording.channels) + 8)))))
    time = (recording.time + lap_s * np.arange(laps)[:, None]).ravel()
    values, labels = np.tile(recording.values, (laps, 1)), np.tile(recording.labels, laps)
    return Recording(recording.subject, recording.trial, time, recording.channels, values, labels)


def plan(job: Job, urls: Sequence[str]) -> list[Sender]:
    """A sender for each URL, not yet opened."""
    senders = []
    for url in urls:
        if not (kind := opener(__name__, "open_sender", url)):
            raise LocomodeError(f"cannot send to '{url}'; it must be {usage(__name__)}")
        if not job.channels:
            raise LocomodeError(f"no channel is left for {url}; put the link that carries only IMUs first")
        senders.append(kind(url, job))
        job = job._replace(channels=tuple(name for name in job.channels if name not in senders[-1].channels))
    if job.channels:
        log.warning(
            f"{', '.join(sensors_of(job.channels))} cannot go in this format; add --to udp://HOST:PORT for them"
        )
    known_nodes = sorted({node for sender in senders for node in sender.nodes})
    for outage in job.faults.outages:
        if outage.node is not None and outage.node not in known_nodes:
            raise LocomodeError(f"--fail names node {outage.node}; the nodes are {', '.join(map(str, known_nodes))}")
    return senders


def schedule(senders: Sequence[Sender]) -> Iterator[tuple[float, int, int, bytes]]:
    """Every packet in the order of delivery, as (seconds from the start, sender's index, node, bytes). It does no
    I/O.
    """

    def delivered(index: int, sender: Sender, node: int) -> Iterator[tuple[float, int, int, bytes]]:
        for due_s, data in sender.job.faults.spoil(sender.packets(node), index, node, sender.bunch_s):
            yield due_s, index, node, data

    streams = [delivered(index, sender, node) for index, sender in enumerate(senders) for node in sender.nodes]
    return heapq.merge(*streams, key=lambda event: event[0])
