import importlib
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings

import locomode
from locomode.data import write_recording
from locomode.support.config import build, compose
from locomode_deploy.errors import exit_status

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


class _SkipWithoutMatio:
    """`make test-lowest` leaves mat-io out, and a test that reaches for it is then skipped."""

    @staticmethod
    def find_spec(name, *_):
        if name == "matio":
            pytest.skip("mat-io is not installed", allow_module_level=True)


if not os.environ.get("CI"):
    sys.meta_path.append(_SkipWithoutMatio)


def pytest_collection_modifyitems(items):
    """Start with the folders of the longest tests, so that no worker is left alone with one at the end."""
    first = ["wine", "recorder", "jobs", "arm", "docs"]
    items.sort(key=lambda item: [*first, item.path.parent.name].index(item.path.parent.name))


@pytest.fixture(scope="session")
def shared_data():
    """The real recordings, which live beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the real recordings are not at ../shared/data")
    return folder


@pytest.fixture(scope="session")
def csv_root(tmp_path_factory):
    """Three simulated people with four trials each, as recording CSVs of both hips and a thigh IMU. Read only."""
    root = tmp_path_factory.mktemp("recordings")
    overrides = ["data=simulated", "data.people=3", "data.trials=4", "data.seconds=15", "out=unused"]
    dataset = build(compose("train", overrides)["data"])
    for subject in dataset.subjects:
        for number, trial in enumerate(dataset.trials(subject), 1):
            whole = dataset.load(trial)
            channels = tuple(name for name in whole.channels if name.startswith(("hip_", "thigh_r")))
            part = replace(whole, channels=channels, values=whole.select(channels))
            write_recording(part, root / subject / f"walk_{number}.csv")
    return root


@pytest.fixture(scope="session")
def trained(csv_root, tmp_path_factory):
    """`trained(model, *overrides)` is the folder of a brief run on SIM01 of `csv_root`. Read only."""

    @cache
    def run(model, *overrides):
        out = tmp_path_factory.mktemp(model)
        brief = {"tcn": ["model.steps=80"]}.get(model, ["model.epochs=8"])
        locomode.train(
            f"data.root={csv_root}", "data.subjects=[SIM01]", f"model={model}", *brief, *overrides, f"out={out}"
        )
        return out

    return run


@pytest.fixture(scope="session")
def estimating(tmp_path_factory):
    """The folder of a brief `tcn` with both phases and the slope, on simulated SIM01's hips and thigh. Read only."""
    out = tmp_path_factory.mktemp("estimating")
    data = {"people": 1, "trials": 4, "seconds": 15}
    settings = "estimates=[phase_l,slope,phase_r]", "sensors.use=[hip_l,hip_r,thigh_r]", "decision.filter=false"
    locomode.train("data=simulated", "model=tcn", "model.steps=90", *settings, data=data, out=out)
    return out


@pytest.fixture(scope="session")
def isolated():
    """A Python command whose processes see only loopback, and all end with it."""
    command = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    command += ["sh", "-c", 'ip link set lo up && exec "$@"', "sh", sys.executable]
    if not shutil.which("unshare") or subprocess.run([*command, "-c", ""], capture_output=True).returncode:
        pytest.skip("no network namespace can be made here")
    return command


@pytest.fixture
def command(capsys):
    """Run a subcommand in this process: its status, output and errors."""

    def run(name, *arguments):
        main = importlib.import_module(f"locomode.commands.{name}").main
        return exit_status("locomode", lambda: main(list(map(str, arguments)))), *capsys.readouterr()

    return run
