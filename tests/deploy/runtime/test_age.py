"""A decision is never older than it says, whatever the network and the senders do. On a simulated clock."""

from dataclasses import replace

import numpy as np
import pytest

from locomode.data import read_recording
from locomode.labelling.decisions import predict
from locomode_deploy import Recognizer
from locomode_deploy.wire import packet
from rig import EPOCH, START, events, first_seconds, rehearse

WHOLE, SPLIT = ["udp-whole"], ["udp"]


def delayed(script, delay_s):
    return sorted((at + delay_s(at, sender), source, sender, data) for at, source, sender, data in script)


def restamped(script, stamp, sequence=lambda number: number):
    for at, source, sender, data in script:
        old = packet.decode(data)
        times = [float(stamp(time)) for time in old.times]
        yield at, source, sender, packet.encode(old.node, sequence(old.sequence), old.channels, times, old.values)


def timed(decisions):
    return [(each.time, each.mode) for each in decisions]


@pytest.mark.parametrize("formats", [WHOLE, SPLIT])
def test_a_step_in_the_delay_stays_stale_until_the_delay_ends(recognizer, walk, caplog, formats):
    script = [each for each in events(walk, formats) if not 10 < each[0] <= 12]  # the queue is dropped at the end
    live = rehearse(recognizer, delayed(script, lambda at, _: 2 * (2 < at <= 10)), formats)
    assert not [each for each in live.decisions if 2.1 < each.at < 12]
    assert any(12 < each.at < 12.3 for each in live.decisions)
    assert "ok" in {each.status for each in live.decisions if 12 < each.at < 14}  # once the input has been judged
    assert "--max-age" in caplog.text


@pytest.mark.parametrize("formats", [WHOLE, SPLIT])
def test_a_sender_that_just_stops_is_no_backlog(recognizer, walk, caplog, formats):
    for end_s in np.linspace(1, 1.1, 8):
        live = rehearse(recognizer, events(first_seconds(walk, end_s), formats), formats)
        assert live.lines[-1].reasons == ("no_data",) and "backlog" not in caplog.text


def test_a_delay_of_one_node_with_its_own_clock_counts_too(recognizer, walk):
    script = events(walk, ["uwb", "udp"])
    script = sorted((at + (at > 3 and source == 0), source, *rest) for at, source, *rest in script)
    live = rehearse(recognizer, script, ["uwb", "udp"])
    assert live.decisions and not [each for each in live.decisions if each.at > 3.2]


@pytest.mark.parametrize("slowness", [0.02, 0.08, 1, 9])
def test_a_slow_stream_keeps_its_modes_but_is_not_ok_and_tells_its_age(recognizer, walk, slowness):
    live = rehearse(recognizer, delayed(events(walk, WHOLE), lambda at, _: slowness * at), WHOLE)
    assert timed(live.decisions) == timed(predict(recognizer, walk))
    assert max((each.at - each.time for each in live.decisions if each.status == "ok"), default=0) < 0.27
    assert live.decisions[-1].reasons[-1] == "old"
    assert all(abs(each.sampled - each.time) < 0.001 * each.at + 1e-3 for each in live.decisions)
    assert all(each.host_time == pytest.approx(START + each.sampled) for each in live.decisions)
    assert [each.sequence for each in live.lines] == list(range(len(live.lines)))


def test_max_age_moves_the_limit_and_a_slow_crystal_is_no_age(recognizer, walk):
    late = delayed(events(walk, WHOLE), lambda at, _: 0.5 * (at > 2))
    assert "ok" in {each.status for each in rehearse(recognizer, late, WHOLE, max_age_s=0.6).decisions if each.at > 4}
    drifting = rehearse(recognizer, delayed(events(walk, WHOLE), lambda at, _: 3e-4 * at), WHOLE, max_age_s=0.002)
    assert not [each for each in drifting.lines if "old" in each.reasons]


def test_a_reboot_ends_the_age_and_a_clock_set_back_does_not(recognizer, walk):
    late = delayed(events(walk, WHOLE), lambda at, _: 2 * (at > 1))
    before, after = [each for each in late if each[0] < 6], [each for each in late if each[0] >= 6.5]
    rebooted = restamped(after, lambda time: time - 4.5, lambda number: number - packet.decode(after[0][3]).sequence)
    assert "ok" in {each.status for each in rehearse(recognizer, [*before, *rebooted], WHOLE).decisions if each.at > 6}
    set_back = restamped([each for each in late if each[0] >= 6], lambda time: time - 100)
    assert not [each for each in rehearse(recognizer, [*before, *set_back], WHOLE).decisions if each.at > 1.2]


@pytest.mark.parametrize(("behind_s", "reasons"), [(0.1, None), (2, ("old",)), (-37, ("clock",))])
def test_a_shared_clock_shows_a_delay_that_was_always_there(recognizer, walk, behind_s, reasons):
    script = restamped(events(first_seconds(walk, 3), SPLIT), lambda time: EPOCH + time - behind_s)
    live = rehearse(recognizer, script, SPLIT, clocks="shared")
    if reasons:
        assert "ok" not in {each.status for each in live.lines} and reasons in {each.reasons for each in live.lines}
    else:
        assert np.median([each.at - each.sampled for each in live.decisions]) == pytest.approx(0.1, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("late", ["0", "2"])
@pytest.mark.parametrize("delay_s", [0.04, 0.1, 0.2])
def test_a_node_whose_packets_travel_longer_is_aligned_by_its_stamps(trained, walk, late, delay_s):
    recognizer = Recognizer(trained("mlp") / "model.onnx")
    live = rehearse(recognizer, delayed(events(walk, SPLIT), lambda _, node: delay_s * (node == late)), SPLIT)
    assert live.decisions[0].at < 0.5 and not [at for at in live.stales if 0.5 < at < walk.time[-1]]
    first = np.searchsorted(walk.time, live.decisions[0].time) - 11
    aligned = recognizer.reset() or recognizer.push(walk.time[first:], walk.select(recognizer.channels)[first:])
    assert [each.probabilities for each in live.decisions][:500] == [each.probabilities for each in aligned][:500]
    assert all(each.sampled == pytest.approx(each.time, abs=0.003) for each in live.decisions[20:])


def test_a_second_sender_with_a_live_nodes_id_is_ignored_until_the_first_is_gone(recognizer, walk, caplog):
    first, other = first_seconds(walk, 6), replace(walk, time=walk.time + 500, values=walk.values[::-1])
    rival = [(at + 2.001, source, "rival", data) for at, source, _, data in events(other, WHOLE)]
    live = rehearse(recognizer, sorted([*events(first, WHOLE), *rival]), WHOLE)
    assert timed(each for each in live.decisions if each.at < 6.9) == timed(predict(recognizer, first))
    assert 6.9 < next(each.at for each in live.decisions if each.time > 500) < 7.3
    assert "a second sender uses the id of node 0" in caplog.text
    assert live.report["packets_refused"] == live.report["nodes"]["0"]["rivals"] > 900


def test_a_sender_may_use_a_new_socket_for_each_packet(recognizer, walk):
    script = [(at, source, str(at), data) for at, source, _, data in events(walk, WHOLE)]
    assert timed(rehearse(recognizer, script, WHOLE).decisions) == timed(predict(recognizer, walk))


@pytest.mark.parametrize(
    ("stamp", "cause"),
    [
        (lambda time: 1000 * time, "in milliseconds"),
        (lambda time: 1e6 * time, "in microseconds"),
        (lambda time: np.float32(EPOCH + time), "steps of 128 s, as a float32"),
        (lambda time: 0, "the same time"),
    ],
)
def test_stamps_that_are_not_seconds_are_named(recognizer, walk, caplog, stamp, cause):
    live = rehearse(recognizer, restamped(events(first_seconds(walk, 3), WHOLE), stamp), WHOLE)
    assert not live.decisions
    assert cause in caplog.text and cause in live.loop.failure()


@pytest.mark.slow
def test_real_gaps_and_five_percent_loss_cost_little(trained, shared_data):
    hip = f"data.root={shared_data / 'hip_exo'}", "data.subjects=[AB01]"
    recognizer = Recognizer(trained("mlp", *hip, "window.max_gap_ms=250") / "model.onnx")
    walk = read_recording(shared_data / "hip_exo" / "AB01" / "cw_bt_1.csv")
    assert np.diff(walk.time).max() > 0.1
    clean, lossy = (rehearse(recognizer, events(walk, SPLIT, loss=loss), SPLIT) for loss in (0, 0.05))
    assert len(clean.stales) == 1
    assert lossy.report["statuses"]["ok"] > 0.8 * len(clean.decisions)
