"""C3D files: their analog channels, and the joint angles of Plug-in Gait among their points."""

import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from locomode.data.tables.sheet import ArraySheet, FindHeader, Sheet
from locomode_deploy.errors import import_extra

NAME, SUFFIXES = "C3D", (".c3d",)
_BLOCK, _KEY, _MIPS, _DEC = 512, 0x50, 86, 85
_JOINT = re.compile(r"(?:.*:)?([LR])(Hip|Knee|Ankle)Angles", re.IGNORECASE)


def sheets(path: Path, find_header: FindHeader) -> list[Sheet]:
    """The analog channels, then the angles. Time counts from the capture's first frame."""
    ezc3d = import_extra("ezc3d", "c3d")
    _require_whole(path)
    file = ezc3d.c3d(str(path))
    point, analog, header = file["parameters"]["POINT"], file["parameters"]["ANALOG"], file["header"]
    start = header["points"]["first_frame"] / header["points"]["frame_rate"]

    def sheet(title: str, part: str, columns: dict[str, Any]) -> Sheet:
        rows = len(next(iter(columns.values()), ()))
        time = {"time [s]": start + np.arange(rows) / header[part]["frame_rate"]} if rows else {}
        return ArraySheet(path, title, time | columns, own_names=False)

    channels, labels, units = {}, _listed(analog, "LABELS"), _listed(analog, "UNITS")
    for index, (label, values) in enumerate(zip(labels, file["data"]["analogs"][0], strict=False)):
        # Several devices may use the same labels, and are then told apart by their descriptions or their order.
        device = _device(analog, index) if labels.count(label) > 1 else ""
        name = f"{device} {label}".strip() + (f" [{unit}]" if (unit := "".join(units[index : index + 1])) else "")
        channels[f"device {labels[: index + 1].count(label)} {name}" if name in channels else name] = values
    angles, others = {}, []
    unit = "".join(_listed(point, "ANGLE_UNITS")[:1]) or "deg"
    for label, flexion in zip(_listed(point, "LABELS"), file["data"]["points"][0], strict=False):
        if joint := _JOINT.fullmatch(label):
            angles[f"{joint[2]} {joint[1]} angle [{unit}]"] = flexion
        else:
            others.append(label)
    found = [sheet("analog", "analogs", channels), sheet("points", "points", angles)]
    found[1].unread = tuple(others)
    return found


def _listed(group: Any, name: str) -> list[str]:
    """A list of texts, which goes on in NAME2 and so on past 255 entries."""
    keys = (name, *(f"{name}{part}" for part in range(2, 9)))
    return [str(each).strip() for key in keys if key in group for each in group[key]["value"]]


def _device(analog: Any, index: int) -> str:
    """Of a description such as `Vicon IMU::Left Shank [3,1]`, the device's own name."""
    description = "".join(_listed(analog, "DESCRIPTIONS")[index : index + 1])
    return re.sub(r".*::|\s*\[.*", "", description)


def _require_whole(path: Path) -> None:
    """Compare the header with the file's length, since ezc3d pads or crashes on a file that is cut off."""
    with path.open("rb") as file:
        header = file.read(_BLOCK)
        if header[1] != _KEY:
            raise ValueError("it has no C3D header")
        file.seek((header[0] - 1) * _BLOCK + 3)
        processor = file.read(1)[0]
    order = ">" if processor == _MIPS else "<"
    points, analogs, first, last, _, high, low, data = struct.unpack_from(f"{order}8H", header, 2)
    floats = (high if processor in (_MIPS, _DEC) else low) & 0x8000  # the sign of the scale factor
    if path.stat().st_size < (data - 1) * _BLOCK + (last - first + 1) * (4 * points + analogs) * (4 if floats else 2):
        raise ValueError("it is shorter than its header says")
