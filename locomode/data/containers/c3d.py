"""C3D files: their analog channels, and the joint angles of Plug-in Gait among their points."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from locomode.data.tables.sheet import ArraySheet, Sheet, Wanted
from locomode.data.tables.table import require_size
from locomode_deploy.errors import import_extra

NAME, SUFFIXES = "C3D", (".c3d",)
_BLOCK, _KEY, _MIPS, _DEC = 512, 0x50, 86, 85
_JOINT = re.compile(r"(?:.*:)?([LR])(Hip|Knee|Ankle)Angles([\W_]\w{1,8})?", re.IGNORECASE)
_MOST_IN_HEADER = 65_535


class _Layout(NamedTuple):
    """Where a file's frames lie."""

    start: int
    frame_bytes: int
    frames: int  # as many as it has room for
    analogs: int  # values in each


def sheets(path: Path, wanted: Wanted) -> list[Sheet]:
    """The analog channels, then the angles. Time counts from the capture's first frame."""
    ezc3d, layout = import_extra("ezc3d", "c3d"), _layout(path)
    file = ezc3d.c3d(str(path))
    point, analog, header = file["parameters"]["POINT"], file["parameters"]["ANALOG"], file["header"]
    first, frames = _extent(path, file, layout)
    start = first / header["points"]["frame_rate"]
    picked, unread = _picked_points(point, wanted)
    require_size(path, frames, layout.analogs + len(picked))
    parts = list(_parts(ezc3d, path, file, layout, frames, [index for _, index in picked.values()]))
    analogs, points = (np.concatenate(own, -1) for own in zip(*parts, strict=True))

    def sheet(title: str, part: str, columns: dict[str, Any]) -> Sheet:
        rows = len(next(iter(columns.values()), ()))
        time = {"time [s]": start + np.arange(rows) / header[part]["frame_rate"]} if rows else {}
        return ArraySheet(path, title, time | columns, own_names=False)

    channels, labels, units = {}, _listed(analog, "LABELS"), _listed(analog, "UNITS")
    for index, (label, values) in enumerate(zip(labels, analogs, strict=False)):
        # Several devices may use the same labels, and are then told apart by their descriptions or their order.
        device = _device(analog, index) if labels.count(label) > 1 else ""
        name = f"{device} {label}".strip() + (f" [{unit}]" if (unit := "".join(units[index : index + 1])) else "")
        channels[f"device {labels[: index + 1].count(label)} {name}" if name in channels else name] = values
    angles = {name: points[axis, at] for at, (name, (axis, _)) in enumerate(picked.items())}
    found = [sheet("analog", "analogs", channels), sheet("points", "points", angles)]
    found[1].unread = tuple(unread)
    return found


def _picked_points(point: Any, wanted: Wanted) -> tuple[dict[str, tuple[int, int]], list[str]]:
    """Return the axis and the point of each column by its name, and the labels of the points that give none.

    A mapped point gives its X, or the axis after its label. So does a point that may be a leg's angle.
    """
    labels, unit = _listed(point, "LABELS"), "".join(_listed(point, "ANGLE_UNITS")[:1]) or "deg"
    angles, unread = _listed(point, "ANGLES"), []
    picked: dict[str, tuple[int, int]] = {}
    # Of two points for one joint, that with Plug-in Gait's own name is read.
    for index, label in sorted(enumerate(labels), key=lambda each: bool((own := _JOINT.fullmatch(each[1])) and own[3])):
        stated = f" [{unit}]" if label in angles or "angle" in label.lower() else ""
        forms = [(label, 0), *((f"{label} {name}", axis) for axis, name in enumerate("XYZ"))]
        joint = _JOINT.fullmatch(label)
        if mapped := [(name, axis) for name, axis in forms if wanted.is_mapped(name + stated)]:
            picked |= {name + stated: (axis, index) for name, axis in mapped}
        elif joint and (name := f"{joint[2]} {joint[1]} angle [{unit}]") not in picked:
            picked[name] = 0, index
        elif stated and re.search("hip|knee|ankle", label, re.IGNORECASE):
            picked[label + stated] = 0, index
        else:
            unread.append(label)
    return picked, unread


def _extent(path: Path, file: Any, layout: _Layout) -> tuple[int, int]:
    """Return the first frame and the number of frames. A file of over 65,535 states it outside its header."""
    first, read, parameters = (
        file["header"]["points"]["first_frame"],
        file["data"]["points"].shape[2],
        file["parameters"],
    )
    ends = [
        [int(word) & 0xFFFF for word in np.ravel(parameters["TRIAL"][name]["value"])]
        for name in ("ACTUAL_START_FIELD", "ACTUAL_END_FIELD")
        if "TRIAL" in parameters and name in parameters["TRIAL"]
    ]
    start, end = (low + (high << 16) for low, high in ends) if list(map(len, ends)) == [2, 2] else (0, 0)
    long_frames = np.ravel(parameters["POINT"]["LONG_FRAMES"]["value"] if "LONG_FRAMES" in parameters["POINT"] else 0)
    if end > _MOST_IN_HEADER:
        first, frames = start - 1, end - start + 1
    elif long_frames[0] > _MOST_IN_HEADER:
        frames = int(long_frames[0])
    elif layout.frames - read > _BLOCK and (first + read >= _MOST_IN_HEADER or (layout.frames - read) % 2**16 < _BLOCK):
        frames = layout.frames - _padding(path, layout)
    else:
        return first, read
    if frames > layout.frames or not read:
        raise ValueError(f"it states {frames:,} frames and has {layout.frames if read else 0:,}")
    return first, frames


def _padding(path: Path, layout: _Layout) -> int:
    """Count the frames of zeros that only fill the file's last block."""
    with path.open("rb") as file:
        file.seek(layout.start + layout.frames * layout.frame_bytes - _BLOCK)
        return (_BLOCK - len(file.read(_BLOCK).rstrip(b"\0"))) // layout.frame_bytes


def _parts(ezc3d: Any, path: Path, file: Any, layout: _Layout, frames: int, points: list[int]) -> Iterator[Any]:
    """Yield the analog samples and these points, in as many parts as the header's count makes necessary.

    For each further part, ezc3d is given a copy of the file with later frames in place of the first ones.
    """
    read = done = file["data"]["points"].shape[2]
    kept = slice(None, frames) if frames < read else slice(None)
    while True:
        analogs = file["data"]["analogs"][0]
        by_frame = analogs.reshape(len(analogs), read, analogs.shape[1] // read if read else 0)[:, kept]
        yield (
            by_frame.reshape(len(analogs), by_frame.shape[1] * by_frame.shape[2]),
            file["data"]["points"][:3, points, kept],
        )
        if done >= frames:
            return
        count = min(read, frames - done)
        with TemporaryDirectory() as folder, path.open("rb") as whole:
            head = whole.read(layout.start)
            whole.seek(layout.start + (done + count - read) * layout.frame_bytes)
            Path(folder, "part.c3d").write_bytes(head + whole.read(read * layout.frame_bytes))
            file = ezc3d.c3d(str(Path(folder, "part.c3d")))
        kept, done = slice(read - count, None), done + count


def _listed(group: Any, name: str) -> list[str]:
    """A list of texts, which goes on in NAME2 and so on past 255 entries."""
    keys = (name, *(f"{name}{part}" for part in range(2, 9)))
    return [str(each).strip() for key in keys if key in group for each in group[key]["value"]]


def _device(analog: Any, index: int) -> str:
    """Of a description such as `Vicon IMU::Left Shank [3,1]`, the device's own name."""
    description = "".join(_listed(analog, "DESCRIPTIONS")[index : index + 1])
    return re.sub(r".*::|\s*\[.*", "", description)


def _layout(path: Path) -> _Layout:
    """Return where the frames lie. A file that is cut off is refused here, since ezc3d would pad it or crash."""
    with path.open("rb") as file:
        header = file.read(_BLOCK)
        if header[1] != _KEY:
            raise ValueError("it has no C3D header")
        file.seek((header[0] - 1) * _BLOCK + 3)
        processor = file.read(1)[0]
    order = ">" if processor == _MIPS else "<"
    points, analogs, first, last, _, high, low, data = struct.unpack_from(f"{order}8H", header, 2)
    floats = (high if processor in (_MIPS, _DEC) else low) & 0x8000  # the sign of the scale factor
    start, frame_bytes = (data - 1) * _BLOCK, (4 * points + analogs) * (4 if floats else 2)
    if (size := path.stat().st_size) < start + (last - first + 1) * frame_bytes:
        raise ValueError("it is shorter than its header says")
    return _Layout(start, frame_bytes, (size - start) // frame_bytes if frame_bytes else 0, analogs)
