"""The release's config keys and options, and a user's copies of its conf/ files."""

import json
import shutil
from pathlib import Path

import hydra
import numpy as np
import pandas as pd
import pytest
import yaml
from omegaconf import OmegaConf

from locomode.data import write_recording
from locomode.data.camargo_writer import write_camargo
from locomode.data.simulated import SimulatedDataset
from release.compare import GOLDEN, assert_kept, read_json
from release.product import command

CONF = GOLDEN / "conf"
OPTIONS = sorted(f"{path.parent.name}={path.stem}" for path in CONF.glob("*/*.yaml"))
WITH_TARGET = [each for each in OPTIONS if "_target_" in (CONF / f"{each.replace('=', '/')}.yaml").read_text()]

_SIMULATED = "data=simulated data.people=2 data.trials=4 data.seconds=8 data.rate_hz=50"
_TUNED = "window.ms=200 model.max_windows=100 model.folds=2"
_STUDY = "rounds=1 latency_calls=0 executor.workers=1"
# Between them these use a copy of every option, but for the Ray executor, which would need a cluster.
RUNS = [
    f"train {_SIMULATED} model=mlp model.epochs=1 sensors=hips split=trials task=modes augment=none",
    f"train {_SIMULATED} model=lstm model.epochs=1 sensors=ik split=windows augment=real_world",
    f"train {_SIMULATED} model=cnn_lstm model.epochs=1 sensors=ik_right split=paper_scripts",
    f"train {_SIMULATED} model=tcn model.steps=4 model.network.layers=2 sensors=hips_thigh_imu split=subjects",
    "train data=camargo data.root=camargo model=forest model.trees=2 sensors=goniometers split=none",
    f"train data=hugadb data.root=hugadb model=knn {_TUNED} sensors=imu split=pooled_windows",
    f"train data=csv data.root=csv model=svm model.cost=[1] model.gamma=[1] {_TUNED} sensors=all split=pooled_trials",
    f"train {_SIMULATED} model=pso_svm model.particles=3 model.iterations=1 {_TUNED} sensors=ik_thigh_imu "
    "task=approach",
    f"train {_SIMULATED} experiment=harnode model.trees=2 sensors=imu",
    f"train {_SIMULATED} experiment=air_digits window.samples=10 model.cost=[1] model.gamma=[1] model.folds=2 "
    "sensors=imu",
    f"sweep {_SIMULATED} sweep=placement model.trees=2 sensors=hips executor=local {_STUDY}",
    f"sweep {_SIMULATED} sweep=sensors model=forest model.trees=2 sensors=hips executor=slurm dry_run=true",
    f"sweep {_SIMULATED} sweep=grid sweep.window_ms=[100,200] model=forest model.trees=2 sensors=hips dry_run=true",
    "sweep sweep=paper data.root=camargo data.subjects=[AB06] sweep.models=[mlp] dry_run=true",
]


def command_for(option):
    return {"sweep": "sweep", "executor": "evaluate"}.get(option.partition("=")[0], "train")


def released_config(name, *options):
    """What Hydra alone composes from the release's files."""
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        return OmegaConf.to_container(hydra.compose(name, list(options)))


def leaves(node, prefix=""):
    for key, value in node.items():
        if isinstance(value, dict) and value and key != "studies":
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def as_copy(word):
    """Hydra prefers the shipped file to a user's of the same name, so the copies are called `my_...`."""
    return word.replace("=", "=my_") if word in OPTIONS else word


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A user's folder: copies of the configs, and simulated walkers in each format of file."""
    root = tmp_path_factory.mktemp("lab")
    shutil.copytree(CONF, root / "conf")
    for path in list(root.glob("conf/*/*.yaml")):
        path.rename(path.with_name(f"my_{path.name}"))
    write_camargo(SimulatedDataset(people=1, trials=3, seconds=8), root / "camargo", ["AB06"])
    walkers = SimulatedDataset(people=1, trials=4, seconds=8, rate_hz=58.82)
    (root / "hugadb").mkdir()
    for number, trial in enumerate(walkers.trials("SIM01")):
        write_recording(walk := walkers.load(trial), root / "csv" / trial.subject / f"{trial.name}.csv")
        as_hugadb(walk).to_csv(root / "hugadb" / f"HuGaDB_v2_various_01_{number:02}.txt", sep="\t", index=False)
    return root


def as_hugadb(walk):
    columns = {
        f"{kind}_{side}{place[0]}_{axis}": walk.select([f"{place}_{side}_{kind}_{axis}"])[:, 0] * 32768 / full_scale
        for side in "rl"
        for place in ("foot", "shank", "thigh")
        for kind, full_scale in (("acc", 2 * 9.80665), ("gyro", np.radians(2000)))
        for axis in "xyz"
    }
    codes = {"walk": 1, "stair_ascent": 3, "stair_descent": 4, "stand": 8}
    counts = pd.DataFrame(columns).clip(-32768, 32767).astype(int)
    return counts.assign(act=[codes.get(label, 2) for label in walk.labels])


@pytest.mark.parametrize("words", [*(f"{command_for(each)} {each}" for each in OPTIONS), "train", "evaluate", "sweep"])
def test_an_option_keeps_its_keys_and_their_defaults(words):
    name, *options = words.split()
    now = yaml.safe_load(command("locomode", name, *options, "--cfg", "job"))
    released = released_config(name, *options)
    if "sweep=paper" in options:  # its split was neither of the paper's, and its rate must not reach other models
        assert now["split"]["_target_"].endswith("FixedWindows")
        now["model"] |= now["sweep"]["model_settings"]["mlp"]
    retuned = {"steps", "lr", "adapt_steps", "adapt_lr", "adapt_share"}  # with its optimiser
    assert_kept(released, now, {"_target_", "warmup_s"} | (retuned if "model=tcn" in options else set()))


@pytest.mark.parametrize("option", WITH_TARGET)
def test_the_targets_of_a_copy_build(option):
    group = option.partition("=")[0]
    node = released_config(command_for(option), option)[group]
    built = hydra.utils.instantiate(node | ({"root": "."} if "root" in node else {}), _convert_="all")
    assert isinstance(built, hydra.utils.get_class(node["_target_"]))


def test_the_runs_below_leave_out_no_copy():
    assert set(OPTIONS) - {word for line in RUNS for word in line.split()} == {"executor=ray"}


@pytest.mark.parametrize("line", RUNS, ids=lambda line: "-".join(word for word in line.split() if word in OPTIONS))
def test_copies_run(line, lab, tmp_path, monkeypatch):
    monkeypatch.chdir(lab)
    name, *words = line.split()
    said = command("locomode", name, *map(as_copy, words), f"out={tmp_path}", "--config-dir", "conf")
    if "dry_run=true" in words:
        assert int(said.split()[0]) > 1 and "trainings" in said
        return
    written = read_json(tmp_path / ("metrics.json" if name == "train" else "summary.json"))
    released = released_config(name, *words)
    for group in {word.partition("=")[0] for word in words if word in OPTIONS} - {"experiment"}:
        assert_kept(released[group], written["config"][group], {"_target_"}, group)


@pytest.mark.parametrize("name", ["train", "evaluate", "sweep"])
def test_every_key_can_be_set_in_a_real_run(name):
    """Each key of base.yaml and of the command's own file is given, at its released value."""
    words = f"{_SIMULATED} model=forest model.trees=2 sensors=hips out=run".split()
    words += [] if name == "train" else _STUDY.split()
    released = released_config(name, *words)
    given = {key: value for key, value in leaves(released) if "${" not in str(value) and value != {}}
    overrides = [f"{key}={json.dumps(value, separators=(',', ':'))}" for key, value in given.items()]
    command("locomode", name, *(word for word in words if word in OPTIONS), *overrides)
    written = dict(leaves(read_json(Path("run", "metrics.json" if name == "train" else "summary.json"))["config"]))
    assert_kept({key: value for key, value in given.items() if "_target_" not in key}, written)
