"""The wearer's side on Debian's arm64 Python, on an emulated Cortex-A72, which is a Raspberry Pi 4's core.

These tests need Debian's archive and pip's package index.
"""

import json
import os
import sys

import pytest

from export.c_build import call
from helpers import CHECKOUT, DRIVEN, live_loop, require, run, wait_until
from locomode.data import read_recording
from locomode.labelling.decisions import predict
from locomode.replay import Outage
from locomode_deploy import Recognizer
from release.compare import GOLDEN
from rig import events, first_seconds, logged

pytestmark = pytest.mark.slow

# The emulator would show this computer's /proc/cpuinfo, on which ONNX Runtime 1.32 crashes. These are a Pi 4's figures.
CORE = "processor\t: {}\nFeatures\t: fp asimd evtstrm crc32 cpuid\nCPU implementer\t: 0x41\nCPU architecture: 8\n"
CORE += "CPU variant\t: 0x0\nCPU part\t: 0xd08\nCPU revision\t: 3\n\n"
FOR_THE_TESTS = "pytest", "hypothesis", "onnx", "pandas", "pyyaml"
WHEELS = {
    "newest": ["--constraint", CHECKOUT / "constraints.txt", "numpy", "onnxruntime", *FOR_THE_TESTS],
    "oldest": ["--no-deps", "numpy==1.26.4", "onnxruntime==1.16.3"],
}
MAIN_TESTS = ["wire/test_codecs.py", "wire/test_health.py", "fusion/test_align.py"]
MAIN_TESTS += [f"inference/test_{name}.py" for name in ("windows", "filter", "timestamps", "recognizer")]


@pytest.fixture(scope="module")
def python_with(tmp_path_factory):
    """Gives the path of a program that is the emulated Python, with the `newest` or the `oldest` libraries."""
    qemu, folder = require("qemu-aarch64-static", "apt-get", "dpkg"), tmp_path_factory.mktemp("arm64")
    for name in ("lists/partial", "archives/partial", "root/proc"):
        (folder / name).mkdir(parents=True)
    (folder / "status").touch()  # apt keeps its state here, so the system's own packages are not touched
    apart = ["APT::Architecture=arm64", "APT::Architectures=arm64", "Debug::NoLocking=1", f"Dir::Cache={folder}"]
    apart += [f"Dir::State::Lists={folder}/lists", f"Dir::State::status={folder}/status"]
    apt = ["apt-get", "-qq", *(f"-o{each}" for each in apart)]
    call(folder, *apt, "update")
    call(folder, *apt, "install", "--download-only", "--no-install-recommends", "python3.11", "libstdc++6")
    for package in folder.glob("archives/*.deb"):
        call(folder, "dpkg", "--extract", package, "root")
    (folder / "root/proc/cpuinfo").write_text("".join(map(CORE.format, range(os.cpu_count()))))
    # The bytecode is the same on every processor, and this one compiles it much faster.
    run("-m", "compileall", "-q", folder / "root/usr/lib/python3.11", program=[sys.executable])

    def program(age):
        if not (path := folder / f"python_{age}").exists():
            platforms = [f"--platform=manylinux{each}_aarch64" for each in ("2014", "_2_27", "_2_28")]
            target = "--only-binary=:all:", "--python-version=3.11", "--target", folder / age
            run("-m", "pip", "install", *platforms, *target, *WHEELS[age], program=[sys.executable])
            paths = os.pathsep.join(map(str, [folder / age, CHECKOUT / "deploy", CHECKOUT]))
            emulator = f'{qemu} -L {folder}/root -cpu cortex-a72 -0 "$0" {folder}/root/usr/bin/python3.11'
            path.write_text(f'#!/bin/sh\nPYTHONHOME={folder}/root/usr PYTHONPATH={paths} exec {emulator} "$@"\n')
            path.chmod(0o755)
        return path

    return program


@pytest.fixture(scope="module")
def walk(csv_root):
    return first_seconds(read_recording(csv_root / "SIM01" / "walk_1.csv"), 6, start=2)


def test_the_main_tests_pass(python_with, trained, csv_root):
    given = {"csv_root": str(csv_root), **{name: str(trained(name)) for name in ("mlp", "tcn")}}
    flags = "-q", "--noconftest", "-p", "arm.fixtures", "-p", "no:cacheprovider", "-m", "not slow"
    here = {"cwd": CHECKOUT / "tests" / "deploy", "env": os.environ | {"MADE_ON_THE_HOST": json.dumps(given)}}
    done = run("-m", "pytest", *flags, *MAIN_TESTS, program=[python_with("newest")], **here)
    assert "aarch64" in done.stdout and " passed" in done.stdout


@pytest.mark.parametrize("age", WHEELS)
def test_a_log_from_this_computer_gives_the_same_lines(python_with, trained, walk, tmp_path, age):
    script = list(events(walk, ["udp"], loss=0.03, jitter=0.02, outages=(Outage(None, 4, 0.5),)))
    for name, model in (("tcn", trained("tcn") / "model.onnx"), ("svm", GOLDEN / "models" / "svm" / "model.onnx")):
        lines, _ = logged(Recognizer(model), script, ["udp"], tmp_path / name)
        done = run("-m", "locomode_deploy.cli", model, "--from-log", tmp_path / name, program=[python_with(age)])
        for ours, its in zip(map(json.loads, lines), map(json.loads, done.stdout.splitlines()), strict=True):
            assert its == ours | {"confidence": pytest.approx(ours["confidence"], abs=2e-4)}


def test_the_live_loop_decides_as_predict_does_here(python_with, trained, walk):
    model = trained("tcn") / "model.onnx"
    expected = [(each.time, each.mode, each.status) for each in predict(Recognizer(model), walk)]
    with live_loop(model, program=[python_with("newest"), DRIVEN[1]]) as loop:
        loop.feed(walk, "?nodes=sensors")
        wait_until(lambda: len(loop.decisions) >= len(expected))
    assert [(line["time"], line["mode"], line["status"]) for line in loop.decisions] == expected
