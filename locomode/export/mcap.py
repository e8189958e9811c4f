"""`locomode export --to mcap`: a log's samples, decisions and events as JSON messages, for Foxglove and PlotJuggler."""

import heapq
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from locomode.data.logs.streams import Run, decode_log
from locomode_deploy.channels import part_of
from locomode_deploy.errors import LocomodeError, import_extra
from locomode_deploy.files import atomic_path
from locomode_deploy.logs.folder import runs_at
from locomode_deploy.version import __version__

_TYPES = {bool: "boolean", str: "string", list: "array", dict: "object"}
_MAY_BE_NULL = {"mode": "string", "moving": "boolean"}

_Message = tuple[float, str, dict[str, Any]]  # seconds from a file's start, the topic and the fields


def export_mcap(log: Path, out: Path) -> int:
    """Write every file of a log into one new MCAP file, on Unix time, and return the number of messages."""
    mcap = import_extra("mcap.writer", "mcap")
    files, count = [file for own in runs_at(log) for file in own], 0
    if out.exists():
        raise LocomodeError(f"{out} exists; choose another name")
    with atomic_path(out) as scratch, scratch.open("wb") as stream:
        writer, channels = mcap.Writer(stream), dict[str, int]()
        writer.start(library=f"locomode {__version__}")
        for decoded in (each for each in map(decode_log, files) if each.events):
            started_ns = round(decoded.events[0][1]["unix_s"] * 1e9)
            lines = ((time, "/decisions", json.loads(line)) for time, line in decoded.lines)
            events = ((time, "/events", {"event": json.dumps(event)}) for time, event in decoded.events)
            for time, topic, fields in heapq.merge(lines, events, *map(_samples, decoded.runs), key=lambda m: m[0]):
                if topic not in channels:
                    schema = writer.register_schema(topic[1:], "jsonschema", json.dumps(_schema(fields)).encode())
                    channels[topic] = writer.register_channel(topic, "json", schema)
                at = max(0, started_ns + round(time * 1e9))
                writer.add_message(channels[topic], at, json.dumps(fields).encode(), at, count % 2**32)
                count += 1
        if not count:
            raise LocomodeError(f"the log at {log} is empty; its disk may have been full")
        writer.finish()
    return count


def _samples(run: Run) -> Iterator[_Message]:
    """Yield a node's samples at the moments when they were taken, each with its `time` on the node's own clock."""
    names = run.node.names(run.packet)
    topic = f"/samples/{'+'.join(list(dict.fromkeys(map(part_of, names)))[:8])}"
    for moment, time, row in zip(run.to_trial(run.times).tolist(), run.times.tolist(), run.values, strict=True):
        values = (float(f"{each:.7g}") if math.isfinite(each) else None for each in row.tolist())
        yield moment, topic, {"time": time, **dict(zip(names, values, strict=True))}


def _schema(value: Any, name: str = "") -> dict[str, Any]:
    kind = _MAY_BE_NULL.get(name) or _TYPES.get(type(value), "number")
    if kind == "object":
        return {"type": kind, "properties": {key: _schema(own, key) for key, own in value.items()}}
    return {"type": kind, "items": {"type": "string"}} if kind == "array" else {"type": kind}
