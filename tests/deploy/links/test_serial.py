"""`serial://` on pseudo-terminals."""

import pytest

from deploy.links.listening import assert_carries_a_walk, collect, values_of
from helpers import RUN, refusal
from locomode.replay.terminal import Terminal
from locomode_deploy.links import Sources


@pytest.mark.parametrize("settings", ["", "?clock=millis", "?format=json&clock=micros"])
def test_an_emulated_board_drives_the_loop_through_its_clocks_wrap(model, walk, tmp_path, settings):
    url = f"serial://{tmp_path}/port"
    assert_carries_a_walk(model, walk, url + settings, url, tmp_path, (tmp_path / "port").exists)


def test_the_port_is_opened_again_after_an_unplugging(tmp_path, caplog):
    board = Terminal(tmp_path / "port")
    with Sources([f"serial://{tmp_path}/port?angle=deg"]) as sources:
        board.write(b"millis,hip_l_angle\n10,180\n20,1")
        assert values_of(collect(sources, len)[0]) == {"hip_l_angle": pytest.approx(3.14159)}
        board.close()
        collect(sources, lambda _: "plug it in again" in caplog.text)
        board = Terminal(tmp_path / "port")
        packets = collect(sources, len, lambda: board.write(b"7\n30,-90\n"))
        assert (packets[0].times, values_of(packets[0])) == ([0.03], {"hip_l_angle": pytest.approx(-1.570796)})
    board.close()


def test_a_port_that_is_not_there_is_refused(model, tmp_path):
    assert "cannot open the board" in refusal(model, "--source", f"serial://{tmp_path}/none", program=RUN)
