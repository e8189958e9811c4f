"""Checks the packets that a decoder hands over, since it may be a user's own."""

from __future__ import annotations

import operator
from functools import lru_cache

import numpy as np

from locomode_deploy.wire.decoder import Decoder
from locomode_deploy.wire.packet import MAX_TIME_S, Packet


def packets_in(decoder: Decoder, data: bytes, arrival: float, sender: str) -> list[Packet]:
    """Feed a decoder, and return its packets with the types that `Packet` states.

    A packet that cannot be given them is dropped and counted, and so is input on which the decoder raises an error.
    """
    if decoder.exact:
        return decoder.feed(data, arrival, sender)
    try:
        given = list(decoder.feed(data, arrival, sender))
    except Exception as error:  # one bad input must not end the run
        decoder.warning = f"its decoder failed on some input, which is dropped ({type(error).__name__})"
        return decoder.drop(repr(error))
    packets = []
    for packet in given:
        try:
            packets.append(_checked(packet))
        except (ValueError, TypeError, AttributeError) as error:
            decoder.warning = f"a packet was dropped: {error}"
            decoder.drop(error)
    return packets


def _checked(packet: Packet) -> Packet:
    if not isinstance(packet, Packet):
        raise TypeError(f"`feed` must return a list of `Packet`, not of {type(packet).__name__}")
    channels, times = _names(tuple(packet.channels)), list(map(float, packet.times))
    if not times or not sum(map(abs, times)) < MAX_TIME_S * len(times):
        raise ValueError("each sample needs a time, which is a finite number of seconds")
    with np.errstate(over="ignore"):
        values = np.array(packet.values, np.float32)  # a copy, since the decoder may use its array again
    if values.shape != (len(times), len(channels)):
        raise ValueError("its values must have a row for each time and a column for each channel")
    node, sequence = operator.index(packet.node), operator.index(packet.sequence) % 2**32
    battery = float(packet.battery) if packet.battery is not None and 0 <= packet.battery <= 1 else None
    return Packet(node, sequence, channels, times, values, str(packet.format), battery, packet.sender)


@lru_cache(maxsize=512)
def _names(channels: tuple[str, ...]) -> tuple[str, ...]:
    if len(set(channels)) < len(channels) or not all(each and each.isprintable() for each in channels):
        raise ValueError("its channels need different names of printable text")
    return tuple(map(str, channels))
