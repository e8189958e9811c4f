"""What every data set promises, run over every config."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hydra.utils import instantiate
from omegaconf import OmegaConf

from locomode.data import read_recording
from locomode.data.names import normalise_label
from locomode_deploy.channels import parse_channel
from locomode_deploy.errors import LocomodeError

CONFIGS = Path(__file__).resolve().parents[2] / "conf" / "data"
NAMES = sorted(path.stem for path in CONFIGS.glob("*.yaml"))
IN_FOLDERS = [name for name in NAMES if "root" in list(OmegaConf.load(CONFIGS / f"{name}.yaml"))]


def build(name, **settings):
    return instantiate(OmegaConf.load(CONFIGS / f"{name}.yaml"), **settings, _convert_="all")


@pytest.fixture(params=NAMES)
def make(request):
    """Builds each data set, on the real files in the folder of its name if it has a `root`."""
    name = request.param
    folder = "hip_exo" if name == "csv" else name  # the general format has no data set of its own
    root = {"root": request.getfixturevalue("shared_data") / folder} if name in IN_FOLDERS else {}
    if name == "joined":
        root = {"sets": {"one": OmegaConf.load(CONFIGS / "simulated.yaml")}}
    return lambda **settings: build(name, **root, **settings)


def test_recordings_have_the_common_form(make):
    dataset = pickle.loads(pickle.dumps(make()))
    for subject in dataset.subjects[:2]:
        trials = dataset.trials(subject)
        assert len({trial.name for trial in trials}) == len(trials)
        for trial in trials[:4]:
            recording = dataset.load(trial)
            assert (recording.subject, recording.trial) == (subject, trial.name)
            assert recording.channels == dataset.channels(trial)
            assert all(map(parse_channel, recording.channels))
            assert (recording.time.dtype, recording.values.dtype) == (np.float64, np.float32)
            assert recording.values.shape == (len(recording.labels), len(recording.channels))
            assert 50 < 1 / np.median(np.diff(recording.time)) < 201
            assert all(label == normalise_label(label) for label in set(recording.labels))
            acc = recording.select([name for name in recording.channels if "_acc_" in name][-3:])
            assert 9 < np.nanmedian(np.linalg.norm(acc, axis=1)) < 11.5


def test_a_single_file_reads_as_its_trial_does(make):
    dataset = make()
    trial = dataset.trials(dataset.subjects[0])[-1]
    for path in trial.files:
        alone, indexed = read_recording(path), dataset.load(trial)
        assert (alone.subject, alone.trial, alone.channels) == (indexed.subject, indexed.trial, indexed.channels)
        np.testing.assert_array_equal(alone.values, indexed.values)
        np.testing.assert_array_equal(alone.labels, indexed.labels)


def test_subjects_are_chosen_by_name(make):
    everyone = make()
    first = everyone.subjects[0]
    assert make(subjects=first).subjects == make(subjects=[first.lower()]).subjects == [first]
    assert make(subjects=first).fingerprint(first) == everyone.fingerprint(first)
    with pytest.raises(LocomodeError, match=f"unknown subject nobody; .*{first}"):
        make(subjects=["nobody"]).trials(first)


@pytest.mark.parametrize("name", IN_FOLDERS)
@pytest.mark.parametrize("folder", ["", "absent"])
def test_a_root_without_recordings_shows_the_layout(name, folder, tmp_path):
    with pytest.raises(LocomodeError, match="laid out as <root>/"):
        build(name, root=tmp_path / folder).find_trials()


def test_reading_needs_neither_torch_nor_the_extra():
    code = "import sys, locomode.data, locomode.data.simulated; assert not {'torch', 'matio'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
