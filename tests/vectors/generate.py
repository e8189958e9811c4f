"""Writes vectors.h, the packets on which the C and Python codecs must agree: python tests/vectors/generate.py"""

from pathlib import Path

import numpy as np

from locomode_deploy.wire import ble_messages as ble
from locomode_deploy.wire import harnode, health, keyed, packet
from locomode_deploy.wire import uwb_frames as uwb
from locomode_deploy.wire.positions import POSITIONS, si_per_count

KEY = b"0123456789abcdef0123456789abcdef"
COUNTS = np.array([4096, -2048, 1, 16384, -32768, 32767, 100, 200, -300], "<i2")


def vectors():
    """{name: {field: value}}. `bytes` is what goes on the wire; the other fields are what it means."""
    made = {}
    names, times, values = ["hip_r_angle", "hip_l_angle"], [1.5, 1.505], np.float32([[0.25, -0.5], [0.375, -1]])
    plain = packet.encode(3, 70000, names, times, values)
    made["udp"] = {"node": 3, "sequence": 70000, "names": ",".join(names), "times": np.array(times)}
    made["udp"] |= {"values": values, "bytes": plain}
    sent_us = 1_700_000_000_123_456
    made["udp_keyed"] = {"key": KEY.decode(), "sent_us": sent_us, "bytes": keyed.seal(plain, KEY, sent_us)}
    for name, count in (("harnode_short", 2), ("harnode_full", 30)):
        values = (np.arange(9 * count, dtype=np.float32) - 4) / 8
        made[name] = {"node": 5, "count": count, "values": values, "bytes": harnode.Layout().encode(5, values)}

    config = uwb.Config(address=2, insole=1, slot_us=5650)
    made["uwb_config"] = config._asdict() | {"bytes": config.encode()}
    made["uwb_config_default"] = {"bytes": uwb.Config().encode()}
    frames = {
        "imu": (uwb.MASTER, 3, uwb.Kind.IMU, COUNTS.tobytes(), 65535, 87),
        "insole": (uwb.MASTER, 1, uwb.Kind.INSOLE, np.arange(0, 900, 100, "<i2").tobytes(), 258, 100),
        "sync": (uwb.EVERYONE, uwb.MASTER, uwb.Kind.SYNC, b"", 300),
        "wake": (uwb.EVERYONE, uwb.HOST, uwb.Kind.WAKE),
        "start": (uwb.EVERYONE, uwb.HOST, uwb.Kind.START),
        "stop": (uwb.EVERYONE, uwb.HOST, uwb.Kind.STOP),
        "read_config": (2, uwb.HOST, uwb.Kind.READ_CONFIG),
        "ack": (uwb.HOST, 2, uwb.Kind.ACK, bytes((uwb.Kind.WRITE_CONFIG, 0))),
    }
    for part, body in enumerate(config.parts()):
        frames[f"write_config_{part}"] = (2, uwb.HOST, uwb.Kind.WRITE_CONFIG, body)
        frames[f"config_{part}"] = (uwb.HOST, 2, uwb.Kind.CONFIG, body)
    for sequence, (name, fields) in enumerate(frames.items()):
        frame = uwb.Frame(sequence, uwb.NETWORK, *fields)
        made[f"uwb_{name}"] = frame._asdict() | {"body": frame.body.ljust(18, b"\0"), "bytes": frame.encode()}
    made["uwb_imu"] |= {"counts": COUNTS, "si": uwb.UwbDecoder().feed(made["uwb_imu"]["bytes"], 0)[0].values}

    counts = np.array([COUNTS[:6], COUNTS[3:]])
    features = np.arange(48, dtype=np.float32).reshape(6, 8) / 4 - 3
    for name, kind, period_us, values in (
        ("ble_raw", ble.RAW, 10_000, counts * si_per_count()[:6]),
        ("ble_features", ble.FEATURES, 500_000, features),
    ):
        header = {"kind": kind, "node": 10, "sequence": 513, "time_us": 4_000_000_000, "period_us": period_us}
        message = ble.encode(**header, battery=64, values=values)
        made[name] = header | {"battery": 64, "values": values, "bytes": message}
        made[name] |= {f"mtu{mtu}": b"".join(ble.split(message, mtu)) for mtu in (23, 247)}
    made["ble_raw"]["counts"] = counts

    faults = dict(zip(health.FAULTS, (70_000, 0, 513, 4, 5, 6, 7, 8), strict=True))
    told = health.Health(faults, ("imu", "sync"), 0.64)
    made["health"] = faults | {"battery": 64, "node": 5, "bytes": told.encode()}
    made["health"] |= {"udp_request": health.UDP_REQUEST, "udp": health.to_datagram(5, told)}
    made["health"] |= {"udp_keyed": keyed.seal(made["health"]["udp"], KEY, sent_us)}
    made["health"] |= {"uwb": uwb.Frame(9, uwb.NETWORK, uwb.MASTER, 5, uwb.Kind.HEALTH, told.encode(), 7, 64).encode()}
    made["health"] |= {"ble": health.to_notification(5, told)}
    return made


def _declaration(name, value):
    if isinstance(value, int):
        return f"#define {name.upper()} {int(value)}{'ULL' if value >= 2**31 else ''}"
    if isinstance(value, str):
        return f'#define {name.upper()} "{value}"'
    array = np.frombuffer(value, np.uint8) if isinstance(value, bytes) else value.ravel()
    kind, form = {
        "uint8": ("uint8_t", "0x{:02x}"),
        "int16": ("int16_t", "{}"),
        "float32": ("float", "{!s}f"),
        "float64": ("double", "{!s}"),
    }[array.dtype.name]
    rows = [", ".join(map(form.format, array[at : at + 12])) for at in range(0, len(array), 12)]
    return f"static const {kind} {name}[{len(array)}] = {{\n    " + ",\n    ".join(rows) + "};"


def header():
    lines = [
        "/* Written by generate.py. The layouts are in docs/wire-format.md.",
        " * A `_mtuN` array is a message's notifications back to back: each has N - 3 bytes, and the last the rest. */",
        "#ifndef LOCOMODE_VECTORS_H\n#define LOCOMODE_VECTORS_H\n#include <stdint.h>",
    ]
    for name, fields in vectors().items():
        lines += ["", *(_declaration(f"vector_{name}_{field}", value) for field, value in fields.items())]
    lines += ["", "/* The name of node id N is at N - 1. */", "static const char *const vector_positions[44] = {"]
    return "\n".join([*lines, *(f'    "{name}",' for name in POSITIONS.values()), "};", "#endif", ""])


if __name__ == "__main__":
    Path(__file__).with_name("vectors.h").write_text(header())
