"""Fuzzes a decoder, with the node table and aligner behind it: python tests/deploy/wire/fuzz.py NAME -max_total_time=60

An input is a run of records: u16 length, u8 pause before it, and that many bytes.
"""

import math
import struct
import sys
import tempfile
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path

import numpy as np

if __name__ == "__main__":
    import atheris

with atheris.instrument_imports(include=["locomode_deploy"]) if __name__ == "__main__" else nullcontext():
    from locomode_deploy.fusion.align import Aligner
    from locomode_deploy.fusion.nodes import NodeTable
    from locomode_deploy.fusion.reports import in_words
    from locomode_deploy.inference.spec import WindowSpec
    from locomode_deploy.links import ble, udp, uwb
    from locomode_deploy.wire import ble_messages, harnode, health, keyed, packet, uwb_frames

KEY = b"a key for the fuzzer"
SPEC = WindowSpec(("foot_r_acc_x", "foot_l_acc_x"), 200, 4, 2)


def records(data):
    arrival, at = 0.0, 0
    while at + 3 <= len(data):
        size, pause = struct.unpack_from("<HB", data, at)
        arrival += pause**3 / 1e5
        yield data[at + 3 : at + 3 + size], arrival
        at += 3 + size


def stream(open_decoder, data, mend=bytes):
    decoder, aligner = open_decoder("x://"), Aligner(SPEC)
    table = NodeTable(decoders=[decoder])
    for raw, arrival in records(data):
        for each in decoder.feed(mend(raw), arrival):
            assert each.values.shape == (len(each.times), len(each.channels)) and each.values.dtype == np.float32
            node = table.find(0, each, arrival)
            times, rows = aligner.push(node, each, node.admit(each, arrival))
            assert rows.shape == (len(times), 2) and len(times) < 50_000 and all(map(math.isfinite, times))
    assert all(0 <= node["loss"] <= 1 for node in table.health(0).values())
    assert all(in_words(told) for _, told in table.without_samples(0))


def with_checksum(raw):
    """So that the fuzzer gets past the check."""
    return raw[:31] + uwb_frames.checksum(raw[:31]) if len(raw) == 33 else raw


def sealed(data):
    verifier = keyed.Verifier(KEY, 0)
    for raw, arrival in records(data):
        for datagram in (raw, keyed.seal(raw, KEY, round(arrival * 1e6))):
            with suppress(packet.MalformedPacket):
                assert verifier.unseal(datagram, arrival)[6:] == raw[6:]


def config(data):
    with suppress(packet.MalformedPacket):
        assert uwb_frames.Config.decode(data[:58] + uwb_frames.checksum(data[:58])).encode()[:30] == data[:30]


TARGETS = {
    "packet": partial(stream, udp.open_decoder),
    "harnode": partial(stream, udp.open_decoder),
    "uwb": partial(stream, uwb.open_decoder, mend=with_checksum),
    "ble": partial(stream, ble.open_decoder),
    "keyed": sealed,
    "config": config,
}


def seeds(name):
    if name == "config":
        return [uwb_frames.Config().encode()]

    def raws(at, node):
        values = np.arange(18).reshape(2, 9) + at
        return {
            "harnode": [harnode.Layout().encode(node, values)],
            "uwb": [uwb_frames.Frame(at, 0, 0, node, 1, uwb_frames.imu_body(values[0]), at).encode()],
            "ble": ble_messages.split(ble_messages.encode(1, node, at, at * 20_000, 10_000, 9, values[:, :6]), 23),
        }.get(name, [packet.encode(node, at, [SPEC.channels[node - 1]], [at / 100], [at])])

    made = [raw for at in range(6) for node in (1, 2) for raw in raws(at, node)]
    told = health.Health({"imu": 300}, ("imu",), 0.5)
    frame = uwb_frames.Frame(0, 0, 0, 3, uwb_frames.Kind.HEALTH, told.encode())
    made.append({"uwb": frame.encode(), "ble": health.to_notification(3, told)}.get(name, health.to_datagram(3, told)))
    return [b"".join(struct.pack("<HB", len(raw), 8) + raw for raw in made)]


if __name__ == "__main__":
    name, *options = sys.argv[1:]
    with tempfile.TemporaryDirectory() as corpus:
        Path(corpus, "seed").write_bytes(seeds(name)[0])
        atheris.Setup([sys.argv[0], corpus, "-timeout=10", "-rss_limit_mb=512", *options], TARGETS[name])
        atheris.Fuzz()
