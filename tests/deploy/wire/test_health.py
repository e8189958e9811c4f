import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from locomode_deploy.fusion.nodes import NodeTable
from locomode_deploy.links import decoder_for
from locomode_deploy.wire import ble_messages as ble
from locomode_deploy.wire import harnode, health, keyed, packet
from locomode_deploy.wire import uwb_frames as uwb
from locomode_deploy.wire.health import Health
from vectors import generate

VECTORS = generate.vectors()
CARRIERS = {
    "udp": health.to_datagram,
    "ble": health.to_notification,
    "uwb": lambda node, told: uwb.Frame(0, uwb.NETWORK, uwb.MASTER, node, uwb.Kind.HEALTH, told.encode()).encode(),
}


@st.composite
def healths(draw):
    faults = draw(st.dictionaries(st.sampled_from(health.FAULTS), st.integers(1, health.MOST)))
    rising = tuple(name for name in health.FAULTS if name in faults and draw(st.booleans()))
    return Health(faults, rising, draw(st.none() | st.integers(0, 100).map(lambda percent: percent / 100)))


def test_the_vectors_follow_the_documented_layout():
    record, made = struct.pack("<BB8H", 64, 0b10001, 65535, 0, 513, 4, 5, 6, 7, 8), VECTORS["health"]
    assert (made["bytes"], made["udp_request"], made["ble"]) == (record, b"LOCH\1", b"\5\xff" + record)
    assert made["udp"] == b"LOCO\1\0\5\0" + bytes(8) + record
    assert made["uwb"][9:28] == b"\3" + record
    assert keyed.Verifier(generate.KEY, 0).unseal(made["udp_keyed"], 1.7e9) == made["udp"]


@pytest.mark.parametrize("link", CARRIERS)
@given(node=st.integers(1, 7), told=healths())
def test_health_comes_back_and_no_part_of_it_does(link, node, told):
    data, decoder = CARRIERS[link](node, told), decoder_for(f"{link}://")
    assert (decoder.feed(data, 2.0), decoder.malformed) == ([], 0)
    assert decoder.reports[node][:3] == (link, told, 2.0)
    for size in range(len(data)):
        fresh = decoder_for(f"{link}://")
        assert not fresh.feed(data[:size], 0) and not fresh.reports


def test_health_between_the_pieces_of_a_message_leaves_it_whole():
    decoder, pieces = decoder_for("ble://"), ble.split(VECTORS["ble_features"]["bytes"], 23)
    found = [each for piece in pieces for data in (VECTORS["health"]["ble"], piece) for each in decoder.feed(data, 0)]
    assert (len(found), decoder.malformed) == (1, 0)


@pytest.mark.parametrize("samples", [packet.encode(5, 0, ["a"], [0], [1]), harnode.Layout().encode(5, [1] * 9)])
def test_a_node_s_health_is_its_own_and_stops_rising_when_it_is_old(samples):
    decoder = decoder_for("udp://")
    table = NodeTable(decoders=[decoder])
    decoder.peer = "node"
    decoder.feed(VECTORS["health"]["udp"], 0)
    assert [(name, told["faults_rising"]) for name, told in table.without_samples(1)] == [("udp:5", ["imu", "sync"])]
    assert not table.without_samples(4)
    (first,) = decoder.feed(samples, 0)
    table.find(0, first, 0).admit(first, 0)
    now, later = table.health(1)["5"], table.health(4)["5"]
    assert (now["battery"], now["faults"]["dropped"], now["faults_rising"]) == (0.64, 513, ["imu", "sync"])
    assert (later["faults"], later["faults_rising"], table.without_samples(1)) == (now["faults"], [], [])
    decoder.peer = "another under its id"
    decoder.feed(VECTORS["health"]["udp"], 5)
    assert table.health(5)["5"]["faults"] is None
