import numpy as np
import pandas as pd
import pytest

from locomode import LocomodeError
from locomode.data.estimates import estimate_kind
from locomode.data.formats.lab_files import LabDataset
from locomode.data.with_estimates import EstimateSettings, with_estimates


def speeds(folder, header, value):
    time = np.arange(200) / 100
    table = pd.DataFrame({"time": time, "hip_r_angle": np.sin(6 * time) / 2, header: value})
    table.to_csv(folder / "walk.csv", index=False)
    dataset = with_estimates(LabDataset(folder), EstimateSettings(("speed",)))
    return dataset.load(dataset.trials(folder.name)[0]).estimates["speed"]


@pytest.mark.parametrize(("header", "value"), [("speed", 1.25), ("Speed [km/h]", 4.5), ("speed (cm / s)", 125)])
def test_a_speed_is_read_in_metres_a_second(tmp_path, header, value):
    np.testing.assert_allclose(speeds(tmp_path, header, value), 1.25, rtol=1e-6)


@pytest.mark.parametrize(("header", "message"), [("speed", "too fast for m/s"), ("speed [rpm]", "unknown unit")])
def test_one_in_an_unknown_unit_is_refused(tmp_path, header, message):
    with pytest.raises(LocomodeError, match=message):
        speeds(tmp_path, header, 125)


def test_a_phases_error_goes_the_shorter_way_round_and_no_other_does():
    ours, true = np.array([0.95, np.nan]), np.array([0.05, 0.5])
    errors = {name: (kind := estimate_kind(name)).rmse(kind.difference(ours, true)) for name in ("phase_l", "speed")}
    assert errors == pytest.approx({"phase_l": 0.1, "speed": 0.9})
