"""A ROS 1 node, which keeps its topics registered with the master and answers other nodes by XML-RPC.

It is written on the standard library, since `rospy` is not on PyPI and needs a whole ROS installation.
"""

from __future__ import annotations

import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from ipaddress import ip_address
from typing import Any
from urllib.parse import urlsplit
from xml.parsers.expat import ExpatError
from xmlrpc.client import Error, ServerProxy, Transport
from xmlrpc.server import SimpleXMLRPCRequestHandler, SimpleXMLRPCServer

from locomode_deploy.errors import LocomodeError
from locomode_deploy.notices import Notices
from locomode_deploy.ros import tcpros
from locomode_deploy.ros.connections import TIMEOUT_S, TopicServer, frames_of, receive
from locomode_deploy.ros.node import ImuReading, JointState, Publisher, RosNode

SETTINGS = {"master": "", "host": ""}
_ASK_EVERY_S, _SPIN_S = 0.5, 0.1
_FAILURES = OSError, Error, HTTPException, ExpatError, ValueError, TypeError


class _Impatient(Transport):
    def make_connection(self, host: Any) -> HTTPConnection:
        connection = super().make_connection(host)
        connection.timeout = TIMEOUT_S
        return connection


class _Handler(SimpleXMLRPCRequestHandler):
    timeout = TIMEOUT_S

    def log_message(self, *_: Any) -> None:
        return


def _call(uri: str, method: str, *arguments: Any) -> Any:
    """Return the value of a call to the master or to a node, whose answers are a code, a text and that value."""
    with ServerProxy(uri, _Impatient()) as proxy:
        code, text, value = getattr(proxy, method)(*arguments)
    if code != 1:
        raise ValueError(text)
    return value


def _own_address(master: str, given: str) -> str:
    """Return the address at which the master's other nodes reach us, which is loopback if the master is."""
    if named := given or os.environ.get("ROS_IP") or os.environ.get("ROS_HOSTNAME"):
        return named
    theirs = socket.gethostbyname(urlsplit(master).hostname or "")
    if ip_address(theirs).is_loopback:
        return "127.0.0.1"
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect((theirs, 1))  # sends nothing, but makes the system choose a route
        return str(probe.getsockname()[0])


class Ros1Node(RosNode):
    """Asks the master twice a second, so it finds its way back after a restart of that or of any publisher."""

    def __init__(self, settings: Mapping[str, str]) -> None:
        master = settings["master"] or os.environ.get("ROS_MASTER_URI") or "127.0.0.1:11311"
        self._master = master if "://" in master else f"http://{master}"
        self._name, self._say = f"/locomode_{uuid.uuid4().hex[:8]}", Notices().say
        try:
            if not urlsplit(self._master).port or not self._master.startswith("http://"):
                raise ValueError("it needs a port")
            self._host = _own_address(self._master, settings["host"])
            self._api = SimpleXMLRPCServer((self._host, 0), _Handler, logRequests=False)
            self._listener = socket.create_server((self._host, 0))
        except (OSError, ValueError) as error:
            raise LocomodeError(
                f"cannot join the ROS master '{master}' ({error}); check ?master=HOST:11311, ?host= and ROS_IP"
            ) from error
        self._uri = f"http://{self._host}:{self._api.server_address[1]}/"
        self._wanted: dict[str, Callable[[ImuReading | JointState], None]] = {}
        self._offered: dict[str, TopicServer] = {}
        self._followed: dict[tuple[str, str], socket.socket | None] = {}  # by topic and publisher
        self._ask_at, self._closing = 0.0, False
        self._api.register_function(self._request_topic, "requestTopic")
        self._api.register_function(self._ask_soon, "publisherUpdate")
        self._api.register_function(lambda _: [1, "", os.getpid()], "getPid")
        self._api.register_function(lambda _: [1, "", []], "getBusInfo")
        threading.Thread(target=self._api.serve_forever, args=(_SPIN_S,), name="ros1 api", daemon=True).start()
        threading.Thread(target=self._accept, name="ros1 topics", daemon=True).start()

    def subscribe(self, topic: str, take: Callable[[ImuReading | JointState], None]) -> None:
        self._wanted[topic] = take

    def advertise(self, topic: str, kind: type) -> Publisher:
        self._offered[topic] = TopicServer(kind)
        return self._offered[topic]

    def spin(self) -> None:
        if time.monotonic() < self._ask_at:
            time.sleep(_SPIN_S)
            return
        self._ask_at = time.monotonic() + _ASK_EVERY_S
        try:
            published = dict(_call(self._master, "getSystemState", self._name)[0]) if self._offered else {}
            for topic, server in self._offered.items():
                if self._name not in published.get(topic, ()):
                    _call(self._master, "registerPublisher", self._name, topic, server.described.type, self._uri)
            for topic in self._wanted:
                for uri in _call(self._master, "registerSubscriber", self._name, topic, "*", self._uri):
                    if (topic, uri) not in self._followed:
                        self._followed[topic, uri] = None
                        threading.Thread(target=self._follow, args=(topic, uri), name=topic, daemon=True).start()
        except _FAILURES:
            self._say(f"no ROS master answers at {self._master}; start it, or set ?master= or ROS_MASTER_URI")

    def _follow(self, topic: str, uri: str) -> None:
        try:
            _, host, port = _call(uri, "requestTopic", self._name, topic, [["TCPROS"]])
            with socket.create_connection((host, port), TIMEOUT_S) as connection:
                self._followed[topic, uri] = connection
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
                if not self._closing:
                    receive(connection, {"callerid": self._name, "topic": topic}, self._wanted[topic])
        except ConnectionError:
            pass  # the master still lists a publisher that has died
        except _FAILURES as error:
            self._say(None if self._closing else f"cannot read {topic} from {uri}: {error}")
        finally:
            del self._followed[topic, uri]

    def _ask_soon(self, *_: Any) -> list[Any]:
        self._ask_at = 0.0
        return [1, "", 0]

    def _request_topic(self, caller: Any, topic: Any, protocols: Any) -> Any:
        if topic not in self._offered or not any(each[0] == "TCPROS" for each in protocols):
            return [-1, f"{topic} is not offered by TCPROS here", []]
        return [1, "", ["TCPROS", self._host, self._listener.getsockname()[1]]]

    def _accept(self) -> None:
        self._listener.settimeout(_SPIN_S)
        with self._listener:
            while not self._closing:
                with suppress(OSError):
                    self._admit(self._listener.accept()[0])

    def _admit(self, connection: socket.socket) -> None:
        try:
            connection.settimeout(TIMEOUT_S)
            asked = tcpros.decode_header(next(frames_of(connection), b""))
            self._offered[asked["topic"]].admit(connection, asked, self._name)
        except (OSError, ValueError, KeyError):
            connection.close()

    def close(self) -> None:
        self._closing = True
        with suppress(*_FAILURES):
            for method, topics in (("unregisterSubscriber", self._wanted), ("unregisterPublisher", self._offered)):
                for topic in topics:
                    _call(self._master, method, self._name, topic, self._uri)
        for connection in filter(None, list(self._followed.values())):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        for server in self._offered.values():
            server.close()
        self._api.shutdown()
        self._api.server_close()
