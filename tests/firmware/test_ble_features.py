import json

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from helpers import recording, run
from locomode.data import read_recording, write_recording
from locomode.replay import Faults, plan, schedule
from locomode.replay.sender import Job
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.features import BIAS_SAMPLES, moving_average, still_bias, window_features
from locomode_deploy.wire.ble_messages import AXES, BleDecoder, split

CHANNELS = [f"thigh_r_{axis}" for axis in AXES]
SCALE = np.repeat([8 * 9.80665, np.radians(2000)], 3) / 32768


def decoded(node, values, folder, *settings):
    path = folder / "played.csv"
    write_recording(recording([""] * len(values), np.arange(len(values)) / 100, values, CHANNELS), path)
    lines = run("ble", f"recording={path}", "position=5", *settings, program=[node]).stdout.split()
    decoder = BleDecoder()
    return [packet for line in lines for packet in decoder.feed(bytes.fromhex(line), 0)]


def both_features(node, motion, folder, mtu):
    """From C and from Python, for the same counts: 500 still samples with a bias, then `motion`."""
    still = np.random.default_rng(0).normal([0.3, -0.2, 10.1, 0.02, -0.03, 0.01], 0.01, (BIAS_SAMPLES, 6))
    values = np.round(np.concatenate([still, motion]) / SCALE).clip(-32768, 32767) * SCALE
    smooth = moving_average(values[BIAS_SAMPLES:] - still_bias(values))
    windows = np.stack([smooth[start : start + 100] for start in range(0, len(smooth) - 99, 50)])
    packets = decoded(node, values, folder, "count=9", f"mtu={mtu}")
    assert packets[0].channels[:2] == ("thigh_r_acc_x_mean", "thigh_r_acc_x_sd")
    np.testing.assert_allclose(np.diff([each.times[0] for each in packets]), 0.5)
    return np.concatenate([each.values for each in packets]), window_features(windows).reshape(len(windows), -1)


@pytest.mark.parametrize("mtu", [23, 100, 247])
def test_features_agree_on_flat_clipped_and_spiky_signals(node, tmp_path, mtu):
    random = np.random.default_rng(mtu)
    motion = random.standard_cauchy((1000, 6)) * [0.001, 0.1, 50, 0.001, 1, 30] + [9, 0, 0, 0, 0, 0]
    motion[200:500] = motion[200]
    np.testing.assert_allclose(*both_features(node, motion, tmp_path, mtu), rtol=1e-4, atol=1e-9)


def test_features_of_real_walking_agree_and_are_classified_alike(node, shared_data, tmp_path):
    trials = [read_recording(path) for path in sorted((shared_data / "hugadb").glob("*_01_*"))[:8]]
    motion = np.concatenate([each.select(CHANNELS) for each in trials])
    from_c, from_python = both_features(node, motion, tmp_path, 23)
    np.testing.assert_allclose(from_c, from_python, rtol=1e-4, atol=1e-9)

    labels = np.concatenate([each.labels for each in trials])[52::50][: len(from_c)]
    known, scale = from_python[::2], from_python[::2].std(0)
    by_c, by_python = (
        labels[::2][cdist(each[1::2] / scale, known / scale).argmin(1)] for each in (from_c, from_python)
    )
    assert (by_c == by_python).all()
    assert len(set(by_c)) > 2
    assert (by_c == labels[1::2]).mean() > 0.8


def replayed(played, settings, batch=None):
    job, decoder = Job(played, played.channels, 1, batch, Faults(), {}, None), BleDecoder()
    messages = schedule(plan(job, [f"ble://?radio=1&{settings}"]))
    return [packet for *_, message in messages for piece in split(message, 23) for packet in decoder.feed(piece, 0)]


def of_motion(motion):
    return recording([""] * len(motion), np.arange(len(motion)) / 100, motion, CHANNELS)


def test_replay_sends_the_features_that_the_node_would(node, tmp_path):
    motion = np.random.default_rng(2).integers(-9000, 9000, (320, 6)) * SCALE
    without_bias = np.tile([0, 0, 9.80665, 0, 0, 0], (BIAS_SAMPLES, 1))
    from_c = decoded(node, np.concatenate([without_bias, motion]), tmp_path, "count=9")
    from_replay = replayed(of_motion(motion), "kind=features&count=9")
    assert [each.channels for each in from_replay] == [each.channels for each in from_c] != []
    np.testing.assert_allclose(*([each.values for each in sent] for sent in (from_replay, from_c)), 1e-4, 1e-6)
    np.testing.assert_allclose(np.diff([each.times[0] for each in from_replay]), 0.5)


def test_replay_standardises_with_the_given_scales(tmp_path):
    played, scales = of_motion(np.ones((104, 6))), tmp_path / "scales.json"
    scales.write_text(json.dumps({"mean": [3] * 6, "sd": [2, 0, 2, 2, 2, 2]}))
    (packet,) = replayed(played, f"kind=standardised&count=1&scales={scales}")
    assert packet.channels[0] == "thigh_r_acc_x_mean_z"
    np.testing.assert_allclose(packet.values[0], [-1, -2, -1, -1, -1, -1], atol=0.002)
    with pytest.raises(LocomodeError, match="each with 48 numbers"):
        replayed(played, f"kind=standardised&scales={scales}")


@pytest.mark.parametrize(
    ("settings", "batch", "cause"),
    [
        ("kind=spectra", None, "raw or features"),
        ("count=4", None, "add kind=features"),
        ("kind=features&count=2.5", None, "from 1 to 9"),
        ("kind=features", 3, "leave --batch out"),
        ("kind=standardised", None, "go together"),
        ("kind=standardised&scales=absent.json", None, "cannot read scales=absent.json"),
        ("kind=features", None, "needs 104 samples"),
    ],
)
def test_replay_refuses_features_that_it_cannot_send(settings, batch, cause):
    with pytest.raises(LocomodeError, match=cause):
        replayed(of_motion(np.ones((100, 6))), settings, batch)


def test_raw_samples_arrive_as_they_were(node, tmp_path):
    values = np.random.default_rng(1).integers(-32768, 32768, (200, 6)) * SCALE
    packets = decoded(node, values, tmp_path, "kind=raw", "count=40", "mtu=23")
    np.testing.assert_allclose(np.concatenate([each.values for each in packets]), values, rtol=1e-6)
    np.testing.assert_allclose(np.diff(np.concatenate([each.times for each in packets])), 0.01)
