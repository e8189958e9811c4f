import sys

import filelock
import pytest

from firmware.c_nodes import FIRMWARE, make
from helpers import require


@pytest.fixture(scope="session")
def build():
    require("make", "gcc")
    (FIRMWARE / "build").mkdir(exist_ok=True)

    def locked(*targets):
        with filelock.FileLock(FIRMWARE / "build" / ".lock"):  # tests may run in several processes
            return make(*targets)

    return locked


@pytest.fixture(scope="session")
def node(build):
    if sys.platform != "linux":
        pytest.skip("the host port uses Linux's ppoll and SOCK_NONBLOCK")
    build("all")
    return FIRMWARE / "build" / "locomode-node"
