"""Defines `Packet`, and encodes and decodes our UDP packet, whose layout is in docs/wire-format.md."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from locomode_deploy.errors import LocomodeError

MAGIC = b"LOCO"
VERSION = 1
KEYED = 1  # the only flag
MAX_BYTES = 1400
STAMPED_FORMATS = {"locomode", "uwb", "insole"}  # their nodes may share one clock
_HEADER = struct.Struct("<4sBBHIHH")
MAX_TIME_S = 1e11


class MalformedPacket(ValueError):
    """Raised for bytes that are not a valid packet. The message says what is wrong."""


class Packet(NamedTuple):
    """A packet holds one or more consecutive samples from one node. Every wire format decodes to it.

    Attributes:
        node: The node's id.
        sequence: Rises by one with each packet of the node, so that lost ones can be counted.
        channels: The name of each column of `values`, such as `hip_r_angle` or `thigh_r_gyro_z`.
        times: The time of each sample, in seconds on the node's own clock.
        values: `[len(times), len(channels)]`, float32, in SI units: rad, m/s², rad/s and tesla.
        format: The wire format's name. Together with `node`, it tells one stream of a source from another.
        battery: The charge that is left, from 0 to 1, or None if the node does not say.
        sender: Who sent it, where the link can tell.

    Examples:
        >>> packet = decode(encode(7, 0, ["hip_r_angle"], [0.0, 0.01], [[0.25], [0.5]]))
        >>> packet.node, packet.times, packet.values.shape
        (7, [0.0, 0.01], (2, 1))
    """

    node: int
    sequence: int
    channels: tuple[str, ...]
    times: list[float]
    values: NDArray[np.float32]
    format: str = "locomode"
    battery: float | None = None
    sender: object = None


def capacity(channels: Sequence[str], spare_bytes: int = 0) -> int:
    """Return how many samples of these channels fit in one packet."""
    return max(0, MAX_BYTES - spare_bytes - _HEADER.size - len(",".join(channels).encode())) // (8 + 4 * len(channels))


def share_out(channels: Sequence[str], samples: int, spare_bytes: int = 0) -> list[list[str]]:
    """Split channels into as few groups as possible, each of which fits in a packet of this many samples."""
    groups: list[list[str]] = [[]]
    for name in channels:
        if capacity([name], spare_bytes) < samples:
            raise LocomodeError(f"the name {name[:40]}... is too long for a packet of {samples} samples")
        if capacity([*groups[-1], name], spare_bytes) < samples:
            groups.append([])
        groups[-1].append(name)
    return groups


def encode(node: int, sequence: int, channels: Sequence[str], times: Sequence[float], values: ArrayLike) -> bytes:
    """Encode samples as one UDP packet. `times` are in seconds, and `values` is [times, channels] in SI units."""
    names = ",".join(channels).encode()
    if _names(names) != tuple(channels):
        raise ValueError("a channel name cannot hold a comma")
    if not 1 <= len(times) <= capacity(channels):
        raise ValueError(f"a packet holds 1 to {capacity(channels)} samples of these channels, not {len(times)}")
    return b"".join(
        (
            _HEADER.pack(MAGIC, VERSION, 0, node, sequence % 2**32, len(times), len(names)),
            names,
            struct.pack(f"<{len(times)}d", *times),
            np.asarray(values, "<f4").reshape(len(times), len(channels)).tobytes(),
        )
    )


def decode(datagram: bytes, sender: object = None) -> Packet:
    """Decode one UDP packet. Raises `MalformedPacket` if the bytes are not a valid one."""
    if not _HEADER.size <= len(datagram) <= MAX_BYTES:
        raise MalformedPacket(f"a packet has {_HEADER.size} to {MAX_BYTES} bytes")
    magic, version, flags, node, sequence, count, names_size = _HEADER.unpack_from(datagram)
    if magic != MAGIC:
        raise MalformedPacket("it does not start with LOCO, and has not the length of a HARNode packet")
    if version != VERSION or flags:
        if (version, flags) == (VERSION, KEYED):
            raise MalformedPacket("it is keyed; give the key with --key-file or LOCOMODE_KEY")
        raise MalformedPacket(f"it has version {version} and flags {flags}; this locomode reads {VERSION} and 0")
    times_at = _HEADER.size + names_size
    channels = _names(datagram[_HEADER.size : times_at])
    if not count or len(datagram) != times_at + count * (8 + 4 * len(channels)):
        raise MalformedPacket("its length does not match its sample count and channels")
    times = list(struct.unpack_from(f"<{count}d", datagram, times_at))
    if not sum(map(abs, times)) < MAX_TIME_S * count:
        raise MalformedPacket(
            "a sample time is not a finite number of seconds; stamps in ms, us or ns since 1970 must be divided down"
        )
    values: NDArray[np.float32] = np.ndarray((count, len(channels)), "<f4", datagram, times_at + 8 * count)
    return tuple.__new__(
        Packet, (node, sequence, channels, times, values, "locomode", None, sender)
    )  # skips a Python call


@lru_cache(maxsize=512)
def _names(encoded: bytes) -> tuple[str, ...]:
    try:
        text = encoded.decode()
    except UnicodeDecodeError:
        raise MalformedPacket("its channel names are not UTF-8") from None
    names = tuple(text.split(","))
    if not text.isprintable() or not all(names) or len(set(names)) < len(names):
        raise MalformedPacket("its channel names are empty, repeated or not printable")
    return names
