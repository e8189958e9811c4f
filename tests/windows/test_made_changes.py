import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import recording
from locomode.data.labels import mode_changes
from locomode.training.tuning import validation_split
from locomode.windows.made_changes import changes_in_words, lacking_changes, made_changes
from locomode.windows.window_set import NO_MODE, WindowSet
from locomode_deploy.inference.spec import WindowSpec

CHANNELS = "hip_l_angle", "hip_r_angle"
SWINGS = {"walk": 0.3, "stair_ascent": 0.5, "stair_descent": 0.2}


def steady(mode, seconds=12, subject="A", zero=0.0, offset=0.0):
    time = np.arange(200 * seconds) / 200
    swing = SWINGS[mode] * np.sin(2 * np.pi * (time + offset))
    values = np.c_[swing, -swing] + zero
    return recording([mode] * len(time), time, values, CHANNELS, subject, f"{mode} {zero}")


def made_of(recordings, seed=0, samples=10, hop=5):
    windows = WindowSet(recordings, WindowSpec(CHANNELS, 200, samples, hop))
    everything = np.ones(len(windows), bool)
    return made_changes(windows, everything, lacking_changes(windows, everything), 48, seed)


@settings(max_examples=15)
@given(st.integers(0, 999), st.floats(0, 1), st.sampled_from([(10, 5), (12, 5), (1, 1), (8, 8)]), st.integers(2, 12))
def test_a_made_walk_is_smooth_keeps_its_rhythm_and_is_labelled_as_it_swings(seed, offset, shape, seconds):
    made = made_of([steady("walk"), steady("stair_ascent", seconds, offset=offset)], seed, *shape)
    for trial in made.trials:
        values, modes = made.values[trial.windows], made.mode[trial.windows]
        signal = values[:, -shape[1] :, 0].ravel()
        assert abs(np.diff(signal)).max() < 1.5 * 0.5 * 2 * np.pi / 200
        assert np.allclose(values[1:, : shape[0] - shape[1]], values[:-1, shape[1] :], atol=0.02)
        assert abs(values[modes == made.modes.index("walk"), -1]).max() <= 0.3 + 1e-6
        spans = [(end - start) / made.spec.hop_s for start, end, label in trial.spans if "->" in label]
        assert (modes == NO_MODE).sum() == round(sum(spans)) and len(spans) == len(mode_changes(trial.spans))
    strides = np.diff(np.flatnonzero(np.diff((made.values[made.trials[0].windows, -1, 0] > 0).astype(int)) > 0))
    assert np.quantile(abs(strides * made.spec.hop_s - 1), 0.9) < 0.15


def test_joins_stay_within_a_person_and_take_out_a_new_zero():
    walks = [steady("walk", zero=zero) for zero in (0, 0.01, 0.8)] + [steady("stair_ascent")]
    made = made_of([*walks, steady("stair_descent", subject="B", zero=5)])
    assert {trial.subject for trial in made.trials} == {"A"} and abs(made.values).max() < 0.52
    assert made_of([steady("walk"), steady("stair_ascent", subject="B")]) is None


@pytest.mark.parametrize(("laps", "lacking"), [(5, 4), (4, 6)])
def test_modes_that_recorded_changes_connect_need_none_made(laps, lacking):
    labels = np.repeat(["walk", "stair_ascent"] * laps + ["walk"], 300)
    windows = WindowSet(
        [recording(labels, channels=CHANNELS), steady("stair_descent")], WindowSpec(CHANNELS, 200, 10, 5)
    )
    kinds = changes_in_words(windows.modes, lacking_changes(windows, np.ones(len(windows), bool)))
    assert len(kinds) == lacking and "walk->stair_descent" in kinds and ("walk->stair_ascent" in kinds) == (laps < 5)


def test_one_file_for_each_mode_is_tuned_on_its_end():
    windows = WindowSet(list(map(steady, SWINGS)), WindowSpec(CHANNELS, 200, 10, 5))
    validation = validation_split(windows, np.ones(len(windows), bool), 0.3, 0)
    np.testing.assert_array_equal(validation, windows.time > 8.41)


def test_nothing_is_made_where_level_walking_is_too_brief_to_join():
    stairs = [steady("stair_ascent"), steady("stair_descent")]
    assert made_of(stairs) is not None and made_of([*stairs, steady("walk", 1)]) is None
