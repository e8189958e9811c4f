"""`ble://` for every node in range, `ble://ADDRESS,ADDRESS` for these alone. `?radio=` picks a virtual radio."""

from __future__ import annotations

import asyncio
import threading
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any

from locomode_deploy.errors import LocomodeError, import_extra
from locomode_deploy.links.access import Access
from locomode_deploy.links.ble_virtual import VirtualAdapter
from locomode_deploy.links.threaded import ThreadedLink
from locomode_deploy.urls import split_url
from locomode_deploy.wire.ble_messages import CHARACTERISTIC, HEALTH_CHARACTERISTIC, MAX_SENDERS, SERVICE, BleDecoder

USAGE = "ble://"
NODE_FORMATS = ("ble",)
SETTINGS = {"radio": "", "burst_ms": 30.0}
_SCAN_S = 0.25
_SCAN_FOR_NEWCOMERS_S = 3.0  # scanning takes air time from the nodes that are connected
_CONNECT_S = 10.0
_PATIENCE_S = 3.0


def open_decoder(url: str) -> BleDecoder:
    return BleDecoder()


class BleLink(ThreadedLink):
    """Finds BLE nodes, subscribes to their notifications, and connects again to any that drop out."""

    def __init__(self, url: str, access: Access) -> None:
        self._bleak = import_extra("bleak", "ble")
        place, settings = split_url(url, SETTINGS)
        self._virtual = VirtualAdapter(settings["radio"]) if settings["radio"] else None
        super().__init__(url, BleDecoder())
        self.burst_s = settings["burst_ms"] / 1000
        self._named = {address.strip().upper() for address in place.strip("/").split(",") if address.strip()}
        self._clients: dict[str, Any] = {}
        self._tried = threading.Event()
        self._failure: str | None = None
        self.start(lambda: asyncio.run(self._run()))
        if not self._virtual and self._tried.wait(_CONNECT_S) and self._failure:
            self.close()
            raise LocomodeError(self._failure)

    async def _run(self) -> None:
        work = asyncio.create_task(self._keep_connected())
        await asyncio.get_running_loop().run_in_executor(None, self.closing.wait)
        work.cancel()
        leaving = [client.disconnect() for client in self._clients.values() if client.is_connected]
        with suppress(asyncio.TimeoutError):
            await asyncio.wait_for(asyncio.gather(*leaving, return_exceptions=True), 1)

    async def _keep_connected(self) -> None:
        started, scan_at = monotonic(), 0.0
        while True:
            connected = {address for address, client in self._clients.items() if client.is_connected}
            missing = (self._named or set(self._clients)) - connected
            if not missing and connected and (self._named or monotonic() < scan_at):
                await asyncio.sleep(0.1)
                continue
            try:
                scanner, client = await self._virtual.backends() if self._virtual else (None, None)
                found = await self._bleak.BleakScanner.discover(_SCAN_S, service_uuids=[SERVICE], backend=scanner)
            except Exception as error:  # each system's Bluetooth stack has errors of its own
                await self._no_adapter(error)
                continue
            self._tried.set()
            new = [device for device in found if self._wants(device.address.upper(), connected)]
            for device in new:
                await self._connect(device, client)
            if not new:
                scan_at = monotonic() + _SCAN_FOR_NEWCOMERS_S
                if monotonic() > started + _PATIENCE_S:
                    for address in missing:
                        self.say(f"BLE node {address} is not in range; switch it on, or check its address")

    def _wants(self, address: str, connected: set[str]) -> bool:
        room = address in self._clients or len(self._clients) < MAX_SENDERS
        return room and address not in connected and (not self._named or address in self._named)

    async def _no_adapter(self, error: Exception) -> None:
        if self._virtual:
            self.say(f"no virtual radio answers at {self._virtual.place}; start `locomode replay --to {self.url}`")
        else:
            self._failure = f"cannot use Bluetooth for {self.url} ({error}); check the adapter and switch it on"
            if self._tried.is_set():
                self.say(self._failure)
        self._tried.set()
        await asyncio.sleep(_SCAN_S)

    async def _connect(self, device: Any, backend: Any) -> None:
        address = device.address.upper()
        client = self._clients[address] = self._bleak.BleakClient(device, timeout=_CONNECT_S, backend=backend)
        # In a task of its own, since a node that drops out midway cancels what waits on it, or leaves it waiting.
        attempt = asyncio.ensure_future(self._subscribe(client, address))
        try:
            await asyncio.wait([attempt], timeout=2 * _CONNECT_S)
        finally:
            attempt.cancel()
        if error := attempt.exception() if attempt.done() and not attempt.cancelled() else ConnectionError("no answer"):
            self.say(f"cannot connect to BLE node {address} ({error!r}); still trying")
            with suppress(Exception):
                await client.disconnect()

    async def _subscribe(self, client: Any, address: str) -> None:
        await client.connect()
        if client.services.get_characteristic(HEALTH_CHARACTERISTIC):
            await client.start_notify(HEALTH_CHARACTERISTIC, partial(self._notified, address))
        await client.start_notify(CHARACTERISTIC, partial(self._notified, address))

    def _notified(self, address: str, _: object, data: bytearray) -> None:
        self.put(bytes(data), address)


open_link = BleLink
