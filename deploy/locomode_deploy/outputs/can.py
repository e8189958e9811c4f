"""`can://INTERFACE/CHANNEL`: decisions as the messages of a DBC file, by default `decisions.dbc` beside this file."""

from __future__ import annotations

import json
import math
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Any

from locomode_deploy.errors import LocomodeError
from locomode_deploy.links.can_bus import CanPlace, raw_value
from locomode_deploy.notices import Notices
from locomode_deploy.outputs.base import Output
from locomode_deploy.outputs.in_thread import InThread
from locomode_deploy.wire.stated_units import normalised

USAGE = "can://BUS"
_RETRY_S = 0.2
_PLAIN = {"": 1.0, "%": 0.01}
# What one of each unit is in the line's own. Any other estimate goes as it is.
_UNITS = {
    "age": {"s": 1e6, "ms": 1e3, "us": 1.0},
    "confidence": _PLAIN,
    "phase": _PLAIN,
    "rate": {"": 1.0, "1/s": 1.0, "hz": 1.0},
    "slope": {"rad": 1.0, "deg": math.pi / 180},
    "speed": {"m/s": 1.0, "km/h": 1 / 3.6},
}


def _codes(signal: Any) -> dict[str, int]:
    return {normalised(str(name)): code for code, name in (signal.choices or {}).items()}


def _factor(signal: Any) -> float:
    units, unit = _UNITS.get(normalised(signal.name).partition("_")[0]), (signal.unit or "").lower()
    if units and unit not in units:
        raise LocomodeError(f"{signal.name} has the unknown unit {unit!r}; use {' or '.join(map(repr, units))}")
    return units[unit] if units else 1.0


class Frames(Output):
    """Sends the message that has `mode` and `status`, and each other one whose signals are all among the estimates."""

    def __init__(self, url: str) -> None:
        self._place = place = CanPlace(url, {}, Path(__file__).with_name("decisions.dbc"))
        self._messages = [(each, {normalised(own.name): own for own in each.signals}) for each in place.messages]
        self._main = main = next((own for _, own in self._messages if {"mode", "status"} <= set(own)), {})
        self._modes, self._statuses = (_codes(main[name]) if main else {} for name in ("mode", "status"))
        if "none" not in self._modes or not {"ok", "degraded", "stale"} <= set(self._statuses):
            raise LocomodeError(
                f"{place.dbc} needs a message with the signals mode and status. Their value tables must name each mode "
                "and none, and ok, degraded and stale."
            )
        for signal in main.values():
            _factor(signal)
        self._bus, self._retry_at, self._stale, self._say = place.open(), 0.0, b"", Notices().say

    def send(self, line: bytes, stale: bool) -> None:
        self._stale, fields = line if stale else b"", json.loads(line)
        mode = normalised(fields["mode"] or "none")
        if mode not in self._modes:
            self._say(f"{self._place.dbc} has no value for the mode {fields['mode']}, so that is sent as stale")
            mode, fields = "none", {"status": "stale", "sequence": fields["sequence"]}
        numbers = {**fields.get("estimates", {}), "confidence": fields.get("confidence"), "age": fields.get("age_us")}
        numbers.update({f"rate_{name}": rate for name, rate in fields.get("phase_rates", {}).items()})
        numbers = {name: value for name, value in numbers.items() if value is not None}
        codes = {"mode": self._modes[mode], "status": self._statuses[fields["status"]], "sequence": fields["sequence"]}
        codes["moving"] = int(bool(fields.get("moving")))
        for message, signals in self._messages:
            if signals is self._main or (signals and set(signals) <= set(numbers)):
                raw = {own.name: codes.get(name, 0) % 2**own.length for name, own in signals.items()}
                for name in set(signals) & set(numbers):
                    raw[signals[name].name] = raw_value(signals[name], numbers[name] / _factor(signals[name]))
                self._transmit(self._place.frame(message, message.encode(raw, scaling=False, strict=False)))

    def tick(self) -> None:
        if self._stale:
            self.send(self._stale, True)

    def _transmit(self, frame: Any) -> None:
        try:
            if self._bus is None and monotonic() >= self._retry_at:
                self._retry_at = monotonic() + _RETRY_S
                self._bus = self._place.open()
            if self._bus is not None:
                self._bus.send(frame, timeout=0.01)
                return
        except (self._place.library.CanError, OSError, ValueError, LocomodeError) as error:
            self._say(f"cannot send decisions on the CAN bus ({type(error).__name__}); they resume once it is back")
            self.close()
        self.dropped += 1

    def close(self) -> None:
        if self._bus is not None:
            with suppress(self._place.library.CanError, OSError, ValueError):
                self._bus.shutdown()
        self._bus = None


def open_output(url: str) -> Output:
    return InThread(Frames(url), most_waiting=2)  # an adapter can block, and a late decision is of no use
