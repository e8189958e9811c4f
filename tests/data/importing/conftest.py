import shutil

import numpy as np
import pandas as pd
import pytest

from helpers import LAB_FILES
from locomode.data import read_recording


@pytest.fixture
def lab(tmp_path):
    """`lab(name)` is a copy of that folder of imitations, free to change."""
    return lambda name: shutil.copytree(LAB_FILES / name, tmp_path / name)


@pytest.fixture
def imported(command, tmp_path):
    """`locomode import` with these arguments: the recording that it wrote, and what it printed."""
    outs = (tmp_path / "out" / f"{number}.csv" for number in range(1000))

    def run(*arguments):
        out = next(outs)
        status, printed, errors = command("import", *arguments, "--out", out)
        assert status == 0, errors
        return read_recording(out), printed

    return run


@pytest.fixture
def refused(command, tmp_path):
    """The message of a `locomode import` that must refuse, and write nothing."""

    def run(*arguments):
        status, _, errors = command("import", *arguments, "--out", tmp_path / "refused.csv")
        assert status == 2 and not (tmp_path / "refused.csv").exists()
        return errors

    return run


class Gait:
    """A made-up shank, in SI units, at any times."""

    @staticmethod
    def acc(time):
        return np.c_[3 * np.sin(5.7 * time), 9.8 + 2 * np.cos(11.4 * time), np.sin(5.7 * time + 1)]

    @staticmethod
    def gyro(time):
        return np.c_[0.5 * np.cos(5.7 * time), 0.3 * np.sin(5.7 * time), 3 * np.sin(5.7 * time + 2)]


@pytest.fixture
def gait():
    return Gait


@pytest.fixture
def table(tmp_path):
    """`table(name, header, *columns)` writes a CSV, with the lines of `above` before its header."""

    def write(name, header, *columns, above="", separator=","):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        rows = pd.concat(map(pd.DataFrame, columns), axis=1).to_csv(index=False, header=False, sep=separator)
        path.write_text(f"{above}{header.replace(',', separator)}\n{rows}")
        return path

    return write


@pytest.fixture
def offered(refused):
    """The config that a refused `locomode import` offers."""
    return lambda *arguments: refused(*arguments).partition("--data-config data.yaml:\n")[2]


@pytest.fixture
def saved(tmp_path):
    """`saved(text)` is the flag that gives this text as a data config."""

    def flag(text):
        (tmp_path / "data.yaml").write_text(text, encoding="utf-8")
        return "--data-config", tmp_path / "data.yaml"

    return flag
