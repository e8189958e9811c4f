"""Publishes decisions in ROS's standard message types, under a prefix such as `/locomode`."""

from __future__ import annotations

import json
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

from locomode_deploy.outputs.base import Output
from locomode_deploy.outputs.in_thread import InThread
from locomode_deploy.ros.node import RosNode, topic_named
from locomode_deploy.urls import split_url

_KINDS = {"decision": str, "mode": str, "status": str, "moving": bool}
_LAST_MESSAGES_S = 0.1


class _Topics(Output):
    """Sends the whole line on `decision`, and three of its members on topics of their own. `stale` is repeated."""

    def __init__(self, node: RosNode, prefix: str) -> None:
        self._node, self._stale, self._closing = node, b"", threading.Event()
        self._publishers = {name: node.advertise(f"{prefix}/{name}", kind) for name, kind in _KINDS.items()}
        self._thread = threading.Thread(target=self._spin, name="ros", daemon=True)
        self._thread.start()

    def _spin(self) -> None:
        while not self._closing.is_set():
            self._node.spin()
        time.sleep(_LAST_MESSAGES_S)
        self._node.close()

    def send(self, line: bytes, stale: bool) -> None:
        self._stale, fields = line if stale else b"", json.loads(line)
        fields.update(decision=line.decode().rstrip(), mode=fields["mode"] or "", moving=bool(fields["moving"]))
        for name, publisher in self._publishers.items():
            publisher.publish(fields[name])

    def tick(self) -> None:
        if self._stale:
            self.send(self._stale, True)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()


def open_topics(url: str, node_settings: Mapping[str, str], join: Callable[[Any], RosNode]) -> Output:
    """Return the output of a URL such as `ros2:///locomode`, on the node that `join(settings)` gives."""
    place, settings = split_url(url, node_settings)
    prefix = topic_named(place.strip("/") or "locomode")
    return InThread(_Topics(join(settings), prefix), most_waiting=2)
