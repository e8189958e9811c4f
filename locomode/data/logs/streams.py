"""Decodes a log into each node's runs of samples, and ties their clocks to the trial's."""

import json
from array import array
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from locomode_deploy.fusion.nodes import MAX_NODES, Node, NodeTable, Order
from locomode_deploy.links import decoder_for
from locomode_deploy.logs.records import EVENT, TURN, line_in, prepared, read_log
from locomode_deploy.wire.checks import packets_in
from locomode_deploy.wire.decoder import Decoder
from locomode_deploy.wire.packet import Packet

Times = NDArray[np.float64]
SETTLED_S = 6.0  # a shorter run cannot show a crystal's drift


class Run:
    """One node's samples of one set of channels, between restarts of its clock."""

    def __init__(self, node: Node, packet: Packet) -> None:
        self.node, self.packet = node, packet
        self._times, self._newest, self._arrivals = array("d"), array("d"), array("d")
        self._values = bytearray()

    def add(self, packet: Packet, arrival: float) -> None:
        self._times.extend(packet.times)
        self._values += packet.values.astype(np.float32, copy=False).tobytes()
        self._newest.append(packet.times[-1])
        self._arrivals.append(arrival)

    def finish(self) -> None:
        order = np.argsort(self._times, kind="stable")
        self.times: Times = np.array(self._times)[order]
        self.values = np.frombuffer(self._values, np.float32).reshape(len(order), -1)[order]
        self.origin, self.span_s = float(self.times[0]), float(self.times[-1] - self.times[0])
        steps = np.diff(np.unique(self.times))
        self.period_s = float(np.median(steps)) if len(steps) else 0.0
        self._fit_clock(np.array(self._newest) - self.origin, np.array(self._arrivals))
        del self._times, self._values, self._newest, self._arrivals

    def _fit_clock(self, elapsed: Times, arrivals: Times) -> None:
        """The line under all arrivals. Unlike the live estimate, it has the whole run to go by."""
        self.pace = 1.0  # the trial's seconds in one of the node's
        third = len(elapsed) // 3
        if third and elapsed[-third:].min() - elapsed[:third].max() > 0.3:
            for _ in range(3):
                late = arrivals - self.pace * elapsed
                early, last = late[:third].argmin(), late[-third:].argmin() - third
                self.pace = float(
                    np.clip((arrivals[last] - arrivals[early]) / (elapsed[last] - elapsed[early]), 1e-3, 1e3)
                )
            if self.span_s < SETTLED_S and abs(self.pace - 1) * self.span_s < 0.1:
                self.pace = 1.0
        late = arrivals - self.pace * elapsed
        self.start_s = float(late.min())
        self.noise_s = float(np.quantile(late, 0.1)) - self.start_s

    def to_trial(self, times: Times) -> Times:
        """The node's times as seconds from the trial's start."""
        return self.start_s + self.pace * (times - self.origin)

    def from_trial(self, times: Times) -> Times:
        """Seconds from the trial's start as the node's times."""
        return self.origin + (times - self.start_s) / self.pace


@dataclass
class Decoded:
    """A log's contents: the nodes' runs, the events and any decisions' lines. Times count from its start."""

    runs: list[Run] = field(default_factory=list)
    events: list[tuple[float, dict[str, Any]]] = field(default_factory=list)
    lines: list[tuple[float, bytes]] = field(default_factory=list)
    duration_s: float = 0.0


def decode_log(*parts: Path) -> Decoded:
    """Decode a log's files. Each sender is decoded apart, so that two nodes with one id do not spoil each other."""
    decoded, started = Decoded(), None
    settings: dict[str, Any] = {}
    senders: dict[tuple[int, str], tuple[Decoder, NodeTable]] = {}
    current: dict[Node, dict[tuple[str, ...], Run]] = {}
    for source, raw in chain.from_iterable(map(read_log, parts)):
        started = raw.arrival if started is None and source == EVENT else started
        arrival = raw.arrival - (started or 0)
        decoded.duration_s = max(decoded.duration_s, arrival)
        if source == EVENT and (line := line_in(raw.data)):
            decoded.lines.append((arrival, line))
        elif source == EVENT:
            decoded.events.append((arrival, json.loads(raw.data)))
            settings |= decoded.events[-1][1]
        if source in (EVENT, TURN):
            continue
        sender = raw.sender.partition(" ")[0]  # without the port, as a node may take a new one for each packet
        if (source, sender) not in senders:
            if len(senders) >= MAX_NODES:
                continue
            senders[source, sender] = prepared(decoder_for(settings["sources"][source]), settings, source), NodeTable()
        decoder, table = senders[source, sender]
        for packet in packets_in(decoder, raw.data, raw.arrival, sender):
            node = table.find(source, packet, arrival)
            if node is None or (order := node.admit(packet, arrival)) is Order.REPEAT:
                continue
            if order is Order.RESTART or node not in current:
                current[node] = {}
            if (run := current[node].get(packet.channels)) is None:
                run = current[node][packet.channels] = Run(node, packet)
                decoded.runs.append(run)
            run.add(packet, arrival)
    for _, table in senders.values():
        table.rename(settings.get("nodes", {}))
    for run in decoded.runs:
        run.finish()
    return decoded
