"""`can://` on python-can's virtual bus. Frames are packed here by hand, as the DBC format describes them."""

import json
import math
import struct
from contextlib import closing

import can
import cantools
import pytest

from deploy.links.listening import assert_carries_a_walk, collect, values_of
from helpers import CHECKOUT
from locomode_deploy.errors import LocomodeError
from locomode_deploy.links import Sources
from locomode_deploy.outputs import open_output

HEAD = 'VERSION ""\n\nNS_ :\n\nBS_:\n\nBU_: exo\n\n'
HIPS = """BO_ 16 Hips: 6 exo
 SG_ HipLeft : 0|16@1- (0.01,0) [-180|180] "°" exo
 SG_ HipRAngle : 23|16@0- (0.0001,0) [-3|3] "rad" exo
 SG_ time : 32|16@1+ (1,0) [0|65535] "ms" exo

"""
IMU = """BO_ {id} Thigh_{kind}: 8 exo
 SG_ thigh_r_{kind}_x : 0|16@1- ({step},0) [0|0] "{unit}" exo
 SG_ thigh_r_{kind}_y : 16|16@1- ({step},0) [0|0] "{unit}" exo
 SG_ thigh_r_{kind}_z : 32|16@1- ({step},0) [0|0] "{unit}" exo
 SG_ time : 48|16@1+ (1,0) [0|65535] "ms" exo

"""
DBC = HEAD + HIPS + IMU.format(id=17, kind="acc", step=0.00025, unit="g")
DBC += IMU.format(id=2**31 + 18, kind="gyro", step=0.05, unit="deg/s") + 'VAL_ 16 HipLeft 32767 "SNA" ;\n'
LINE = {"time": 1.0, "mode": "stair_ascent", "confidence": 0.9, "status": "ok", "age_us": 12000, "sequence": 258}


@pytest.fixture
def bus(tmp_path):
    with can.Bus(tmp_path.name, "virtual", ignore_config=True) as opened:
        yield opened


@pytest.fixture
def url_with(tmp_path):
    def url(text=DBC, settings="&signals=HipLeft:hip_l_angle", encoding="cp1252"):
        (tmp_path / "exo.dbc").write_text(text, encoding)
        return f"can://virtual/{tmp_path.name}?dbc={tmp_path}/exo.dbc{settings}"

    return url


def hips(left, right, millis):
    data = struct.pack("<h", left) + struct.pack(">h", right) + struct.pack("<H", millis)
    return can.Message(arbitration_id=16, is_extended_id=False, data=data)


def test_a_replayed_walk_drives_the_loop(model, walk, url_with, tmp_path):
    assert_carries_a_walk(model, walk, url_with(), url_with(), tmp_path, tolerance=0.002)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16"])
def test_signals_are_converted_and_other_frames_passed_over(bus, url_with, encoding):
    with Sources([url_with(encoding=encoding)]) as sources:
        bus.send(can.Message(arbitration_id=16, is_extended_id=True, data=bytes(6)))
        bus.send(can.Message(arbitration_id=16, is_extended_id=False, data=bytes(2)))
        bus.send(can.Message(arbitration_id=16, is_extended_id=False, is_remote_frame=True))
        bus.send(hips(-9000, 2500, 65530))
        bus.send(hips(32767, 0, 4))
        first, second = collect(sources, lambda packets: len(packets) == 2)
        assert sources.links[0].decoder.malformed == 1
    assert values_of(first) == pytest.approx({"hip_l_angle": -math.pi / 2, "hip_r_angle": 0.25})
    assert math.isnan(values_of(second)["hip_l_angle"]) and second.times[0] - first.times[0] == pytest.approx(0.01)


def test_the_bus_is_opened_again_after_a_failure(bus, url_with, caplog):
    with Sources([url_with()]) as sources:
        sources.links[0].bus.shutdown()
        assert collect(sources, len, lambda: bus.send(hips(0, 0, 1))) and "lost the CAN bus" in caplog.text


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        (DBC.replace('"rad"', '"ticks"'), "", "unknown unit 'ticks'"),
        (DBC.replace('"rad"', '""'), "", "HipRAngle has no unit"),
        (DBC, "&signals=Knee:knee_l_angle", "names Knee"),
        (HEAD, "", "must have 1 to 256 messages"),
        ("time,hip_l_angle", "", "no DBC file"),
    ],
)
def test_a_description_that_leaves_a_doubt_is_refused(url_with, text, settings, cause):
    with pytest.raises(LocomodeError, match=cause):
        Sources([url_with(text, settings)])


def test_decisions_go_out_as_the_dbc_file_says_and_stale_is_repeated(bus, tmp_path):
    described = cantools.database.load_file(CHECKOUT / "deploy" / "locomode_deploy" / "outputs" / "decisions.dbc")

    def next_frame():
        frame = bus.recv(120)
        fields = described.decode_message(frame.arbitration_id, frame.data)
        return {name: getattr(value, "name", value) for name, value in fields.items()}

    with closing(open_output(f"can://virtual/{tmp_path.name}")) as output:
        estimates = {"estimates": {"phase_l": 0.25, "slope": -0.1}, "phase_rates": {"phase_l": 0.9}, "moving": True}
        output.send(json.dumps(LINE | estimates).encode(), False)
        expected = {"mode": "stair_ascent", "status": "ok", "moving": 1, "confidence": 0.9, "sequence": 2, "age": 12}
        assert next_frame() == pytest.approx(expected)
        assert next_frame() == pytest.approx({"phase_l": 0.25, "rate_phase_l": 0.9})
        assert next_frame() == pytest.approx({"slope": -5.73})
        output.send(json.dumps(LINE | {"mode": "crawl"}).encode(), False)
        assert next_frame()["status"] == "stale"
        output.send(json.dumps(LINE | {"mode": None, "status": "stale", "age_us": None}).encode(), True)
        assert [(each["mode"], each["status"]) for each in (next_frame(), next_frame())] == [("none", "stale")] * 2


def test_an_output_needs_a_message_for_mode_and_status(url_with):
    with pytest.raises(LocomodeError, match="signals mode and status"):
        open_output(url_with(settings=""))
