"""XDF, the files of Lab Streaming Layer's recorder."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from locomode.data.names import normalise_label
from locomode.data.recording import MODES
from locomode.data.tables.sheet import ArraySheet, Sheet, Wanted
from locomode_deploy.errors import import_extra

NAME, SUFFIXES = "XDF", (".xdf",)


def sheets(path: Path, wanted: Wanted) -> list[Sheet]:
    """A sheet for each stream, on the recorder's clock. A stream of markers that name modes gives labels."""
    pyxdf = import_extra("pyxdf", "xdf")
    _require_whole(path)
    logging.getLogger("pyxdf").setLevel(logging.ERROR)
    # Evening out the stamps would hide dropped samples.
    streams = pyxdf.load_xdf(str(path), dejitter_timestamps=False)[0]
    return [_sheet(path, stream) for stream in streams]


def _require_whole(path: Path) -> None:
    """Walk the chunks by their lengths, since pyxdf only logs that a file is cut off."""
    size, at = path.stat().st_size, len(b"XDF:")
    with path.open("rb") as file:
        while at < size:
            file.seek(at)
            width = file.read(1)[0]
            if width not in (1, 4, 8):
                break
            at += 1 + width + int.from_bytes(file.read(width), "little")
    if at != size:
        raise ValueError("its chunks do not add up to its length")


def _sheet(path: Path, stream: dict[str, Any]) -> Sheet:
    info, samples, time = stream["info"], stream["time_series"], {"time [s]": stream["time_stamps"]}
    title = _first(info, "name") or ""
    if not len(stream["time_stamps"]):
        sheet = ArraySheet(path, title, {})
        sheet.empty = () if _first(info, "channel_format") == "string" else (title,)  # a trial may well have no marker
        return sheet
    if isinstance(samples, list):
        markers = [row[0] for row in samples]
        name = "mode" if any(normalise_label(marker) in MODES for marker in set(markers)) else "marker"
        return ArraySheet(path, title, time | {name: markers})
    described = (_first(_first(info, "desc"), "channels") or {}).get("channel", [])
    columns = {}
    for index, values in enumerate(np.transpose(samples)):
        own = described[index] if index < len(described) else None
        label, unit = _first(own, "label") or f"channel {index + 1}", _first(own, "unit")
        name = f"{label} [{unit}]" if unit else label
        columns[f"{name} {index + 1}" if name in columns else name] = values
    return ArraySheet(path, title, time | columns, own_names=False)


def _first(element: Any, tag: str) -> Any:
    return (element.get(tag) or [None])[0] if isinstance(element, dict) else None
