"""A ROS 2 node's topics, spoken as plain DDS through Cyclone."""

from __future__ import annotations

import os
import re
import struct
import threading
from collections.abc import Callable, Mapping
from typing import Any

from locomode_deploy.errors import LocomodeError, import_extra
from locomode_deploy.notices import Notices
from locomode_deploy.ros.node import ImuReading, JointState, Message, Publisher, RosNode
from locomode_deploy.urls import choose

SETTINGS = {"domain": "", "network": "", "qos": ""}
_MOST_DOMAIN, _DEPTH, _SPIN_NS = 232, 200, 100_000_000
_ON_LOOPBACK = (
    '<General><Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces><AllowMulticast>false</AllowMulticast>'
    "</General><Discovery><ParticipantIndex>auto</ParticipantIndex><MaxAutoParticipantIndex>32"
    '</MaxAutoParticipantIndex><Peers><Peer address="127.0.0.1"/></Peers></Discovery>'
)
_domains: dict[int, tuple[str | None, Any]] = {}  # Cyclone allows a process one configuration of each
_joining = threading.Lock()


def _configuration(network: str) -> str | None:
    """Return Cyclone's configuration, or None where `CYCLONEDDS_URI` gives it."""
    if not network and os.environ.get("CYCLONEDDS_URI"):
        return None
    if not re.fullmatch(r"[\w.:-]*", network, re.ASCII):
        raise LocomodeError(f"?network= must name an interface, such as eth0, not '{network}'")
    own = f'<General><Interfaces><NetworkInterface name="{network}"/></Interfaces></General>'
    return f"<CycloneDDS><Domain>{_ON_LOOPBACK if network in ('', 'lo') else own}</Domain></CycloneDDS>"


class _Writer(Publisher):
    def __init__(self, writer: Any, to_dds: Callable[[Message], Any]) -> None:
        self._writer, self._to_dds = writer, to_dds

    def publish(self, message: Message) -> None:
        self._writer.write(self._to_dds(message))

    def has_subscriber(self) -> bool:
        return bool(self._writer.get_matched_subscriptions())


class Ros2Node(RosNode):
    """Reads best-effort, which takes from both kinds of publisher, and writes reliably, which serves both kinds."""

    def __init__(self, settings: Mapping[str, str]) -> None:
        import_extra("cyclonedds", "ros2")
        from cyclonedds import builtin, core, domain

        number = settings["domain"] or os.environ.get("ROS_DOMAIN_ID") or "0"
        if not (number.isascii() and number.isdigit() and int(number) <= _MOST_DOMAIN):
            raise LocomodeError(f"a ROS domain is a number from 0 to {_MOST_DOMAIN}, not '{number}'")
        self._reliable = (
            choose("qos", settings["qos"], {"reliable": True, "best_effort": False}) if settings["qos"] else None
        )
        configuration = _configuration(settings["network"])
        try:
            with _joining:
                if int(number) not in _domains:
                    _domains[int(number)] = configuration, configuration and domain.Domain(int(number), configuration)
            if _domains[int(number)][0] != configuration:
                raise LocomodeError(f"every ros2:// URL of domain {number} needs the same ?network=")
            self._participant = domain.DomainParticipant(int(number))
        except core.DDSException as error:
            raise LocomodeError(f"cannot join ROS domain {number}; check ?network= and CYCLONEDDS_URI") from error
        self._announced = builtin.BuiltinDataReader(self._participant, builtin.BuiltinTopicDcpsPublication)
        self._waitset = core.WaitSet(self._participant)
        self._conditions: list[Any] = []
        self._wait_for(self._announced)
        self._wanted: dict[str, Callable[[ImuReading | JointState], None]] = {}
        self._readers: dict[tuple[str, str], Any] = {}
        self._say = Notices().say

    def subscribe(self, topic: str, take: Callable[[ImuReading | JointState], None]) -> None:
        self._wanted[f"rt{topic}"] = take

    def advertise(self, topic: str, kind: type) -> Publisher:
        from cyclonedds import pub
        from cyclonedds.topic import Topic

        from locomode_deploy.ros.dds_types import TYPES, to_dds

        qos = self._qos(self._reliable is not False, 1 if kind in (str, bool) else _DEPTH)
        return _Writer(
            pub.DataWriter(self._participant, Topic(self._participant, f"rt{topic}", TYPES[kind]), qos), to_dds
        )

    def spin(self) -> None:
        from locomode_deploy.ros.dds_types import from_dds

        self._waitset.wait(_SPIN_NS)
        for publication in self._announced.take(64):
            if publication.sample_info.valid_data and publication.topic_name in self._wanted:
                self._meet(publication)
        for (topic, _), reader in self._readers.items():
            try:
                samples = reader.take(_DEPTH)
            except (ValueError, IndexError, UnicodeError, struct.error):
                self._say(f"a message on {topic[2:]} could not be decoded, and is dropped")
                continue
            for sample in (each for each in samples if each.sample_info.valid_data):
                self._wanted[topic](from_dds(sample))

    def _meet(self, publication: Any) -> None:
        """Begin to read a topic, now that a publisher has shown its type."""
        from cyclonedds import sub
        from cyclonedds.qos import Policy
        from cyclonedds.topic import Topic

        from locomode_deploy.ros.dds_types import READ

        topic, kind = key = publication.topic_name, publication.type_name
        if self._reliable and publication.qos[Policy.Reliability] == Policy.Reliability.BestEffort:
            self._say(f"{topic[2:]} is published best-effort, which ?qos=reliable cannot read; leave that out")
        if kind not in READ:
            self._say(f"{topic[2:]} carries {kind[:80]!r}; only sensor_msgs' Imu and JointState are read")
        elif key not in self._readers:
            qos = self._qos(bool(self._reliable), _DEPTH)
            self._readers[key] = sub.DataReader(self._participant, Topic(self._participant, topic, READ[kind]), qos)
            self._wait_for(self._readers[key])

    def _wait_for(self, reader: Any) -> None:
        from cyclonedds import core

        self._conditions.append(
            core.ReadCondition(reader, core.SampleState.Any | core.ViewState.Any | core.InstanceState.Any)
        )
        self._waitset.attach(self._conditions[-1])

    @staticmethod
    def _qos(reliable: bool, depth: int) -> Any:
        from cyclonedds.qos import Policy, Qos

        reliability = Policy.Reliability.Reliable(_SPIN_NS) if reliable else Policy.Reliability.BestEffort
        return Qos(reliability, Policy.History.KeepLast(depth), Policy.Durability.Volatile)

    def close(self) -> None:
        self._participant.__del__()  # Cyclone's only way to leave at once, which takes the readers and writers along
