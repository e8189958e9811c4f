"""Which reader takes a file, and that a new one needs no list."""

import json
import os
import re
import shutil
import sys
import textwrap

import pytest

from helpers import CHECKOUT, run
from locomode.data import read_recording
from locomode.data.reading import READERS
from locomode_deploy.errors import LocomodeError

# It claims some files that the recording CSV also recognises. Its other classes are not readers.
CLAIMS_CSVS = """
from dataclasses import replace

from locomode.data.dataset import FileDataset
from locomode.data.formats.encoder import EncoderDataset


class _Helper(EncoderDataset):
    pass


class Unfinished(FileDataset):
    pass


class WatchDataset(EncoderDataset):
    description = ""
    precedence = 5

    @classmethod
    def recognises(cls, path):
        return path.name.endswith(".watch.csv")

    @classmethod
    def read_file(cls, path, **csv_settings):
        return replace(super().read_file(path), channels=("wrist_l_acc_x",))
"""


def documented(language):
    section = (CHECKOUT / "docs" / "data.md").read_text().partition("## Adding a data set")[2]
    return textwrap.dedent(re.search(rf"```{language}\n(.*?) *```", section, re.DOTALL)[1])


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Runs Python on a copy of the package with the manual's example and one more format dropped in."""
    copy = tmp_path_factory.mktemp("checkout")
    for folder in ("locomode", "conf"):
        shutil.copytree(CHECKOUT / folder, copy / folder)
    (copy / "locomode/data/formats/encoder.py").write_text(documented("python"))
    (copy / "conf/data/encoder.yaml").write_text(documented("yaml"))
    (copy / "locomode/data/formats/watch.py").write_text(CLAIMS_CSVS)
    environment = os.environ | {"PYTHONPATH": f"{copy}{os.pathsep}{CHECKOUT / 'deploy'}"}
    return lambda *arguments, **options: run(*arguments, program=[sys.executable], cwd=copy, env=environment, **options)


def write_angles(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{row % 30} {'walk' if row < 200 else 'stand'}\n" for row in range(400)))
    return path


def test_an_unknown_file_is_refused(tmp_path):
    (tmp_path / "walk.doc").write_bytes(b"PK\x03\x04")
    for name, message in {
        "walk.doc": "no known format",
        "gone.csv": "does not exist",
        "": "no file of a known",
    }.items():
        with pytest.raises(LocomodeError, match=message):
            read_recording(tmp_path / name)


@pytest.mark.slow
def test_a_new_file_is_found_and_ranked_by_its_precedence(extended, tmp_path):
    code = """
import sys
from pathlib import Path
from locomode.data.reading import READERS, known_formats, read_logger_file, read_recording
print(*[reader.__name__ for reader in READERS])
print(known_formats())
for path in map(Path, sys.argv[1:]):
    print(*read_recording(path).channels, *read_logger_file(path, "device", {})[0].channels)
"""
    files = [write_angles(tmp_path / name) for name in ("a.enc", "a.watch.csv")]
    names, formats, *channels = extended("-c", code, *files).stdout.splitlines()
    names = names.split()
    assert sorted(names) == sorted(["EncoderDataset", "WatchDataset", *(reader.__name__ for reader in READERS)])
    order = [names.index(f"{name}Dataset") for name in ("Encoder", "Camargo", "Hugadb", "Watch", "Lab")]
    assert order == sorted(order)
    assert "an encoder's .enc file" in formats and "a file of WatchDataset" in formats
    assert channels == ["hip_r_angle hip_r_angle", "wrist_l_acc_x wrist_l_acc_x"]


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["S01", "outside/the/layout"])
def test_check_reads_a_folder_of_the_new_format(extended, tmp_path, folder):
    for name in ("a.enc", "b.enc"):
        write_angles(tmp_path / folder / name)
    findings = json.loads(extended("-m", "locomode", "check", tmp_path, "--json").stdout)
    copies = [each["file"] for each in findings if each["problem"] == "duplicate_trial"]
    assert copies == [str(tmp_path / folder / "b.enc")]


@pytest.mark.slow
def test_one_config_makes_the_new_format_a_data_set_to_train_on(extended, tmp_path):
    write_angles(tmp_path / "data" / "S01" / "a.enc")
    settings = ["data=encoder", f"data.root={tmp_path / 'data'}", "model=mlp", "model.epochs=1", "split=none"]
    extended("-m", "locomode", "train", *settings, f"out={tmp_path / 'run'}")
    assert (tmp_path / "run" / "model.onnx").is_file()
