"""Stands in for the tests' conftest.py on the emulated processor, with what has been trained on the host."""

import json
import os
import platform
from pathlib import Path

import pytest
from hypothesis import settings

from deploy.conftest import model, recognizer, short_walk, walk  # noqa: F401

MADE = json.loads(os.environ["MADE_ON_THE_HOST"])

settings.register_profile("emulated", derandomize=True, deadline=None, max_examples=8, database=None)
settings.load_profile("emulated")


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"on {platform.machine()}")


@pytest.fixture(scope="session")
def csv_root():
    return Path(MADE["csv_root"])


@pytest.fixture(scope="session")
def trained():
    return lambda name, *overrides: pytest.skip("it needs a training") if overrides else Path(MADE[name])
