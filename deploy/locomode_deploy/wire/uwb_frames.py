"""The UWB master's USB stream (Munih et al.): 33-byte IEEE 802.15.4 frames, and the 60-byte configuration."""

from __future__ import annotations

import binascii
import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from locomode_deploy.wire.decoder import Decoder, Report
from locomode_deploy.wire.health import Health
from locomode_deploy.wire.packet import MalformedPacket, Packet
from locomode_deploy.wire.positions import IMU_AXES, battery_share, channels_at, si_per_count, to_counts, unwrap

SETTINGS = {"rate": 100.0, "acc_g": 8.0, "gyro_dps": 2000.0, "baud": 921600.0}
FRAME_BYTES = 33
MASTER, HOST, EVERYONE = 0, 0x00FF, 0xFFFF
NODES = range(1, 8)
NETWORK = 0x4C4D
INSOLE_CELLS = tuple(f"insole_{cell}" for cell in range(1, 10))
PART_BYTES, PARTS = 15, 4
_CONTROL = b"\x41\x88"  # a data frame with one network id and short addresses
_FRAME = struct.Struct("<2sBHHHB18sHB")
_CONFIG = struct.Struct("<BBHHHBBHHHBBIHBBHH28x")
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
# The MPU-9250's magnetometer has x and y swapped and z reversed. Doing this twice undoes it.
_CHIP_AXES = [0, 1, 2, 3, 4, 5, 7, 6, 8]
_CHIP_SIGNS = np.array([1, 1, 1, 1, 1, 1, 1, 1, -1], np.float32)


class Kind(IntEnum):
    """A frame's type byte."""

    IMU = 0x01
    INSOLE = 0x02
    HEALTH = 0x03
    SYNC = 0x10
    WAKE = 0x11
    START = 0x12
    STOP = 0x13
    READ_CONFIG = 0x14
    WRITE_CONFIG = 0x15
    CONFIG = 0x16
    ACK = 0x17


def checksum(data: bytes) -> bytes:
    """IEEE 802.15.4's CRC-16, low byte first. It is the standard library's CRC with every bit order reversed."""
    return binascii.crc_hqx(data.translate(_MIRRORED), 0).to_bytes(2, "big").translate(_MIRRORED)


class Frame(NamedTuple):
    """The fields of one 33-byte frame."""

    sequence: int
    network: int
    destination: int
    source: int
    kind: int
    body: bytes = b""
    counter: int = 0
    battery: int = 255

    def encode(self) -> bytes:
        checked = _FRAME.pack(_CONTROL, *self)
        return checked + checksum(checked)


class Config(NamedTuple):
    """A unit's stored settings. docs/wire-format.md explains each."""

    version: int = 1
    master: int = 0
    address: int = 1
    network: int = NETWORK
    period_us: int = 10_000
    sync_every: int = 3
    insole: int = 0
    slot_us: int = 5000
    wake_early_us: int = 500
    prescaler: int = 79
    radio_channel: int = 3
    preamble_code: int = 5
    tx_power: int = 0
    gyro_dps: int = 2000
    acc_g: int = 8
    nodes: int = 7
    idle_s: int = 10
    unsynced_s: int = 60

    def encode(self) -> bytes:
        checked = _CONFIG.pack(*self)
        return checked + checksum(checked)

    @classmethod
    def decode(cls, stored: bytes) -> Config:
        if len(stored) != PARTS * PART_BYTES or stored[-2:] != checksum(stored[:-2]) or stored[0] != 1:
            raise MalformedPacket("the configuration has the wrong length, checksum or version")
        return cls(*_CONFIG.unpack(stored[:-2]))

    def parts(self) -> list[bytes]:
        """The bodies of the four frames that carry it."""
        stored = self.encode()
        return [bytes([part]) + stored[part * PART_BYTES :][:PART_BYTES] for part in range(PARTS)]


def imu_body(values: ArrayLike, settings: dict[str, Any] = SETTINGS) -> bytes:
    """Nine SI values, all on the accelerometer's axes, as a node sends them."""
    scale = si_per_count(settings["acc_g"], settings["gyro_dps"])
    return to_counts(np.take(values, _CHIP_AXES, -1) * _CHIP_SIGNS, scale).tobytes()


class UwbDecoder(Decoder):
    """Finds the frames in the master's byte stream, and turns those of IMUs and insoles into packets."""

    def __init__(self, settings: dict[str, Any] = SETTINGS) -> None:
        self._rate_hz = settings["rate"]
        self._scale = si_per_count(settings["acc_g"], settings["gyro_dps"]) * _CHIP_SIGNS
        self._rest = b""
        self._in_step = True
        self._count: int | None = None

    def frames(self, data: bytes) -> Iterator[Frame]:
        """Every frame whose check holds, wherever it starts. A run of other bytes counts as one malformed input."""
        data, at = self._rest + data, 0
        while len(data) - at >= FRAME_BYTES:
            end = at + FRAME_BYTES
            if data.startswith(_CONTROL, at) and checksum(data[at : end - 2]) == data[end - 2 : end]:
                yield Frame(*_FRAME.unpack_from(data, at)[1:])
                at, self._in_step = end, True
                continue
            if self._in_step:
                self._in_step = False
                self.drop("its bytes are not 33-byte frames with a right checksum")
            found = data.find(_CONTROL, at + 1)
            at = found if found >= 0 else len(data) - 1
        self._rest = data[at:]

    def feed(self, data: bytes, arrival: float, sender: str = "") -> list[Packet]:
        packets = []
        for frame in self.frames(data):
            if frame.kind not in (Kind.IMU, Kind.INSOLE):
                if frame.kind == Kind.HEALTH and (frame.source in NODES or frame.source == MASTER):
                    self.keep(frame.source, Report("uwb", Health.decode(frame.body), arrival, None))
                continue
            if frame.source in NODES:
                packets.append(self._packet(frame))
            else:
                self.drop(f"its source address is {frame.source}, not 1 to 7")
        return packets

    def _packet(self, frame: Frame) -> Packet:
        # All nodes count the master's frames, so one that joins late or returns is on the others' turn of the counter.
        count = self._count = unwrap(frame.counter, frame.counter if self._count is None else self._count, 1 << 16)
        counts = np.frombuffer(frame.body, "<i2")[None]
        if frame.kind == Kind.IMU:
            form, names, values = "uwb", IMU_AXES, counts.take(_CHIP_AXES, 1) * self._scale
        else:
            form, names, values = "insole", INSOLE_CELLS, counts.astype(np.float32)
        channels, times = channels_at(frame.source, names), [count / self._rate_hz]
        return Packet(frame.source, count % 2**32, channels, times, values, form, battery_share(frame.battery))
