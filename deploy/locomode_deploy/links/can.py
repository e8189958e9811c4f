"""`can://INTERFACE/CHANNEL?dbc=FILE`: the signals of a CAN bus, as its DBC file describes them."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, NamedTuple

from locomode_deploy.clock import unix_time
from locomode_deploy.errors import LocomodeError
from locomode_deploy.links.access import Access
from locomode_deploy.links.can_bus import CanPlace
from locomode_deploy.links.samples import SampleLink, open_decoder
from locomode_deploy.urls import renames_in
from locomode_deploy.wire import stated_units
from locomode_deploy.wire.board_clocks import Counter
from locomode_deploy.wire.stated_units import kind_of, normalised, to_si

__all__ = ["open_decoder", "open_link"]

USAGE = "can://BUS"
SETTINGS = {"signals": "", **stated_units.SETTINGS}
MAX_MESSAGES = 256
_RETRY_S = 0.2


class Carried(NamedTuple):
    """One signal of a message, with our name for it and the factor that takes its value to SI."""

    signal: Any
    name: str
    factor: float


def sensor_messages(place: CanPlace) -> list[tuple[Any, list[Carried]]]:
    """Return each message that has an angle or an IMU axis, with those signals and any `time`, in the order of ids."""
    stated_units.require_known(place.settings)
    renames, found = renames_in(place.settings["signals"], "signals=HipLeft:hip_l_angle"), []
    unused = set(renames)
    for message in sorted(place.messages, key=lambda each: each.frame_id):
        named = []
        for signal in message.signals:
            keys = [key for key in (f"{message.name}.{signal.name}", signal.name) if key in renames]
            unused.difference_update(keys)
            if kind_of(name := normalised(renames[keys[0]] if keys else signal.name)):
                named.append((signal, name))
        if any(name != "time" for _, name in named):
            found.append((message, [Carried(signal, name, _factor(place, signal, name)) for signal, name in named]))
    if unused:
        raise LocomodeError(f"?signals= names {min(unused)}, which {place.dbc} lacks")
    if not 0 < len(found) <= MAX_MESSAGES:
        raise LocomodeError(
            f"{place.dbc} must have 1 to {MAX_MESSAGES} messages with signals such as hip_l_angle or shank_r_acc_x; "
            "name yours with ?signals=HipLeft:hip_l_angle"
        )
    return found


def _factor(place: CanPlace, signal: Any, name: str) -> float:
    kind = kind_of(name) or ""
    if not (unit := signal.unit or place.settings[kind]):
        raise LocomodeError(f"{signal.name} has no unit in {place.dbc}; state it there, or with ?{kind}= in the source")
    return to_si(name, unit)


class _Reader:
    """Turns the frames of one message into samples. A value that the DBC file names, such as `SNA`, is missing."""

    def __init__(self, node: int, message: Any, carried: list[Carried]) -> None:
        self.node, self._message = node, message
        self._channels = [each for each in carried if each.name != "time"]
        self._time = time = next((each for each in carried if each.name == "time"), None)
        self._counter = Counter(time.signal.scale * time.factor, 2**time.signal.length) if time else None

    def sample(self, frame: Any) -> tuple[tuple[str, ...], list[float], list[float]]:
        raw = self._message.decode(frame.data, decode_choices=False, scaling=False)
        present = [each for each in self._channels if each.signal.name in raw]  # a multiplexed one may not be
        values = [
            math.nan
            if raw[signal.name] in (signal.choices or ())
            else (raw[signal.name] * signal.scale + signal.offset) * factor
            for signal, _, factor in present
        ]
        if self._time and self._counter:
            time = self._counter.take(raw[self._time.signal.name])
        else:
            time = frame.timestamp or unix_time()
        return tuple(each.name for each in present), [time], values


class CanLink(SampleLink):
    """Reads a bus, and opens it again after a failure. Its messages are nodes 0, 1, ... in the order of their ids."""

    def __init__(self, url: str, access: Access) -> None:
        self._place = CanPlace(url, SETTINGS)
        self._readers = {
            (message.frame_id, message.is_extended_frame): _Reader(node, message, carried)
            for node, (message, carried) in enumerate(sensor_messages(self._place))
        }
        self.bus = self._place.open()
        super().__init__(url)
        self.start(self._follow)

    def _follow(self) -> None:
        failures = self._place.library.CanError, OSError, ValueError
        while not self.closing.is_set():
            try:
                if frame := self.bus.recv(0.1):
                    self._take(frame)
            except failures:
                self.say(f"lost the CAN bus of {self.url}; the link resumes once it is back")
                with suppress(*failures):
                    self.bus.shutdown()
                while not self.closing.wait(_RETRY_S):
                    with suppress(LocomodeError):
                        self.bus = self._place.open()
                        break
        with suppress(*failures):
            self.bus.shutdown()

    def _take(self, frame: Any) -> None:
        reader = self._readers.get((frame.arbitration_id, frame.is_extended_id))
        if not reader or frame.is_error_frame or frame.is_remote_frame:
            return
        try:
            names, times, values = reader.sample(frame)
        except Exception as error:  # cantools has several for a frame that does not fit
            self.decoder.drop(f"frame {frame.arbitration_id:#x}: {error}")
            return
        if names:
            self.put_samples(reader.node, names, times, values)


open_link = CanLink
