"""Opens the CAN bus and the DBC file that a `can://INTERFACE/CHANNEL?dbc=FILE` URL names."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from locomode_deploy.errors import LocomodeError, import_extra
from locomode_deploy.urls import split_url

SETTINGS = {"dbc": "", "bitrate": 0}
_MAX_DBC_BYTES = 16 << 20


class CanPlace:
    """A bus and its description. `can://can0` is short for `can://socketcan/can0`."""

    def __init__(self, url: str, more_settings: Mapping[str, Any], usual_dbc: Path | None = None) -> None:
        self.library, cantools = import_extra("can", "can"), import_extra("cantools", "can")
        logging.getLogger("can").setLevel(logging.ERROR)  # it warns of each bus that failed to open
        place, self.settings = split_url(url, {**SETTINGS, **more_settings})
        interface, has_channel, channel = place.partition("/")
        self._interface, self._channel = (interface, channel) if has_channel else ("socketcan", place)
        if not self._channel or not (dbc := self.settings["dbc"] or usual_dbc):
            raise LocomodeError(f"{url} needs a bus and a DBC file, as in can://socketcan/can0?dbc=exo.dbc")
        if self._interface == "socketcan" and self.settings["bitrate"]:
            raise LocomodeError("socketcan takes its bit rate from `ip link set`; leave ?bitrate= out")
        self.dbc = Path(dbc)
        if self.dbc.stat().st_size > _MAX_DBC_BYTES:
            raise LocomodeError(f"{self.dbc} is above the 16 MiB limit for a DBC file; keep the messages that you need")
        try:
            self.messages = cantools.database.load_string(_decoded(self.dbc.read_bytes()), "dbc").messages
        except Exception as error:  # its parser has errors of many kinds
            raise LocomodeError(f"{self.dbc} is no DBC file that cantools reads: {str(error)[:200]}") from error

    def open(self) -> Any:
        """Return the open bus."""
        options = {"bitrate": int(self.settings["bitrate"])} if self.settings["bitrate"] else {}
        options.update({"fd": True} if any(message.is_fd for message in self.messages) else {})
        try:
            return self.library.Bus(self._channel, self._interface, ignore_config=True, **options)
        except Exception as error:  # each interface has its own
            raise LocomodeError(
                f"cannot open the CAN bus {self._channel} on {self._interface}: {error}; check that it is up"
            ) from error

    def frame(self, message: Any, data: bytes) -> Any:
        """Return the frame that carries these bytes as one of the DBC file's messages."""
        kind = {"is_extended_id": message.is_extended_frame, "is_fd": message.is_fd}
        return self.library.Message(arbitration_id=message.frame_id, data=data, **kind)


def raw_value(signal: Any, value: float) -> float:
    """Return what a signal carries for a value in its own unit, within the range of its bits."""
    raw = (value - signal.offset) / signal.scale
    least = -(2 ** (signal.length - 1)) if signal.is_signed else 0
    return raw if signal.is_float else min(max(round(raw), least), least + 2**signal.length - 1)


def _decoded(stored: bytes) -> str:
    try:
        return stored.decode("utf-16" if stored[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return stored.decode("cp1252", "replace")  # as Vector's tools write it
