"""Channel names: `<sensor>_angle`, or `<sensor>_<acc|gyro|mag>_<x|y|z>`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_CHANNEL = re.compile(r"(.+)_(?:(angle)|(acc|gyro|mag)_([xyz]))")
_LEG = re.compile(r"thigh|femur|knee|shank|shin|calf|tibia|leg|ankle|foot|heel|toe")
_TRUNK = re.compile(r"trunk|torso|pelvi|hip|waist|back|lumbar|sacr|chest|stern|neck|head|^exo$")


class Channel(NamedTuple):
    """The parts of a channel's name, such as `thigh_r`, `gyro` and `z`. An angle has no axis."""

    sensor: str
    kind: str
    axis: str


def parse_channel(name: str) -> Channel | None:
    """The parts of a channel's name, or None for any other name."""
    match = _CHANNEL.fullmatch(name)
    return Channel(match[1], match[2] or match[3], match[4] or "") if match else None


def sensor_of(channel: str) -> str:
    """The sensor of a channel, such as `thigh_r` for `thigh_r_gyro_z`. Any other name is its own sensor."""
    parsed = parse_channel(channel)
    return parsed.sensor if parsed else channel


def part_of(channel: str) -> str:
    """A channel without its axis, such as `thigh_r_gyro` or `hip_l_angle`."""
    parsed = parse_channel(channel)
    return f"{parsed.sensor}_{parsed.kind}" if parsed else channel


def side_of(channel: str) -> str:
    """`l` or `r` for a channel of one side, such as `thigh_r_gyro_z`, and otherwise an empty text."""
    sensor = sensor_of(channel)
    return sensor[-1] if sensor.endswith(("_l", "_r")) else ""


def is_on_leg(sensor: str) -> bool:
    """Whether a sensor's name, such as `shank_r`, says that it swings with a leg."""
    return bool(_LEG.search(sensor))


def is_on_trunk(sensor: str) -> bool:
    """Whether a sensor's name, such as `pelvis`, says that it moves with the trunk."""
    return bool(_TRUNK.search(sensor)) and not is_on_leg(sensor)


def triads_of(channels: Sequence[str], sensor: str) -> dict[str, list[int]]:
    """The columns of a sensor's x, y and z, for each of `acc`, `gyro` and `mag` that has all three."""
    names = {kind: [f"{sensor}_{kind}_{axis}" for axis in "xyz"] for kind in ("acc", "gyro", "mag")}
    return {kind: list(map(channels.index, own)) for kind, own in names.items() if set(own) <= set(channels)}


def sensors_of(channels: Iterable[str]) -> list[str]:
    """The sensors of these channels, each once, in order of appearance."""
    return list(dict.fromkeys(map(sensor_of, channels)))


def mirrored_columns(channels: Sequence[str]) -> list[int]:
    """For each channel, the place of the same one on the other leg, as `_l` and `_r` name them; or else its own."""
    others = [re.sub(r"_([lr])(?=_)", lambda side: "_r" if side[1] == "l" else "_l", name) for name in channels]
    return [channels.index(other) if other in channels else column for column, other in enumerate(others)]
