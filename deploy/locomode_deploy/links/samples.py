"""The base of links whose library gives samples and not bytes."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from locomode_deploy.links.threaded import ThreadedLink
from locomode_deploy.links.udp import UdpDecoder
from locomode_deploy.wire import packet

_PART_IDS = 256  # further channels of a node go on under its id + 256, + 512 ...


def open_decoder(url: str) -> UdpDecoder:
    """Return the decoder of any such link, which needs neither its library nor its files."""
    return UdpDecoder()


class SampleLink(ThreadedLink):
    """Puts samples into our own packets, so that they are logged and decoded as those."""

    def __init__(self, url: str) -> None:
        super().__init__(url, UdpDecoder())
        self._sent: Counter[int] = Counter()
        self._ids: dict[tuple[int, tuple[str, ...]], int] = {}
        self._lock = threading.Lock()

    def put_samples(self, node: int, names: tuple[str, ...], times: Sequence[float], values: ArrayLike) -> None:
        """Queue a node's values [times, names] in SI units. Nodes count from 0 to 255."""
        with self._lock, np.errstate(over="ignore"):
            try:
                rows = np.asarray(values, np.float32).reshape(len(times), len(names))
                for group, columns in _groups(names):
                    own = self._id_of(node, group)
                    self.put(packet.encode(own, self._sent[own], group, times, rows[:, columns]))
                    self._sent[own] += 1
            except ValueError as error:
                self.decoder.drop(error)

    def _id_of(self, node: int, names: tuple[str, ...]) -> int:
        if (node, names) not in self._ids:
            if (earlier := sum(own == node for own, _ in self._ids)) >= _PART_IDS:
                raise ValueError(f"node {node} has sent over {_PART_IDS} different sets of channels")
            self._ids[node, names] = node + _PART_IDS * earlier
        return self._ids[node, names]


@lru_cache(maxsize=512)
def _groups(names: tuple[str, ...]) -> list[tuple[tuple[str, ...], list[int]]]:
    if max(map(len, names)) > 200:
        raise ValueError("its channels' names are too long")
    return [(tuple(group), list(map(names.index, group))) for group in packet.share_out(names, 1)]
