"""Watches the nodes for the recorder's page: their health, their last seconds of signal, and their problems."""

import math
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from locomode.reports.body_map import layout
from locomode_deploy.channels import parse_channel, sensors_of
from locomode_deploy.clock import unix_time
from locomode_deploy.fusion.nodes import Node, NodeTable, Order, full_id
from locomode_deploy.fusion.reports import in_words, loses_samples
from locomode_deploy.inference.stuck import StuckRule
from locomode_deploy.wire.decoder import Decoder
from locomode_deploy.wire.packet import Packet
from locomode_deploy.wire.positions import STANDARD_GRAVITY

_LOOK_S = 0.2
_LOOKS_SHOWN, _POINTS_A_LOOK = 20, 6
_STUCK_LOOKS, _FROZEN_LOOKS = 10, 5  # for one channel to count as stuck, and for all axes of a sensor together
_SILENT_S, _FLAG_S = 1.0, 3.0
_LOSSY_SHARE, _LOW_BATTERY = 0.05, 0.15
_SHOWN = ("sensors", "rate_hz", "loss", "lost", "samples", "battery", "faults")
_SAME_EPOCH_S = 86_400
_SMALLEST_FULL_SCALE = {"acc": 2 * STANDARD_GRAVITY, "gyro": math.radians(250)}  # the others are 2, 4 and 8 times this


class _Watch:
    def __init__(self, packet: Packet, arrival: float) -> None:
        self.channels = packet.channels
        names = [f"node_{name}" for name in packet.channels]  # a node may send `acc_x`, without a sensor
        self.kinds = [parsed.kind if parsed else "" for parsed in map(parse_channel, names)]
        self._full_scales = np.array([_SMALLEST_FULL_SCALE.get(kind, np.inf) for kind in self.kinds])
        self._stuck_rule = StuckRule.of(names, noisy=("acc", "gyro", "mag"), fewest_axes=1)
        self.blocks: list[NDArray[np.float32]] = []
        self.shown: deque[NDArray[np.float32]] = deque(maxlen=_LOOKS_SHOWN)
        self.losses: deque[tuple[int, int]] = deque([(0, 0)], maxlen=_LOOKS_SHOWN * 2)
        self.due, self.saturated_at = arrival + _LOOK_S, -math.inf
        self.sender, self.earlier_sender, self.doubled_at = "", "", -math.inf

    def look(self, node: Node, now: float) -> None:
        block = np.concatenate(self.blocks)
        self.blocks, self.due = [], now + _LOOK_S
        self.shown.append(block[:: math.ceil(len(block) / _POINTS_A_LOOK)].copy())
        self.losses.append((node.lost, node.received))
        size = abs(block)
        peak = size.max(axis=0)
        with np.errstate(all="ignore"):
            at_limit = (abs((peak / self._full_scales)[:, None] / [1, 2, 4, 8] - 1) < 0.01).any(axis=1)
        if (at_limit & ((size == peak).sum(axis=0) >= 3)).any():
            self.saturated_at = now

    def is_stuck(self) -> bool:
        """Return whether any channel of the node has been stuck in the last seconds."""
        blocks = list(self.shown)[-_STUCK_LOOKS:]
        if len(blocks) < _FROZEN_LOOKS:
            return False
        rows, latest = np.concatenate(blocks), np.concatenate(blocks[-_FROZEN_LOOKS:])
        constant = (rows == rows[0]).all(axis=0) & (len(blocks) == _STUCK_LOOKS)
        with np.errstate(all="ignore"):
            return bool(self._stuck_rule.stuck(constant, rows.std(axis=0), (latest == latest[0]).all(axis=0)).any())

    def traces(self, kind: str) -> list[list[int]]:
        """Return up to six recent traces of this kind (or of the node's first), scaled together to ±100."""
        kind = kind if kind in self.kinds else next(filter(None, self.kinds), "")
        if not (blocks := list(self.shown)):
            return []
        columns = [column for column, each in enumerate(self.kinds) if each == kind][:6]
        values = np.nan_to_num(np.concatenate(blocks)[:, columns].T.astype(float), posinf=0, neginf=0)
        least = {"acc": 12.0, "gyro": 1.0, "angle": 0.5}.get(kind, 1e-9)  # so that noise looks small
        return np.round(100 * values / max(least, abs(values).max())).astype(int).tolist()


class Monitor:
    """Watches every node's health and signal. One thread calls `take`; any other may read."""

    def __init__(self, names: Mapping[str, str], decoders: Sequence[Decoder] = ()) -> None:
        self.table = NodeTable(names, decoders)
        self._watches: dict[Node, _Watch] = {}

    def take(self, source: int, packet: Packet, arrival: float, sender: str) -> None:
        """Count a packet. `sender` is the address of a UDP node, and otherwise empty."""
        if not (node := self.table.find(source, packet, arrival)):
            return
        watch = self._watches.get(node)
        if watch is None or (watch.channels != packet.channels and arrival > watch.due + _SILENT_S):
            watch = self._watches[node] = _Watch(packet, arrival)
        if sender != watch.sender:
            if sender == watch.earlier_sender:  # there and back again, so not just a new address
                watch.doubled_at = arrival
            watch.sender, watch.earlier_sender = sender, watch.sender
        if node.admit(packet, arrival) is not Order.REPEAT and watch.channels == packet.channels:
            watch.blocks.append(packet.values)
            if arrival >= watch.due:
                watch.look(node, arrival)

    def addresses(self, now: float) -> Iterator[str]:
        """Yield the addresses of the UDP nodes heard in the last minute."""
        for node, watch in list(self._watches.items()):
            if watch.sender and now - node.arrival < 60:
                yield watch.sender

    def sensor_count(self, node_id: str) -> int:
        """Count the sensors of the node with this `FORMAT:ID`."""
        nodes = [node for node in list(self._watches) if full_id(node.packet) == node_id]
        return max((len(sensors_of(filter(parse_channel, node.packet.channels))) for node in nodes), default=0)

    def glance(self, expected: Iterable[str], kind: str) -> dict[str, Any]:
        """Return what the page shows of the nodes, with traces of `kind`, and which `expected` sensors are absent."""
        now = time.perf_counter()
        epoch_s = unix_time() - now
        watches = list(self._watches.items())
        sending = [node for node, _ in watches if now - node.arrival < _SILENT_S + 2 * node.span_s]
        senders = Counter(name for node in sending for name in node.names(node.packet) if parse_channel(name))
        rows: list[dict[str, Any]] = []
        for node, watch in watches:
            health, live = node.health(now), node in sending
            (lost_before, received_before), (lost, received) = watch.losses[0], watch.losses[-1]
            lost, received = lost - lost_before, received - received_before
            doubled = now - watch.doubled_at < _FLAG_S or any(senders[name] > 1 for name in node.names(node.packet))
            flags = {
                "silent": not live,
                "doubled": live and doubled,
                "saturated": now - watch.saturated_at < _FLAG_S,
                "stuck": live and watch.is_stuck(),
                "lossy": live and lost > _LOSSY_SHARE * (lost + received),
                "low battery": health["battery"] is not None and health["battery"] < _LOW_BATTERY,
                "faults": loses_samples(health),
            }
            ahead_s = -health["clock_offset_s"] - epoch_s
            rows.append(
                {key: value for key, value in health.items() if key in _SHOWN}
                | {"label": node.label, "id": full_id(node.packet), "traces": watch.traces(kind)}
                | {"clock_ahead_s": ahead_s if abs(ahead_s) < _SAME_EPOCH_S else None}
                | {"fault_text": in_words(health)}
                | {"problems": [name for name, raised in flags.items() if raised]}
            )
        heard = [sensor for row in rows for sensor in row["sensors"]]
        missing = [sensor for sensor in dict.fromkeys(expected) if sensor not in heard]
        others = [
            {"label": label, "fault_text": in_words(told), "troubled": loses_samples(told)}
            for label, told in self.table.without_samples(now)
        ]
        return {"nodes": rows, "others": others, "missing": missing, "places": layout([*sorted(heard), *missing])}
