"""BLE notifications of raw samples or on-node features (Zhang et al.). The paper gives no layout, so this is ours."""

from __future__ import annotations

import struct

import numpy as np
from numpy.typing import ArrayLike

from locomode_deploy.wire.decoder import Decoder, Report
from locomode_deploy.wire.health import from_notification
from locomode_deploy.wire.packet import MalformedPacket, Packet
from locomode_deploy.wire.positions import IMU_AXES, battery_share, channels_at, si_per_count, to_counts, unwrap

SERVICE = "4c4f434f-0001-4d4f-8445-6c6f636f6d6f"
CHARACTERISTIC = "4c4f434f-0002-4d4f-8445-6c6f636f6d6f"
HEALTH_CHARACTERISTIC = "4c4f434f-0003-4d4f-8445-6c6f636f6d6f"
RAW, FEATURES, STANDARDISED = 1, 2, 3
FEATURE_NAMES = ("mean", "sd", "min", "max", "range", "quartile", "kurtosis", "skewness", "median")
AXES = IMU_AXES[:6]
MAX_SAMPLES = 40
MAX_SENDERS = 64
_HEADER = struct.Struct("<BBHIIBB")
_MAX_MESSAGE_BYTES = _HEADER.size + 12 * MAX_SAMPLES
_LAST = 0x80
_SCALE = si_per_count()[:6]


def encode(kind: int, node: int, sequence: int, time_us: int, period_us: int, battery: int, values: ArrayLike) -> bytes:
    """The bytes of one message. `values` is [samples, 6] in SI units for raw samples, and [6, features] otherwise."""
    table = np.asarray(values)
    body, count = (to_counts(table, _SCALE), len(table)) if kind == RAW else (table.astype("<f4"), table.shape[1])
    return _HEADER.pack(kind, node, sequence % 2**16, time_us % 2**32, period_us, battery, count) + body.tobytes()


def split(message: bytes, mtu: int) -> list[bytes]:
    """The notifications that carry a message. ATT takes three bytes of the MTU, and we take two."""
    size = mtu - 5
    pieces = [message[at : at + size] for at in range(0, len(message), size)]
    return [bytes((message[2], at | _LAST * (at + 1 == len(pieces)))) + piece for at, piece in enumerate(pieces)]


def feature_axes(count: int, kind: int = FEATURES) -> tuple[str, ...]:
    """The channel names in a message of `count` features, such as `acc_x_mean`, without the sensor."""
    suffix = "_z" if kind == STANDARDISED else ""
    return tuple(f"{axis}_{feature}{suffix}" for axis in AXES for feature in FEATURE_NAMES[:count])


class BleDecoder(Decoder):
    """Joins each sender's notifications into messages, and decodes them."""

    def __init__(self) -> None:
        self._partial: dict[str, tuple[bytes, bytes]] = {}  # for each sender: the next piece's header, and the rest
        self._newest: dict[tuple[str, int], tuple[int, int]] = {}  # for each node: sequence and time, unwrapped

    def feed(self, data: bytes, arrival: float, sender: str = "") -> list[Packet]:
        if len(data) < 3:
            return self.drop("a notification has at least 3 bytes")
        if told := from_notification(data):
            return self.keep(told[0], Report("ble", told[1], arrival, sender))
        index, message = data[1] & ~_LAST, b""
        awaited, begun = self._partial.pop(sender, (b"", b""))
        if index:
            if awaited != bytes((data[0], index)):
                return self.drop("a piece of a message came without the one before it")
            message = begun
        message += data[2:]
        if len(message) > _MAX_MESSAGE_BYTES:
            return self.drop(f"a message has at most {_MAX_MESSAGE_BYTES} bytes")
        if not data[1] & _LAST:
            if len(self._partial) >= MAX_SENDERS:
                del self._partial[next(iter(self._partial))]
            self._partial[sender] = bytes((data[0], index + 1)), message
            return []
        try:
            return [self._decode(message, sender)]
        except MalformedPacket as error:
            return self.drop(error)

    def _decode(self, message: bytes, sender: str) -> Packet:
        if len(message) <= _HEADER.size:
            raise MalformedPacket("a message is shorter than its header")
        kind, node, sequence, time_us, period_us, battery, count = _HEADER.unpack_from(message)
        body = message[_HEADER.size :]
        if kind == RAW and len(body) == 12 * count and period_us:
            names, values = AXES, np.frombuffer(body, "<i2").reshape(count, 6) * _SCALE
        elif kind in (FEATURES, STANDARDISED) and len(body) == 24 * count and count <= len(FEATURE_NAMES):
            names, values = feature_axes(count, kind), np.frombuffer(body, "<f4")[None]
        else:
            raise MalformedPacket("a message's kind, period, count and length do not agree")
        last_sequence, last_us = self._newest.get((sender, node), (sequence, time_us))
        sequence, time_us = unwrap(sequence, last_sequence, 1 << 16), unwrap(time_us, last_us, 1 << 32)
        self._newest[sender, node] = sequence, time_us
        times = [(time_us + row * period_us) / 1e6 for row in range(len(values))]
        form = "ble" if kind == RAW else "features"
        channels = channels_at(node, names)
        return Packet(node, sequence % 2**32, channels, times, values, form, battery_share(battery), sender)
