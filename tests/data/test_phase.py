from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import recording
from locomode.data import read_recording, write_recording
from locomode.data.estimates.phase import circular_difference
from locomode.data.importing.samples.interpolation import interpolate_estimate
from locomode.data.phase import derive_phase
from locomode.data.simulated import SimulatedDataset
from locomode.data.with_estimates import EstimateSettings, with_estimates
from locomode.support.config import build, compose
from locomode_deploy import phase_at

TIME = np.arange(2400) / 200


def rms(a, b):
    return np.sqrt(np.nanmean(circular_difference(a, b) ** 2))


def hip(angle, time=TIME):
    return recording([""] * len(time), time, np.reshape(angle, (-1, 1)))


@given(st.floats(0.65, 3), st.floats(-1, 1))
def test_a_hip_gives_zero_at_each_peak_of_extension_whatever_its_zero(stride_s, offset):
    derived = derive_phase(hip(offset - 0.3 * np.cos(2 * np.pi * TIME / stride_s)), "hip_r")
    assert np.nanmax(abs(circular_difference(derived.phase, TIME / stride_s))) < 0.006
    assert np.isnan(derived.phase[0.99 * stride_s > TIME]).all() and np.isfinite(derived.phase).mean() > 0.45


@pytest.mark.parametrize(("swing", "stride_s"), [(0.04, 1), (0.3, 0.5), (0.3, 3.6)])
def test_a_faint_quick_or_slow_swing_has_no_phase(swing, stride_s):
    assert np.isnan(derive_phase(hip(swing * np.cos(2 * np.pi * TIME / stride_s)), "hip_r_angle").phase).all()


def swinging(stride_s, second_dip=0.0, seconds=30):
    """Times, and a hip that flexes in the first 0.3 of each stride and then extends, perhaps with a second dip."""
    time = np.arange(200 * seconds) / 200
    share = time / stride_s % 1
    flexed = np.interp(share, [0, 0.3, 1], [0, 0.5, 1])
    return time, -0.3 * np.cos(2 * np.pi * flexed) - second_dip * np.exp(-(((share - 0.65) / 0.07) ** 2))


@given(st.floats(0.8, 3), st.floats(0, 0.35), st.sampled_from([1, -1]), st.floats(0.25, 1))
def test_a_hip_gives_one_event_a_stride_at_any_pace_sign_and_swing(stride_s, second_dip, sign, swing):
    time, angle = swinging(stride_s, second_dip)
    derived = derive_phase(hip(sign * swing * angle, time), "hip_r" if second_dip < 0.1 else f"{sign:+}"[0] + "hip_r")
    assert len(derived.strides) >= 30 / stride_s - 3 and rms(derived.phase, time / stride_s) < 0.06
    assert np.diff(derived.strides) == pytest.approx(stride_s, abs=0.02)


def test_a_stop_is_no_stride_and_the_pace_may_change():
    parts = [swinging(1, seconds=8)[1], np.full(300, -0.3), swinging(1, seconds=8)[1], swinging(2, seconds=16)[1]]
    angle = np.concatenate(parts)
    seconds = np.diff(derive_phase(hip(angle, np.arange(len(angle)) / 200), "hip_r").strides)[:, 0]
    assert set(seconds.round(1)) == {1, 2} and len(seconds) >= 19


def test_a_trial_without_level_walking_takes_the_sign_that_its_wearer_shows(shared_data):
    """Alone, this wearer's ramp would seem to have flexion negative."""
    settings = EstimateSettings.of(["phase_r"], "hip"), EstimateSettings.of(["phase_r"], "+hip")
    data = build(compose("train", [f"data.root={shared_data / 'treadmill'}", "out=unused"])["data"])
    ramp = next(trial for trial in data.trials("AB08") if "ramp" in trial.name)
    assert derive_phase(data.load(ramp), "hip_r").source.startswith("-")
    np.testing.assert_array_equal(*(with_estimates(data, each).load(ramp).estimates["phase_r"] for each in settings))


@pytest.mark.parametrize("slowed", [1, 3])
@pytest.mark.parametrize("trial", ["walk_1", "walk_2"])
def test_both_shanks_of_the_slowest_real_walker_give_the_same_strides(shared_data, trial, slowed):
    """The right leg is weak, and the left twists more than it swings."""
    walk = read_recording(shared_data / f"stroke/PP03/{trial}.csv.gz")
    walk = replace(
        walk, time=walk.time * slowed, values=walk.values / [slowed if "gyro" in n else 1 for n in walk.channels]
    )
    left, right = (derive_phase(walk, f"shank_{side}") for side in "lr")
    assert (left.source, right.source) == ("shank_l_gyro_y", "shank_r_gyro_y")
    assert np.isfinite(left.phase + right.phase).mean() > (0.95 if slowed == 1 else 0.6)
    assert np.nanstd((left.phase - right.phase) % 1) < 0.05


def test_no_stride_reaches_across_a_gap():
    time = TIME[(TIME < 4.6) | (TIME > 5.4)]  # the gap hides one peak, so that two strides would pass for one
    assert np.diff(derive_phase(hip(-0.3 * np.cos(2 * np.pi * time), time), "hip_r").strides).max() < 1.01


def test_a_bouncing_foot_switch_counts_each_press_once():
    pressed = (TIME % 1.1 < 0.7) & ~((TIME % 1.1 > 0.02) & (TIME % 1.1 < 0.04))
    trial = replace(hip(0 * TIME), estimates={"heel": 3.3 * pressed, "heel_low": 1.0 * ~pressed})
    for source in ("heel", "-heel_low"):
        assert rms(derive_phase(trial, source).phase, TIME / 1.1) < 0.006


def test_the_simulators_phase_and_slope_fit_its_signals():
    walkers = SimulatedDataset(people=1, trials=1)
    walk = walkers.with_estimates(["phase_r", "phase_l", "slope"]).load(walkers.trials("SIM01")[0])
    assert not walkers.load(walkers.trials("SIM01")[0]).estimates
    level, slope = walk.labels == "walk", walk.estimates["slope"]
    for side in "lr":
        assert rms(derive_phase(walk, f"shank_{side}").phase[level], walk.estimates[f"phase_{side}"][level]) < 0.1
    assert np.isnan(walk.estimates["phase_r"][walk.labels == "stand"]).all() and not slope[walk.labels == "stand"].any()
    assert slope[walk.labels == "ramp_ascent"].min() > 0.09 and slope[walk.labels == "ramp_descent"].max() < -0.09
    assert np.isnan(slope[walk.labels == "stair_ascent"]).all()


def test_a_real_shank_gives_the_heel_strikes_of_its_data_set(shared_data):
    walk = read_recording(shared_data / "knee_exo/AB02/in6.csv.gz", estimates=["phase_l"])
    upside_down = replace(walk, values=-walk.values)
    assert (
        max(rms(derive_phase(each, "shank_l").phase, walk.estimates["phase_l"]) for each in (walk, upside_down)) < 0.02
    )


def test_the_command_works_out_that_a_real_hips_flexion_is_negative(shared_data, command, tmp_path):
    source = shared_data / "hip_exo/AB02/cw_bt_1.csv"
    assert "leave the sign off" in command("phase", source, "--from", "+hip", "--out", tmp_path / "a.csv")[1]
    status, said, _ = command("phase", source, "--from=hip", "--out", tmp_path / "b.csv")
    assert (status, "warning" in said, said.count("25 strides"), said.count(" in -hip_")) == (0, False, 2, 2)
    command("phase", source, "--from=-hip", "--out", tmp_path / "c.csv")
    assert (tmp_path / "c.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    before, after = read_recording(source), read_recording(tmp_path / "b.csv", estimates=["phase_l", "phase_r"])
    assert np.array_equal(before.values, after.values) and before.labels.tolist() == after.labels.tolist()
    assert abs(np.nanmedian(abs(circular_difference(*after.estimates.values()))) - 0.5) < 0.05
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")
    assert "never overwritten" in command("phase", source, "--from=-hip", "--out", tmp_path / "b.csv")[2]


@pytest.mark.parametrize(("source", "message"), [("knee", "has no knee_l"), ("hip", "no stride"), ("x=y", "once")])
def test_the_command_refuses_what_gives_no_phase(command, tmp_path, source, message):
    write_recording(hip(0 * TIME + 0.1), tmp_path / "still.csv")
    assert message in command("phase", tmp_path / "still.csv", "--from", source, "--out", tmp_path / "out.csv")[2]
    assert [path.name for path in tmp_path.iterdir()] == ["still.csv"]


@given(st.floats(0.4, 1.6), st.integers(20, 300))
def test_resampling_goes_round_the_circle_and_fills_no_hole(rate, hole):
    time = np.arange(400) / 50
    phase = rate * time % 1
    phase[hole : hole + 2] = np.nan
    grid = np.arange(1590) / 200
    resampled = interpolate_estimate(grid, time, phase, "phase_l")
    assert np.nanmax(abs(circular_difference(resampled, rate * grid))) < 1e-6
    assert np.flatnonzero(np.isnan(resampled)).tolist() == list(range(4 * hole - 3, 4 * hole + 8))


def test_a_phase_is_carried_forward_but_not_back_or_far():
    assert [round(phase_at(0.9, 0.8, elapsed), 3) for elapsed in (-1, 0.1, 0.25, 9)] == [0.9, 0.98, 0.1, 0.3]
