"""`lsl://NAME,NAME`: Lab Streaming Layer streams."""

from __future__ import annotations

from functools import partial
from itertools import count
from types import ModuleType
from typing import Any

import numpy as np

from locomode_deploy.errors import LocomodeError, import_extra
from locomode_deploy.links.access import Access
from locomode_deploy.links.samples import SampleLink, open_decoder
from locomode_deploy.urls import split_url
from locomode_deploy.wire import packet
from locomode_deploy.wire.stated_units import to_si

__all__ = ["open_decoder", "open_link"]

USAGE = "lsl://NAME"
SETTINGS = {"channels": ""}
MAX_STREAMS = 32
MAX_CHANNELS = 1024


def load_pylsl() -> ModuleType:
    """The pylsl module, or an error that says what to install."""
    try:
        return import_extra("pylsl", "lsl")
    except RuntimeError as error:
        raise LocomodeError(
            "pylsl cannot load liblsl, which it does not bring on ARM. Get it from conda-forge (`liblsl`) or from "
            "github.com/sccn/liblsl/releases, and set PYLSL_LIB to the path of liblsl.so"
        ) from error


class LslLink(SampleLink):
    """Follows LSL streams by name, converting their units to SI. They are nodes 0, 1, ... in the order of the URL."""

    def __init__(self, url: str, access: Access) -> None:
        self._lsl = load_pylsl()
        place, settings = split_url(url, SETTINGS)
        names = place.split(",")
        if not all(names) or len(names) > MAX_STREAMS or "'" in place:
            raise LocomodeError(f"{url} must name 1 to {MAX_STREAMS} streams, with no ' in them, as in lsl://Hips,Imus")
        super().__init__(url)
        self._labels = settings["channels"].split(",") if settings["channels"] else None
        for node, name in enumerate(names):
            self.start(partial(self._follow, node, name))

    def _follow(self, node: int, name: str) -> None:
        resolver = self._lsl.ContinuousResolver("name", name, forget_after=1.5)
        for tries in count():
            if self.closing.wait(0.1):
                return
            found = resolver.results()
            if not found and tries >= 30:
                self.say(f"there is no LSL stream named {name}; start it, or check its name")
            try:
                if len(found) > 1:
                    raise LocomodeError("several streams have that name; rename or stop all but one")
                if found:
                    self._pull(node, found[0])
            except (LocomodeError, ValueError, RuntimeError, TimeoutError) as error:
                self.say(f"cannot read the LSL stream {name}: {error}")

    def _pull(self, node: int, found: Any) -> None:
        inlet = self._lsl.StreamInlet(found, max_buflen=1, recover=False, processing_flags=self._lsl.proc_clocksync)
        names, scale = self._describe(inlet.info(timeout=1))
        most = min(map(packet.capacity, packet.share_out(names, 1)))
        inlet.time_correction(timeout=2)  # the first estimate takes a while, and samples must not queue behind it
        while not self.closing.is_set():
            first, time = inlet.pull_sample(timeout=0.1)
            if time is None:
                continue
            rows, times = inlet.pull_chunk(max_samples=most - 1) if most > 1 else ([], [])
            self.put_samples(node, tuple(names), [time, *times], np.array([first, *rows]) * scale)

    def _describe(self, info: Any) -> tuple[list[str], list[float]]:
        width = info.channel_count()
        if info.channel_format() == self._lsl.cf_string or not 1 <= width <= MAX_CHANNELS:
            raise LocomodeError(f"it must have 1 to {MAX_CHANNELS} channels of numbers")
        described, channel = [], info.desc().child("channels").child("channel")
        for _ in range(width):
            described.append((channel.child_value("label").strip(), channel.child_value("unit").strip()))
            channel = channel.next_sibling()
        names = self._labels or [label for label, _ in described]
        if len(set(names) - {""}) != width or len(names) != width:
            raise LocomodeError(f"its {width} channels need different names; list them after ?channels= in the URL")
        return names, [to_si(name, unit) for name, (_, unit) in zip(names, described)]


open_link = LslLink
