"""The table of nodes: each one's channels, clock and health, and how each packet relates to those before it."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any

from locomode_deploy.fusion.lateness import MAX_DRIFT, Lateness
from locomode_deploy.fusion.reports import FRESH_S, OwnFaults, own_faults
from locomode_deploy.wire.decoder import Decoder, Report
from locomode_deploy.wire.node_clock import NodeClock
from locomode_deploy.wire.packet import Packet

MAX_NODES = 1024
_REORDER_WINDOW = 64
_RESTART_JUMP = 1 << 20
_MAX_SPAN_S = 2.0
_QUIET_S = 0.25  # a restart takes at least this long
_STEP_BACK_S, _STEP_FORWARD_S = 0.02, 0.25
_FASTEST_REPLAY = 50
_BACKLOG_S = 0.2  # packets later than this are a backlog, unless they stay that late for ...
_DRAIN_S = 0.15  # ... this long, which shows that the node's clock has paused
_HARNODE_DRIFT = 0.02  # its times are rebuilt from a nominal rate
_SUCCESSOR_WAITS_S, _RIVAL_WAITS_S = 0.05, 1.0  # a rival is one that has sent while the first was live
_MEASURE = re.compile(r"(?:.*_)?((?:angle|(?:acc|gyro|mag)_[xyz]|insole_\d)(?:_.+)?)")


class Order(Enum):
    """How a packet relates to its node's earlier ones."""

    NEXT = "it follows the one before"
    SKIPPED = "some before it have not come"
    LATE = "it is one of those"
    REPEAT = "it has come before, or is too old to tell"
    RESTART = "the node's clock has begun anew"


NEXT, RESTART = Order.NEXT, Order.RESTART  # looked up for every packet, and an enum's members are slow to reach


class NodeHealth(OwnFaults):
    """One node's counts and clock, as the loop's report gives them. docs/links.md explains the keys."""

    source: int
    format: str
    sensors: list[str]
    received: int
    lost: int
    repeated: int
    rivals: int
    restarts: int
    samples: int
    loss: float
    rate_hz: float | None
    battery: float | None
    clock_offset_s: float
    drift_ppm: float | None
    silent_s: float


def full_id(packet: Packet) -> str:
    """The `FORMAT:ID` by which `--node` names the packet's node."""
    radio = {"insole": "uwb", "features": "ble"}.get(packet.format, packet.format)
    return f"{radio}:{packet.node}"


class Node:
    """One sender of packets: its sequence numbers, clock, rate and counts."""

    def __init__(self, source: int, packet: Packet, arrival: float, label: str, sensor: str | None) -> None:
        self.source, self.format, self.label, self.sensor = source, packet.format, label, sensor
        self.decoder: Decoder | None = None  # its source's, which keeps what nodes tell of their health
        self.received = self.lost = self.repeated = self.restarts = self.samples = 0
        times = packet.times
        self.clock = NodeClock(times[-1], arrival)
        self.lateness = self._new_lateness(times[-1], arrival)
        self.stepped_s = 0.0  # how far its clock has been seen to be set ahead
        self.first = times[-1], arrival
        self.rivals = 0  # packets that another sender sent under its id
        self._sender, self._sender_kept, self._rival = packet.sender, False, packet.sender
        self.newest, self.arrival = times[-1], arrival  # the newest sample's time, and when it came
        self.period_s = max(0.0, times[-1] - times[0]) / max(1, len(times) - 1)  # 0 until known
        self.span_s = min(self.period_s * len(times), _MAX_SPAN_S)  # from one packet to the next
        self.awaited: set[int] = set()  # sequence numbers that may yet come
        self.skipped: set[int] = set()  # those that the latest skip added
        self.packet = packet  # the latest in order
        self._sequence = packet.sequence - 1
        self._odd_run, self._odd_time = 0, -math.inf
        self._late_s = 0.0
        self._backlog: tuple[float, float] | None = None

    def names(self, packet: Packet) -> list[str]:
        """A packet's channel names under this node's sensor: with `--node 3=thigh_r`, `acc_x` becomes
        `thigh_r_acc_x`.
        """
        if not self.sensor:
            return list(packet.channels)
        found = [(name, _MEASURE.fullmatch(name)) for name in packet.channels]
        return [f"{self.sensor}_{match[1]}" if match else name for name, match in found]

    def _new_lateness(self, time: float, arrival: float) -> Lateness:
        return Lateness(time, arrival, _HARNODE_DRIFT if self.format == "harnode" else MAX_DRIFT)

    def is_own(self, packet: Packet, arrival: float) -> bool:
        """Whether a packet is from this node's sender. Another takes over only once that one has fallen silent."""
        if packet.sender == self._sender:
            self._sender_kept = self.received > 0  # one that opens a socket for each packet has no address to keep
            return True
        silent_s = arrival - self.arrival - self.span_s
        if self._sender_kept and silent_s < (_RIVAL_WAITS_S if packet.sender == self._rival else _SUCCESSOR_WAITS_S):
            self.rivals, self._rival = self.rivals + 1, packet.sender
            return False
        self._sender, self._sender_kept, self._rival = packet.sender, False, self._sender
        return True

    def admit(self, packet: Packet, arrival: float) -> Order:
        """Count a packet, learn the node's clock and rate from it, and say how it relates to those before it."""
        self.received += 1
        times, order = packet.times, NEXT
        ahead, step_s = packet.sequence - self._sequence, times[-1] - self.newest
        if ahead != 1 or not 0 <= step_s < _STEP_FORWARD_S:
            ahead = (ahead + 2**31) % 2**32 - 2**31
            order = self._unusual(packet, ahead, step_s, arrival - self.arrival)
            if order in (Order.LATE, Order.REPEAT):
                return order
        settled, offset_s = self.clock.noise_s < math.inf, self.clock.offset(arrival)
        irregular = abs(step_s - ahead * self.span_s) > _STEP_BACK_S
        if order is RESTART:
            self._restart_clock(times[-1], arrival)
            if not 0 < ahead < _RESTART_JUMP:
                self.lateness, self.first = self._new_lateness(times[-1], arrival), (times[-1], arrival)
            elif step_s < 0:
                self.lateness.step_back(times[-1], arrival)
        else:
            if step_s > 0:
                span_s = min(step_s / (ahead or 1), 2 * self.span_s or _MAX_SPAN_S, _MAX_SPAN_S)
                self.span_s += (span_s - self.span_s) * (0.1 if self.span_s else 1)
                self.period_s = self.span_s / len(times)
            if self._clock_stepped(times[-1], arrival):
                order = RESTART
        if order is RESTART:
            self.restarts += 1
            if settled and irregular:  # the stamps jumped, where a change of delay moves only the arrivals
                self.stepped_s += offset_s - self.clock.offset(arrival)
            self.awaited.clear()
        self.lateness.observe(times[-1], arrival)
        self._sequence, self.newest, self.arrival, self.packet = packet.sequence, times[-1], arrival, packet
        self.samples += len(times)
        self._odd_run = 0
        return order

    def _unusual(self, packet: Packet, ahead: int, step_s: float, elapsed_s: float) -> Order:
        if 0 < ahead < _RESTART_JUMP or (ahead == 0 and step_s > 0):  # a sender may leave its sequence number at 0
            if ahead > 1 and 0 <= step_s < _FASTEST_REPLAY * elapsed_s + 1:
                self._await(packet.sequence, ahead)
            if step_s < -_STEP_BACK_S or packet.times[0] - self.newest > elapsed_s + self.span_s + _STEP_FORWARD_S:
                return RESTART
            return Order.SKIPPED if ahead > 1 else NEXT
        if packet.sequence in self.awaited:
            self.awaited.remove(packet.sequence)
            self.lost -= 1
            self.samples += len(packet.times)
            return Order.LATE
        if self._began_again(packet, ahead, step_s, elapsed_s):
            return RESTART
        self.repeated += 1
        return Order.REPEAT

    def _restart_clock(self, time: float, arrival: float) -> None:
        self.clock.restart(time, arrival)
        self._late_s, self._backlog = 0.0, None

    def _await(self, sequence: int, ahead: int) -> None:
        self.lost += ahead - 1
        self.skipped = {(sequence - back) % 2**32 for back in range(1, min(ahead, _REORDER_WINDOW))}
        self.awaited = self.skipped | {old for old in self.awaited if (sequence - old) % 2**32 < _REORDER_WINDOW}

    def _began_again(self, packet: Packet, ahead: int, step_s: float, elapsed_s: float) -> bool:
        """Tells a node that counts from the start again from an old packet that comes a second time."""
        self._odd_run = self._odd_run + 1 if packet.times[-1] > self._odd_time else 1
        self._odd_time = packet.times[-1]
        quiet, near = elapsed_s > _QUIET_S + self.span_s, abs(ahead) < _REORDER_WINDOW
        if packet.sequence == 0 and (step_s > 0 or not near or (quiet and ahead != 0)):
            return True
        enough = 2 if packet.sequence < _REORDER_WINDOW or not near else _REORDER_WINDOW // 4
        return quiet and (step_s > 0 or self._odd_run >= enough)

    def _clock_stepped(self, time: float, arrival: float) -> bool:
        clock = self.clock
        settled, before_s = clock.noise_s < math.inf, self._late_s
        late_s = self._late_s = clock.observe(time, arrival)
        if late_s <= _BACKLOG_S:
            self._backlog = None
            return settled and clock.noise_s == math.inf
        if self._backlog is None and late_s - before_s < _BACKLOG_S / 2:  # a slow clock, as in a slowed replay
            self._restart_clock(time, arrival)
            return False
        since, was_s = self._backlog = self._backlog or (arrival, late_s)
        if arrival - since < _DRAIN_S:
            return False
        if was_s - late_s > (arrival - since) / 3:
            self._backlog = arrival, late_s
            return False
        self._restart_clock(time, arrival)
        return True

    def report(self) -> Report | None:
        """The health that the node told last. An insole's is its IMU's, and is given there."""
        report = self.decoder.reports.get(self.packet.node) if self.decoder and self.format != "insole" else None
        return report if report and report.sender == self.packet.sender else None

    def battery(self) -> float | None:
        """The latest charge from 0 to 1, if the node reports it."""
        packet, report = self.packet, self.report()
        if "battery" not in packet.channels:
            return report.health.battery if report else packet.battery
        share = float(packet.values[-1, packet.channels.index("battery")])
        return round(share, 3) if 0 <= share <= 1 else None

    def health(self, now: float) -> NodeHealth:
        """The node's counts and clock at this moment."""
        drift_ppm = self.clock.drift_ppm
        told = own_faults(self.report(), now)
        measures = [(name, _MEASURE.fullmatch(name)) for name in self.names(self.packet)]
        return {
            "source": self.source,
            "format": self.format,
            "sensors": list(dict.fromkeys(name[: match.start(1)][:-1] for name, match in measures if match)),
            "received": self.received,
            "lost": self.lost,
            "repeated": self.repeated,
            "rivals": self.rivals,
            "restarts": self.restarts,
            "samples": self.samples,
            "loss": round(self.lost / (self.received - self.repeated + self.lost), 4),
            "rate_hz": round(1 / self.period_s, 2) if self.period_s > 1e-6 else None,
            "battery": self.battery(),
            "clock_offset_s": round(self.clock.offset(self.arrival), 6),
            "drift_ppm": None if drift_ppm is None else round(drift_ppm, 1),
            "silent_s": round(max(0.0, now - self.arrival), 3),
            "faults": told["faults"],
            "faults_rising": told["faults_rising"],
        }


class NodeTable:
    """Every node that has been heard. `sensors` names nodes by id, or by `FORMAT:ID` where two formats use one id.

    With the sources' `decoders`, a node's health includes what it tells of itself.
    """

    def __init__(self, sensors: Mapping[Any, str] | None = None, decoders: Sequence[Decoder] = ()) -> None:
        self._decoders = decoders
        self._sensors = {str(key): sensor for key, sensor in (sensors or {}).items()}
        self._labels: set[str] = set()
        self.nodes: dict[tuple[int, str, int], Node] = {}
        self.refused = 0

    def find(self, source: int, packet: Packet, arrival: float) -> Node | None:
        """The node that sent a packet, added if it is new; None if the table is full. The caller then lets it
        `admit` it.
        """
        key = (source, packet.format, packet.node)
        node = self.nodes.get(key)
        if node is None:
            if len(self.nodes) >= MAX_NODES:
                self.refused += 1
                return None
            short, long = str(packet.node), f"{packet.format}:{packet.node}"
            label = next(each for each in (short, long, f"{long}@{source}") if each not in self._labels)
            self._labels.add(label)
            node = self.nodes[key] = Node(source, packet, arrival, label, self._sensor_of(packet))
            node.decoder = self._decoders[source] if self._decoders else None
        return node

    def _sensor_of(self, packet: Packet) -> str | None:
        return self._sensors.get(full_id(packet)) or self._sensors.get(str(packet.node))

    def rename(self, sensors: Mapping[Any, str]) -> None:
        """Replace all the names, also those of nodes that have been heard."""
        self._sensors = {str(key): sensor for key, sensor in sensors.items()}
        for node in list(self.nodes.values()):
            node.sensor = self._sensor_of(node.packet)

    def heard_channels(self) -> list[str]:
        """The channels in the nodes' latest packets."""
        return list(dict.fromkeys(name for node in self.nodes.values() for name in node.names(node.packet)))

    def without_samples(self, now: float) -> list[tuple[str, OwnFaults]]:
        """The name and faults of each unit that tells of some and has sent no samples: a node whose IMU never
        started, or the UWB master.
        """
        heard = {(source, number) for source, form, number in list(self.nodes) if form != "insole"}
        names = {("uwb", 0): "UWB master"}
        return [
            (names.get((report.link, number), f"{report.link}:{number}"), own_faults(report, now))
            for source, decoder in enumerate(self._decoders)
            for number, report in sorted(decoder.reports.items())
            if (source, number) not in heard and report.health.faults and now - report.arrival < FRESH_S
        ]

    def health(self, now: float) -> dict[str, NodeHealth]:
        """Each node's health, by label."""
        return {node.label: node.health(now) for node in list(self.nodes.values())}
