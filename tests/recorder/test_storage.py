"""Nothing that was recorded is lost, changed or overwritten."""

import socket
import subprocess
import sys
import time
from dataclasses import replace
from itertools import dropwhile

import numpy as np
import pytest

from driven import Lockstep, as_fast_as_read, queued_bytes
from helpers import refusal, wait_until
from locomode.data import read_recording
from locomode.recorder import station as station_module
from locomode.recorder.announce import Announcer
from locomode.recorder.store import TrialStore
from locomode.replay import replay
from locomode_deploy.links.access import Access
from locomode_deploy.logs.records import EVENT, read_log
from locomode_deploy.wire import packet
from recorder.field import Nodes, flags, recorder, small_disk


def test_a_real_recording_comes_back_with_every_sample_and_value(shared_data, tmp_path):
    sent = read_recording(min((shared_data / "hip_exo").glob("*/*.csv")))
    assert (np.diff(sent.time) == 0).any() or np.diff(sent.time).max() > 0.02  # a real clock
    with recorder(tmp_path, "--start", "--subject", "Zoë 1", "--label", "Walk") as station:
        replay(sent, f"{station.url}?nodes=sensors", batch=4, clock=as_fast_as_read(station.url))
        wait_until(lambda: not queued_bytes(station.url))
        station.finish()
    back = read_recording(tmp_path / "Zoë 1" / "trial_01.csv")
    assert np.array_equal(back.time, sent.time)
    assert np.array_equal(back.select(sent.channels), sent.values, equal_nan=True)
    assert set(back.labels) == {"walk"}


def logged_samples(folder, after=""):
    """In a trial's log on disk, after the first event with this text. `Nodes` put five in a packet."""
    records = dropwhile(lambda record: after.encode() not in record[1].data, read_log(folder / "packets.log"))
    return 5 * sum(source != EVENT for source, _ in records)


@pytest.mark.slow
def test_a_killed_trial_is_recovered_and_never_overwritten(tmp_path):
    csv = tmp_path / "S01" / "hall.csv"
    with recorder(tmp_path, "--start", "--trial", "hall") as station, Nodes(station.address, [5]):
        station.api("POST", "label", {"label": "walk"})
        wait_until(lambda: logged_samples(tmp_path / "S01" / "hall.raw", after="walk") > 100)
        sent = logged_samples(tmp_path / "S01" / "hall.raw")
        station.process.kill()
    assert not csv.exists()
    with recorder(tmp_path) as station:
        station.await_saved()
        back, saved = read_recording(csv), csv.read_bytes()
        assert len(back) >= sent and back.labels[-1] == "walk"
        assert "never overwritten" in station.api("POST", "start", {"subject": "S01", "name": "HALL"}, 409)["detail"]
        assert "another recorder" in refusal(*flags(tmp_path))

        csv.write_bytes(saved + b"# my note\n")
        station.api("PUT", "trials/S01/hall/labels", {"revision": 0, "spans": []})
        station.api("PUT", "trials/S01/hall/labels", {"revision": 0, "spans": []}, 409)
        station.await_saved()
        assert "changed by another program" in station.api("GET", "state")["problems"][0]
        assert csv.read_bytes() == saved + b"# my note\n"
        station.finish()


@pytest.mark.slow
def test_a_full_disk_stops_the_trial_and_keeps_what_was_written(tmp_path):
    small, roomy = tmp_path / "small", tmp_path / "roomy"
    small.mkdir()
    with small_disk(small) as inside:
        with recorder(small, "--start", inside=inside) as station, Nodes(station.address):
            station.await_exit(2)
        subprocess.run([*inside, "cp", "-r", small, roomy], check=True)
    assert "S01/trial_01 was stopped because the disk is full" in station.lines[-1]
    subprocess.run([sys.executable, "-m", "locomode.recorder.convert", roomy / "S01" / "trial_01.raw"], check=True)
    assert len(read_recording(roomy / "S01" / "trial_01.csv")) > 180  # 200 kB hold about 215 rows of these


def test_a_long_trial_goes_on_in_a_new_file(tmp_path, monkeypatch, csv_root):
    monkeypatch.setattr(station_module, "ROLL_OVER_VALUES", 1500)
    whole = read_recording(csv_root / "SIM01" / "walk_1.csv")
    sent = replace(whole, time=whole.time[:300], values=whole.values[:300], labels=whole.labels[:300])
    station = station_module.Station(TrialStore(tmp_path), ["udp://127.0.0.1:0"], Access(), {}, Announcer(0))
    try:
        station.set_label("walk")
        station.start("S01", "long")
        station.listen()
        url = station.sources.links[0].url
        replay(sent, url, clock=Lockstep(lambda _: not queued_bytes(url)))
    finally:
        station.close()
    parts = [read_recording(path) for path in sorted(tmp_path.glob("S01/*.csv"))]
    assert [part.trial for part in parts] == ["long", "long_more_01"]
    assert np.array_equal(np.concatenate([part.values for part in parts]), sent.values)
    assert all(set(part.labels) == {"walk"} for part in parts)


@pytest.mark.slow
def test_a_trial_without_samples_says_so(tmp_path):
    with recorder(tmp_path, "--start") as station, socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(b"junk", station.address)
        sender.sendto(packet.encode(1, 0, ["pressure"], [time.time()], [1e5]), station.address)
        station.finish(2)
    assert "no node sent an angle or IMU sample" in station.said
    assert not list(tmp_path.glob("*/*.csv"))
