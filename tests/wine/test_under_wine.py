"""Runs test_on_windows.py under Wine, with conda-forge's Python for Windows and PyPI's wheels for it.

It needs conda-forge and pip's package index.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from export.c_build import call
from helpers import CHECKOUT, require

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="Wine is run on Linux")]

HERE = Path(__file__).parent
SETTINGS = {
    "WINEDEBUG": "-all",
    # NumPy needs Microsoft's C library, which comes with Python. The others would ask for downloads or wait for a key.
    "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml,winedbg.exe=d",
    "KMP_AFFINITY": "disabled",  # PyTorch's OpenMP would ask for NUMA nodes, which Wine does not know
}


def install_windows_python(folder):
    micromamba = require("micromamba", "wine", "x86_64-w64-mingw32-gcc")
    call(HERE, micromamba, "create", "-qyp", folder, "--platform", "win-64", "-c", "conda-forge", "python=3.11")
    call(HERE, "x86_64-w64-mingw32-gcc", "-shared", "process_prng.c", "-o", folder / "bcryptprimitives.dll")
    # Unlike pip, uv reads each requirement's condition as Windows would.
    packages = folder / "Lib" / "site-packages"
    wheels = "--python-platform=windows", "--python-version=3.11", "--target", packages, "--constraint=constraints.txt"
    call(
        CHECKOUT, sys.executable, "-m", "uv", "pip", "install", *wheels, ".[recorder]", "pytest", "hypothesis", "ntplib"
    )


def test_the_tests_for_windows_pass(tmp_path):
    install_windows_python(tmp_path / "python")
    here = os.environ | SETTINGS | {"WINEPREFIX": str(tmp_path / "wine"), "LC_ALL": "C.UTF-8"}
    here |= {"CC": f'python "Z:{HERE}/cross_gcc.py"', "WINEPATH": f"Z:{tmp_path}/python"}
    tests = "python", "-P", "-m", "pytest", "-v", "--tb=short", "-p", "no:cacheprovider"
    options = {"env": here, "cwd": HERE, "stdin": subprocess.DEVNULL, "timeout": 900}
    try:
        subprocess.run(["wine", "winecfg", "-v", "win10"], check=True, **options)
        command = ["wine", *tests, f"--basetemp=Z:{tmp_path}/tests", "test_on_windows.py"]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", **options)
    finally:
        subprocess.run(["wineserver", "--kill"], env=here)  # only this prefix's
    print(done.stdout, done.stderr)
    assert done.returncode == 0 and "platform win32" in done.stdout and "skipped" not in done.stdout
