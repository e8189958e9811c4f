import itertools

import numpy as np
import pytest

from locomode.data import read_recording
from locomode.data.formats.hugadb import HugadbDataset
from locomode.data.formats.lab_files import LabDataset
from locomode.sync.align import align
from locomode.sync.magnitude import Magnitude, accelerometers, magnitude
from locomode.sync.markers import Marker
from locomode.sync.simulated import Logger, Motion, random_pair, record, stroll


def size(recording, sensor=None):
    return magnitude(recording, sensor or next(iter(accelerometers(recording))), recording.trial)


def aligned(motion, logger, jumps, **settings):
    span = (0, motion.time[-1])
    pair = (record(motion, each, jumps, span, seed) for seed, each in enumerate((Logger(), logger)))
    return align(*map(size, pair), **settings)


def error(alignment, logger):
    return abs(alignment.clock.offset - logger.offset_at(alignment.clock.anchor))


@pytest.mark.parametrize("jumps", [[10, 1190], list(range(10, 1200, 50))], ids=["two jumps", "many alike"])
def test_an_offset_of_minutes_and_a_drift_come_back(jumps):
    logger = Logger(100, 437.5, 200e-6, noise=0.3, softness=1.2)
    found = aligned(stroll(1200, 0), logger, jumps)
    assert error(found, logger) < 0.005
    assert found.clock.drift == pytest.approx(200e-6, abs=10e-6)
    assert found.clock.to_reference(np.array([1000 + logger.offset_at(1000)])) == pytest.approx(1000, abs=0.005)


def test_real_movement_without_a_jump_gives_offset_and_drift(shared_data):
    dataset = LabDataset(shared_data / "hip_exo", "AB03")
    axes = [f"exo_acc_{axis}" for axis in "xyz"]
    values = np.concatenate([dataset.load(trial).select(axes) for trial in dataset.trials("AB03")])
    logger = Logger(100, -312.25, 200e-6)
    found = aligned(Motion(np.arange(len(values)) / 200, values.astype(float)), logger, [])
    assert error(found, logger) < 0.005
    assert found.clock.drift == pytest.approx(200e-6, abs=10e-6)


@pytest.mark.parametrize("jumps", [[20], [20, 28]], ids=["one", "close together"])
def test_drift_is_not_extrapolated_from_too_little(jumps):
    logger = Logger(50, 5.0, noise=0.5)
    found = aligned(stroll(600, 0), logger, jumps)
    assert (found.clock.drift, found.clock.drift_error) == (0, None)
    assert error(found, logger) < 0.005


def test_a_short_recording_is_found_inside_a_long_one():
    motion, logger = stroll(900, 0), Logger(50, 1.7e9)
    pair = record(motion, Logger(), [500], (0, 900), 0), record(motion, logger, [500], (490, 505), 1)
    assert error(align(*map(size, pair)), logger) < 0.005


@pytest.mark.slow
def test_a_hundred_seeded_cases_have_no_confident_wrong_answer():
    errors = []
    for seed in range(100):
        motion = stroll(40, seed)
        *pair, logger = random_pair(motion, motion, seed)
        if (found := align(*map(size, pair))).clock:
            errors.append(error(found, logger))
    assert len(errors) >= 95
    assert max(errors) < 0.016


@pytest.mark.parametrize(("seconds", "noise"), list(itertools.product([5, 30, 300], [0, 0.3])))
def test_steady_walking_is_refused(seconds, noise):
    found = aligned(stroll(seconds, 1), Logger(100, 2.0, noise=noise), [])
    assert found.clock is None
    assert found.confidence < 0.5
    assert "steady walking" in found.doubt


def test_rest_and_unrelated_noise_are_refused():
    time = np.arange(0, 30, 0.02)
    still = Motion(time, np.tile([0, 0, 9.8], (len(time), 1)))
    assert "no movement" in aligned(still, Logger(noise=0), []).doubt
    pair = (record(still, Logger(noise=2), [], (0, 30), seed) for seed in (0, 1))
    assert "unrelated" in align(*map(size, pair)).doubt


def test_one_jump_against_two_alike_needs_a_bound_on_the_lag():
    motion = stroll(30, 0)
    once = size(record(motion, Logger(), [10], (0, 20), 0))
    twice = once._replace(time=np.arange(2 * len(once.time)) / 200 + once.time[0] + 0.4, values=np.tile(once.values, 2))
    assert "several offsets" in align(once, twice).doubt
    assert align(once, twice, [Marker(9, 11)], max_lag_s=1).clock.offset == pytest.approx(0.4, abs=0.002)


@pytest.mark.slow
def test_different_people_are_never_aligned(shared_data):
    dataset = HugadbDataset(shared_data / "hugadb")
    recordings = [dataset.load(trial) for person in dataset.subjects for trial in dataset.trials(person)[5:9]]
    walks = [each for each in recordings if (each.labels == "walk").mean() > 0.2]
    pairs = [pair for pair in itertools.combinations(walks, 2) if pair[0].subject != pair[1].subject][:150]
    assert len(pairs) >= 100
    for pair, sensor in zip(pairs, itertools.cycle(accelerometers(walks[0]))):
        assert align(*(size(each, sensor) for each in pair)).clock is None


@pytest.mark.parametrize("apart_s", [-5.0, 3.0, 8.0])
def test_a_burst_of_each_device_at_its_own_moment_is_no_marker_before_real_walking(apart_s, shared_data):
    walk = read_recording(shared_data / "hugadb" / "HuGaDB_v2_various_01_04.txt")
    step, rows = walk.time[1], np.flatnonzero(walk.labels == "walk")[:1500]
    twitch, pair = 6 * np.hanning(60) * np.sin(np.arange(60) ** 1.5 / 8), []
    for seed, (sensor, rest_s) in enumerate({"shank_l": 15, "shank_r": 15 + apart_s}.items()):
        rest = np.random.default_rng(seed).normal(9.8, 0.02, round(rest_s / step))
        rest[100:160] += twitch
        values = np.r_[rest, size(walk, sensor).values[rows]]
        pair.append(Magnitude(step * np.arange(len(values)), values, 1 / step))
    found = align(*pair)
    assert found.clock is None and "one then rests while the other moves" in found.doubt
