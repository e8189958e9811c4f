"""Publishes a recording on ROS topics: `PREFIX/SENSOR/imu` for each IMU, and `PREFIX/joint_states` for the angles."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from locomode.replay.sender import Job, Sender, log
from locomode_deploy.channels import sensor_of, sensors_of, triads_of
from locomode_deploy.clock import unix_time
from locomode_deploy.errors import LocomodeError
from locomode_deploy.ros.node import ImuReading, JointState, RosNode, topic_named
from locomode_deploy.urls import split_url

_MATCHING_S = 0.2  # for the subscriber's side to see the match too, and for the last messages


class RosSender(Sender):
    """Has a node for each topic, and stamps its messages with Unix time."""

    _node: RosNode | None = None

    def __init__(self, url: str, job: Job, node_settings: Mapping[str, str], join: Callable[[Any], RosNode]) -> None:
        super().__init__(url, job)
        place, self._settings = split_url(url, node_settings)
        self._join, prefix = join, topic_named(place).rstrip("/") if place.strip("/") else ""
        job.samples_in_packet(1, 1)
        self._topics: list[tuple[str, list[str]]] = []
        if angles := [name for name in job.channels if name.endswith("_angle")]:
            self._topics.append((f"{prefix}/joint_states", angles))
        for sensor in sensors_of(job.channels):
            triads = triads_of(job.channels, sensor)
            if own := [job.channels[at] for kind in ("acc", "gyro") for at in triads.get(kind, ())]:
                self._topics.append((topic_named(f"{prefix}/{sensor}/imu"), own))
        if not self._topics or job.faults.junk:
            raise LocomodeError(f"{url} carries joint angles and IMUs with three axes, and no --junk")
        self.nodes, self.channels = range(len(self._topics)), [name for _, own in self._topics for name in own]

    def packets(self, node: int) -> Iterator[tuple[float, bytes]]:
        recording = self.job.recording
        elapsed, rate = recording.time - recording.time[0], self.job.faults.clock_rate(node, len(self.nodes))
        table = np.column_stack([elapsed * rate, recording.select(self._topics[node][1])])
        return ((float(due_s), row.tobytes()) for due_s, row in zip(elapsed, table, strict=True))

    def open(self) -> None:
        self._node = node = self._join(self._settings)
        kinds = [JointState if own[0].endswith("_angle") else ImuReading for _, own in self._topics]
        self._publishers = list(map(node.advertise, (topic for topic, _ in self._topics), kinds))
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._spin, args=(node,), daemon=True)
        self._thread.start()
        scheme, query = self.url.partition(":")[0], "".join(self.url.partition("?")[1:])
        log.warning(f"the topics wait for locomode-run --source '{scheme}://{','.join(dict(self._topics))}{query}'")

    def _spin(self, node: RosNode) -> None:
        while not self._closing.is_set():
            node.spin()

    def await_listener(self) -> None:
        self.wait_for(lambda: any(each.has_subscriber() for each in self._publishers))
        give_up = time.monotonic() + 2  # the loop need not take every topic
        self.wait_for(lambda: all(each.has_subscriber() for each in self._publishers) or time.monotonic() > give_up)
        time.sleep(_MATCHING_S)

    def begin(self) -> None:
        self._origin = unix_time()

    def send(self, node: int, data: bytes) -> None:
        (elapsed, *values), names = np.frombuffer(data).tolist(), self._topics[node][1]
        if names[0].endswith("_angle"):
            self._publishers[node].publish(JointState(self._origin + elapsed, list(map(sensor_of, names)), values))
        else:
            acc, gyro = (
                [v for name, v in zip(names, values, strict=True) if name[:-2].endswith(kind)]
                for kind in ("_acc", "_gyro")
            )
            self._publishers[node].publish(ImuReading(self._origin + elapsed, acc or None, gyro or None))

    def close(self) -> None:
        if self._node:
            time.sleep(_MATCHING_S)
            self._closing.set()
            self._thread.join()
            self._node.close()
