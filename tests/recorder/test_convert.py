"""From a log to a table, for each format and for clocks that misbehave."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import recording
from locomode.data import read_recording
from locomode.data.logs.merge import merge
from locomode.data.logs.streams import decode_log
from locomode.recorder.convert import convert
from locomode.recorder.store import TrialStore
from locomode.replay import Faults, plan, schedule
from locomode.replay.sender import Job
from locomode_deploy.logs import records as log
from locomode_deploy.wire import packet

UDP = "udp://127.0.0.1:5005"  # only named: nothing is opened


def event(time, **content):
    return log.encode(log.EVENT, json.dumps(content).encode(), time)


def write_log(path, records, source=UDP):
    path.write_bytes(b"".join([log.MAGIC, event(0, unix_s=0, sources=[source], nodes={}, label=""), *records]))
    return path


def table_of(records, source=UDP):
    with tempfile.TemporaryDirectory() as folder:
        return merge(decode_log(write_log(Path(folder) / "log", records, source)).runs)


def replayed(sent, url, faults, batch=None):
    senders = plan(Job(sent, sent.channels, 1, batch, faults, {}, None), [url])
    return [log.encode(0, data, due) for due, _, _, data in schedule(senders)]


def swing(node, name, start, end, clock=0.0, sender="", rate=100):
    """A sine of the true time, stamped by a clock that is `clock` ahead."""
    for sequence, time in enumerate(np.arange(start, end, 1 / rate)):
        yield time, log.encode(0, packet.encode(node, sequence, [name], [time + clock], [np.sin(time)]), time, sender)


def in_order(*streams):
    return [record for _, record in sorted(each for stream in streams for each in stream)]


@given(st.lists(st.binary(max_size=40), min_size=1, max_size=6), st.data())
def test_a_log_cut_or_damaged_anywhere_gives_the_whole_records_before(pieces, data):
    records = [log.encode(0, piece, index, "a") for index, piece in enumerate(pieces)]
    stored = bytearray(b"".join(records))
    at = data.draw(st.integers(0, len(stored) - 1))
    stored[at] ^= 0x55
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "log").write_bytes(log.MAGIC + stored[: data.draw(st.sampled_from([at, None]))])
        whole = int((np.cumsum([len(record) for record in records]) <= at).sum())
        assert [raw.data for _, raw in log.read_log(path)] == pieces[:whole]


@given(
    st.lists(st.sampled_from([0, 0.004, 0.005, 0.007, 0.15]), min_size=2, max_size=40),
    st.integers(1, 4),
    st.integers(0, 99),
)
def test_uneven_and_repeated_times_come_back_despite_doubled_packets(steps, batch, seed):
    values = np.random.default_rng(seed).normal(size=(len(steps), 2))
    sent = recording([""] * len(steps), 2877 + np.cumsum(steps), values, ("hip_r_angle", "hip_l_angle"))
    table = table_of(replayed(sent, f"{UDP}?nodes=sensors", Faults(duplicate=0.2, seed=seed), batch))
    assert np.array_equal(table.time, sent.time) and np.array_equal(table.values, sent.values)


def test_lost_packets_leave_empty_cells_and_overtaken_ones_find_their_place():
    sent = recording([""] * 2000, channels=("hip_r_angle", "hip_l_angle"))
    table = table_of(replayed(sent, f"{UDP}?nodes=sensors", Faults(loss=0.1, reorder=0.1, junk=0.1)))
    missing = np.isnan(table.values)
    assert 0.05 < missing.mean() < 0.15
    assert (missing | (table.values == np.round(table.time * 200)[:, None])).all()


@pytest.mark.parametrize(("to", "source"), [("harnode://127.0.0.1:5005", UDP), ("uwb:///unused", "uwb:///unused")])
def test_other_formats_land_on_the_trials_clock(to, source):
    time = np.arange(2000) / 200
    channels = ("foot_r_gyro_x", "shank_r_gyro_x", "thigh_r_gyro_x")
    sent = recording([""] * len(time), time, np.tile(np.sin(2 * time)[:, None], 3), channels)
    table = table_of(replayed(sent, to, Faults(jitter=0.003)), source)
    values = table.values[:, [table.channels.index(name) for name in channels]]
    assert np.isnan(values).mean() < 0.03
    assert np.nanmax(abs(values - np.sin(2 * table.trial_time)[:, None])) < 2 * 0.012  # 12 ms


def test_own_clocks_rates_and_a_reboot_are_aligned():
    fast = [swing(1, "a_angle", 0, 7, 500, rate=200), swing(1, "a_angle", 8, 10, -8, rate=200)]
    table = table_of(in_order(*fast, swing(2, "b_angle", 0.003, 10, 77)))
    assert table.channels == ("a_angle", "b_angle") and np.median(np.diff(table.time)) == pytest.approx(0.005)
    assert np.nanmax(abs(table.values - np.sin(table.trial_time)[:, None])) < 1e-3
    down = (table.trial_time > 7.02) & (table.trial_time < 7.98)
    assert down.sum() > 90 and np.isnan(table.values[down, 0]).all() and not np.isnan(table.values[down, 1]).any()


def test_a_doubled_node_keeps_its_own_columns_and_a_replacement_goes_on():
    first = list(swing(5, "a_angle", 0, 2, sender="127.0.0.1"))
    doubled = table_of(in_order(first, swing(5, "a_angle", 0, 2, sender="127.0.0.2")))
    assert doubled.channels == ("a_angle", "a_2_angle") and "sent twice" in doubled.notes[0]
    replaced = table_of(in_order(first, swing(6, "a_angle", 3, 4)))
    assert replaced.values.shape == (300, 1) and not np.isnan(replaced.values).any()


def test_presses_label_the_rows_of_their_moment_and_late_names_hold_throughout(tmp_path):
    trial = TrialStore(tmp_path).create("S")
    presses = [(0.995, "walk"), (1.5, "walk"), (1.995, "=1+1"), (2.495, "")]
    events = [(time, event(time, label=label)) for time, label in presses] + [
        (2, event(2, nodes={"locomode:1": "knee_l"}))
    ]
    write_log(trial.log, in_order(swing(1, "a_angle", 0, 3, clock=1000), events))
    convert(trial)
    back = read_recording(trial.csv)
    assert back.channels == ("knee_l_angle",) and len(trial.labels().spans) == 2
    assert list(back.labels) == [""] * 100 + ["walk"] * 100 + ["=1+1"] * 50 + [""] * 50
    assert ",=1+1" not in trial.csv.read_text() and trial.is_saved()
