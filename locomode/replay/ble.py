"""`ble://?radio=PORT`: emulated nodes, each a bumble GATT server, on a virtual radio that is reached over TCP."""

import asyncio
import math
import threading
import time
from collections.abc import Coroutine, Iterator, Sequence
from typing import Any

from numpy.typing import ArrayLike

from locomode.replay import ble_features
from locomode.replay.sender import LISTENER_PATIENCE_S, ImuSender, Job, log
from locomode_deploy.errors import LocomodeError, import_extra
from locomode_deploy.limits import require_between
from locomode_deploy.links.ble_virtual import radio_address
from locomode_deploy.urls import choose, split_url
from locomode_deploy.wire import ble_messages as ble
from locomode_deploy.wire.health import Health, to_notification

USAGE = "ble://?radio=PORT"

_SETTINGS = {"radio": "", "rate": 100.0, "mtu": 247.0, "kind": "raw", "count": 0.0, "scales": ""}
_KINDS = {"raw": ble.RAW, "features": ble.FEATURES, "standardised": ble.STANDARDISED}
_PAPERS_FEATURES = 8
_CONNECTION_INTERVAL_S = 0.03


class _Node:
    def __init__(self, air: Any, node: int, mtu: int) -> None:
        from bumble.controller import Controller
        from bumble.device import Device
        from bumble.gatt import Characteristic, Service
        from bumble.hci import Address
        from bumble.host import Host
        from bumble.transport.common import AsyncPipeSink

        address = f"F0:00:00:00:00:{node:02X}"
        controller = Controller(f"node {node}", link=air, public_address=address)
        self.device = Device(address=Address(address), host=Host(controller, AsyncPipeSink(controller)))
        self.device.gatt_server.max_mtu = mtu
        self.samples: Any = Characteristic(ble.CHARACTERISTIC, Characteristic.Properties.NOTIFY, "READABLE", b"")
        self.health: Any = Characteristic(ble.HEALTH_CHARACTERISTIC, Characteristic.Properties.NOTIFY, "READABLE", b"")
        self.device.add_service(Service(ble.SERVICE, [self.samples, self.health]))
        self._id = node
        self.subscribed = threading.Event()
        self.samples.on("subscription", lambda *_: self.subscribed.set())

    async def advertise(self) -> None:
        services = b"\x11\x07" + bytes.fromhex(ble.SERVICE.replace("-", ""))[::-1]  # the list of 128-bit UUIDs
        await self.device.start_advertising(
            advertising_data=services, advertising_interval_min=50, advertising_interval_max=50
        )

    async def notify(self, message: bytes) -> None:
        for connection in list(self.device.connections.values()):
            for piece in ble.split(message.ljust(3), connection.att_mtu):
                await self.device.notify_subscriber(connection, self.samples, piece)

    async def tell(self, health: Health) -> None:
        await self.device.notify_subscribers(self.health, to_notification(self._id, health))

    async def tell_every_second(self) -> None:
        while True:
            await asyncio.sleep(1)
            await self.tell(Health({}, battery=1))

    async def fail(self, start_s: float, length_s: float) -> None:
        await asyncio.sleep(start_s)
        for connection in list(self.device.connections.values()):
            await connection.disconnect()
        if length_s < math.inf:
            await asyncio.sleep(length_s)
            await self.advertise()


class VirtualRadio:
    """Emulated BLE nodes that a link can reach at a TCP port. Node N has the address F0:00:00:00:00:N."""

    def __init__(self, place: str, nodes: Sequence[int], mtu: int) -> None:
        import_extra("bumble.device", "ble")
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._transport: Any = None
        try:
            self.nodes: dict[int, _Node] = self.run(self._build(place, nodes, mtu)).result()
        except OSError as error:
            self.close()
            raise LocomodeError(f"cannot put the virtual radio on {place}: {error.strerror}; choose another") from error

    def run(self, work: Coroutine) -> Any:
        """Start a coroutine in the radio's thread, and return its future."""
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    async def _build(self, place: str, ids: Sequence[int], mtu: int) -> dict[int, _Node]:
        from bumble.controller import Controller
        from bumble.link import LocalLink
        from bumble.transport import open_transport

        air = LocalLink()
        nodes = {node: _Node(air, node, mtu) for node in ids}
        for node in nodes.values():
            await node.device.power_on()
            await node.advertise()
        self._transport = await open_transport(f"tcp-server:{place}")
        Controller("computer", host_source=self._transport.source, host_sink=self._transport.sink, link=air)
        return nodes

    async def _shut_down(self) -> None:
        await asyncio.sleep(0.1)  # for the last notifications
        if self._transport:
            if client := self._transport.sink.transport:
                client.close()
            await self._transport.close()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)

    def close(self) -> None:
        self.run(self._shut_down()).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


class BleSender(ImuSender):
    """Sends each IMU as an emulated BLE node, in raw samples or as features."""

    bunch_s = _CONNECTION_INTERVAL_S
    _radio: VirtualRadio | None = None

    def __init__(self, url: str, job: Job) -> None:
        super().__init__(url, job, range(1, 256), ble.AXES)
        self.require_real_pace()
        self._settings = split_url(url, _SETTINGS)[1]
        self._kind = choose("kind", self._settings["kind"], _KINDS)
        self._count = self._count_in_message(job)
        scales = self._settings["scales"]
        if bool(scales) != (self._kind == ble.STANDARDISED):
            raise LocomodeError("kind=standardised and scales=FILE go together; give both or neither")
        self._scales: tuple[Any, Any] = ble_features.read_scales(scales, self._count) if scales else (0, 1)
        self._place = radio_address(self._settings["radio"])
        require_between("mtu", self._settings["mtu"], 23, 517)

    def _count_in_message(self, job: Job) -> int:
        """Samples in a message, or features for each channel."""
        count = self._settings["count"]
        if self._kind == ble.RAW:
            if count:
                raise LocomodeError("count is the number of features; add kind=features, or use --batch for samples")
            return job.samples_in_packet(3, ble.MAX_SAMPLES)
        if job.batch is not None:
            raise LocomodeError("a message of features holds one window; leave --batch out")
        if count and count not in range(1, len(ble.FEATURE_NAMES) + 1):
            raise LocomodeError(f"count must be a whole number from 1 to {len(ble.FEATURE_NAMES)}, not {count:g}")
        return int(count or _PAPERS_FEATURES)

    def packets(self, node: int) -> Iterator[tuple[float, bytes]]:
        switched_on_us = node * 7_000_000  # each node counts from its own start
        for sequence, (due_s, time_us, period_us, values) in enumerate(self._messages(node)):
            yield due_s, ble.encode(self._kind, node, sequence, switched_on_us + time_us, period_us, 100, values)

    def _messages(self, node: int) -> Iterator[tuple[float, int, int, ArrayLike]]:
        """When each is due, and its stamp, period and values."""
        sample_us = max(1, round(1e6 / self._settings["rate"]))
        times, values = self.sampled(node, 1e6 / sample_us)
        if self._kind == ble.RAW:
            for first in range(0, len(times) - self._count + 1, self._count):
                yield times[first + self._count - 1], first * sample_us, sample_us, values[first : first + self._count]
        elif len(times) < ble_features.SPAN:
            raise LocomodeError(f"a window of features needs {ble_features.SPAN} samples; replay a longer recording")
        else:
            mean, sd = self._scales
            for last, features in ble_features.computed(values, self._count):
                yield times[last], last * sample_us, ble_features.HOP * sample_us, (features - mean) / sd

    def open(self) -> None:
        self._radio = VirtualRadio(self._place, self.nodes, int(self._settings["mtu"]))
        log.warning(f"the emulated BLE nodes wait for locomode-run --source 'ble://?radio={self._place}'")

    def await_listener(self) -> None:
        assert self._radio
        end = time.monotonic() + LISTENER_PATIENCE_S
        if not all(node.subscribed.wait(end - time.monotonic()) for node in self._radio.nodes.values()):
            raise self.nobody_came()

    def begin(self) -> None:
        assert self._radio
        for node in self._radio.nodes.values():
            self._radio.run(node.tell_every_second())
        for failing, start_s, length_s in self.job.faults.outages:
            for number, node in self._radio.nodes.items():
                if failing in (None, number):
                    self._radio.run(node.fail(start_s, length_s))

    def send(self, node: int, data: bytes) -> None:
        assert self._radio
        self._radio.run(self._radio.nodes[node].notify(data))

    def close(self) -> None:
        if self._radio:
            self._radio.close()


open_sender = BleSender
