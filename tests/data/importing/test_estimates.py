"""Columns of estimates, and the mark of a model's labels, as users' files have them."""

import numpy as np
import pandas as pd
import pytest

from locomode import LocomodeError
from locomode.data import read_recording, write_recording
from locomode.data.formats.camargo import CamargoDataset
from locomode.data.formats.lab_files import LabDataset
from locomode.data.simulated import SimulatedDataset, write_camargo
from locomode.data.with_estimates import EstimateSettings, with_estimates

TIME = np.arange(300) / 100
PHASE = np.where(TIME < 0.5, np.nan, TIME % 1)


def table(path, columns, time=TIME, **options):
    path.parent.mkdir(exist_ok=True)
    pd.DataFrame({"time": time, **columns}).to_csv(path, index=False, **options)
    return path


def loaded(root, names, **settings):
    dataset = with_estimates(LabDataset(root, **settings), EstimateSettings.of(names))
    return dataset.load(dataset.trials(dataset.subjects[0])[0])


@pytest.mark.parametrize(
    ("columns", "settings", "options"),
    [
        ({"phase_l": PHASE, "slope": 0.1}, {}, {}),
        (
            {" Phase L [%]": 100 * PHASE, "SLOPE (°)": np.degrees(0.1)},
            {},
            {"sep": ";", "decimal": ",", "na_rep": "NaN"},
        ),
        (
            {"gait": 100 * PHASE, "incline": np.degrees(0.1)},
            {"columns": {"gait": "phase_l", "incline": "slope"}, "units": {"phase_l": "percent", "slope": "deg"}},
            {},
        ),
    ],
)
def test_any_spelling_gives_the_same_values(tmp_path, columns, settings, options):
    table(tmp_path / "S" / "t.csv", {"hip_l_angle": np.sin(TIME), **columns}, **options)
    trial = loaded(tmp_path, ["phase_l", "slope", "knee_moment"], **settings)
    np.testing.assert_allclose(trial.estimates["phase_l"], PHASE, atol=1e-6)
    np.testing.assert_allclose(trial.estimates["slope"], 0.1, atol=1e-6)
    assert np.isnan(trial.estimates["knee_moment"]).all() and trial.channels == ("hip_l_angle",)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"phase_l": 100 * PHASE}, "a phase runs from 0 to 1"),
        ({"phase_l": np.nan_to_num(PHASE, nan=-1)}, "Leave a cell empty"),
        ({"slope": 2.0}, "too steep for radians"),
        ({"slope [%]": 2.0}, "unknown unit '%' for slope"),
        ({"phase_l": "stance"}, "'stance' under 'phase_l' is not a number"),
        ({"slope": 0.1, "Slope": 0.2}, "both give slope"),
    ],
)
def test_what_cannot_be_the_estimate_is_refused_only_when_it_is_asked_for(tmp_path, columns, message):
    path = table(tmp_path / "S" / "t.csv", {"hip_l_angle": np.sin(TIME), **columns})
    assert not read_recording(path).estimates
    with pytest.raises(LocomodeError, match=message):
        loaded(tmp_path, ["phase_l", "slope"])


def test_a_channel_that_is_estimated_is_no_input(tmp_path):
    table(tmp_path / "S" / "t.csv", {"hip_l_angle": np.sin(TIME), "knee_l_angle": -TIME / 3})
    trial = loaded(tmp_path, ["knee_l_angle"])
    assert trial.channels == ("hip_l_angle",) and trial.estimates["knee_l_angle"] == pytest.approx(-TIME / 3)


def test_a_file_of_estimates_joins_its_trial_on_the_circle(tmp_path):
    table(tmp_path / "S" / "t_hip.csv", {"hip_l_angle": np.sin(TIME)})
    table(tmp_path / "S" / "t_truth.csv", {"phase_l": TIME[::3] * 1.1 % 1}, TIME[::3])
    phase = loaded(tmp_path, ["phase_l"], pattern="{subject}/{trial}_{sensor}.csv").estimates["phase_l"]
    assert abs((phase - TIME * 1.1 + 0.5) % 1 - 0.5)[:-2].max() < 1e-5 and np.isnan(phase[-2:]).all()


def test_import_keeps_the_estimates_that_it_is_told_to_and_a_models_mark(tmp_path, command):
    columns = {"hip_l_angle": np.sin(TIME), "slope [deg]": 5, "Mode": "walk", "Labelled By": ["Model", "", "me"] * 100}
    path = table(tmp_path / "t.csv", columns)
    assert (
        "no column knee_moment" in command("import", path, "--estimate", "knee_moment", "--out", tmp_path / "a.csv")[2]
    )
    assert command("import", path, "--estimate", "slope", "--out", tmp_path / "a.csv")[0] == 0
    write_recording(read_recording(tmp_path / "a.csv", estimates="slope"), tmp_path / "b.csv")
    trial = read_recording(tmp_path / "b.csv", estimates=["slope"])
    assert trial.estimates["slope"] == pytest.approx(np.radians(5)) and set(trial.labels) == {"walk"}
    assert trial.suggested.tolist() == [True, False, False] * 100


def test_camargo_gives_the_ramps_incline_and_the_hips_phase(tmp_path):
    import matio

    write_camargo(SimulatedDataset(people=1, trials=1, seconds=20), tmp_path)
    path = next(tmp_path.rglob("conditions/*.mat"))
    matio.save_to_mat(str(path), matio.load_from_mat(str(path)) | {"rampIncline": np.array([[9.2]])}, version="v7")
    dataset = CamargoDataset(tmp_path).with_estimates(["slope", "phase_r"])
    trial = dataset.load(dataset.trials("SIM01")[0])
    degrees = pd.Series(np.degrees(trial.estimates["slope"])).groupby(trial.labels).mean().dropna()
    assert degrees.to_dict() == pytest.approx({"stand": 0, "walk": 0, "ramp_ascent": 9.2, "ramp_descent": -9.2})
    hip, phase = trial.select(["hip_r_angle"])[:, 0], trial.estimates["phase_r"]
    assert hip[phase < 0.03].mean() < hip[abs(phase - 0.4) < 0.03].mean() - 0.3
