"""Installed outside the checkout. These tests need pip's package index, and one needs conda-forge."""

import shutil
import site
import subprocess
import sys
import venv
from dataclasses import replace

import numpy as np
import pytest

from helpers import CHECKOUT, DRIVEN, live_loop, require, run, wait_until
from locomode.data import read_recording
from locomode.labelling.decisions import predict
from locomode_deploy import Recognizer
from release.compare import GOLDEN

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A repository of the files as they are now, committed or not."""
    folder = tmp_path_factory.mktemp("clone")
    for name in ("locomode", "deploy", "conf"):
        shutil.copytree(CHECKOUT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(CHECKOUT / name, folder)
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "test"]):
        subprocess.run(["git", *command], cwd=folder, check=True, capture_output=True)
    return folder


def install(folder, *arguments):
    venv.create(folder, symlinks=True)
    run("--python", folder / "bin" / "python", "install", *arguments, program=[sys.executable, "-m", "pip"])
    return folder / "bin"


def assert_runs_live(programs, model, csv_root):
    with live_loop(model, program=[programs / "locomode-run"]) as loop:
        walk = read_recording(csv_root / "SIM01" / "walk_1.csv")
        wait_until(lambda: loop.feed(walk) and loop.decisions)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_train_and_the_loop_work_when_installed(clone, csv_root, tmp_path, source):
    if source == "wheel":
        run("--outdir", tmp_path, clone, program=[sys.executable, "-m", "build"])  # by way of the source archive
    target = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{clone.as_uri()}"
    programs = install(tmp_path / "env", "--no-deps", target)
    # Borrow the libraries. A folder added like this does not bring the checkout, which is linked by a .pth file.
    (next((tmp_path / "env").rglob("site-packages")) / "libraries.pth").write_text(site.getsitepackages()[0])
    where = "import locomode.support.config_folder as c, locomode_deploy as d; print(c.CONFIG_FOLDER, d.__file__)"
    assert run("-c", where, program=[programs / "python"], cwd=tmp_path).stdout.count(str(tmp_path / "env")) == 2

    brief = (f"data.root={csv_root}", "data.subjects=[SIM01]", "model.epochs=1", "out=run")
    run("train", *brief, program=[programs / "locomode"], cwd=tmp_path)
    assert_runs_live(programs, tmp_path / "run" / "model.onnx", csv_root)
    assert list((tmp_path / "env").rglob("locomode/reports/templates/study.html"))


def test_the_wearers_side_installs_alone(clone, trained, csv_root, tmp_path):
    programs = install(tmp_path, "--no-compile", "--constraint", CHECKOUT / "constraints.txt", clone / "deploy")
    installed = {path.name for path in next(tmp_path.rglob("site-packages")).iterdir()}
    assert {"numpy", "onnxruntime", "locomode_deploy"} <= installed
    assert not installed & {"torch", "pandas", "locomode"}
    assert_runs_live(programs, trained("tcn") / "model.onnx", csv_root)
    message = run(trained("tcn") / "model.onnx", "--source", "lsl://x", program=[programs / "locomode-run"], status=2)
    assert 'pip install "./deploy[lsl]"' in message.stderr


def test_the_wearers_side_runs_on_the_python_and_runtime_of_jetpack_5(clone, trained, csv_root, tmp_path):
    wanted = "--override-channels", "-c", "conda-forge", "python=3.8", "pip"
    run("create", "-q", "-y", "-p", tmp_path / "env", *wanted, program=[require("micromamba")])
    python = [tmp_path / "env" / "bin" / "python"]
    run("-m", "pip", "install", "--no-compile", "onnxruntime==1.16.3", clone / "deploy", program=python)
    walk = read_recording(csv_root / "SIM01" / "walk_1.csv")
    faulty = replace(walk, values=walk.values * np.where(walk.time > 9, 0, 1).astype("f4")[:, None])
    for model in (trained("tcn") / "model.onnx", GOLDEN / "models" / "svm" / "model.onnx"):
        expected = [(each.time, each.mode, each.status) for each in predict(Recognizer(model), faulty) if each.mode]
        with live_loop(model, program=[*python, DRIVEN[1]]) as loop:
            loop.feed(faulty, "?nodes=sensors")
            wait_until(lambda: any("stuck" in line["reasons"] for line in loop.lines))
        assert [(line["time"], line["mode"], line["status"]) for line in loop.decisions] == expected
    package = clone / "deploy"
    modules = (".".join(path.relative_to(package).with_suffix("").parts) for path in package.rglob("[!_]*.py"))
    modules = [each for each in modules if each != "locomode_deploy.ros.dds_types"]  # imported only with its extra
    run("-c", f"import {', '.join(modules)}", program=python)
