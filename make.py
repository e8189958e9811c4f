"""The project's tasks, for any system that has Python: `python make.py demo`. The Makefile only calls this.

Each task first installs what it needs into `.venv`. PIP_FLAGS and PYTEST_FLAGS in the environment go to pip and pytest.
"""

import argparse
import os
import shlex
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent
VENV, LOWEST_VENV = CHECKOUT / ".venv", CHECKOUT / ".venv" / "lowest"
PROJECT, TESTED = CHECKOUT / "pyproject.toml", CHECKOUT / "constraints.txt"
# A file's tests stay in one worker, as they share fixtures. Each worker trains the shared models anew, hence the cap.
PYTEST = "pytest --numprocesses=logical --maxprocesses=8 --dist=loadfile --no-loadscope-reorder"
PIP = "python", "-m", "pip", "install"
LINTERS = [
    "ruff check .",
    "ruff format --check .",
    "mypy",
    "lint-imports",
    "deptry locomode deploy/locomode_deploy",
    "deptry --config deploy/pyproject.toml deploy/locomode_deploy",
]
TASKS = {
    "demo": ["locomode demo"],
    "test": [f"{PYTEST} -m 'not slow'"],
    "test-all": [PYTEST],
    "test-lowest": [f"{PYTEST} -m 'not slow'"],
    "lint": LINTERS,
    "docs": ["mkdocs build"],
    "install": [],
}


def lowest_versions() -> list[str]:
    """Return every library that pyproject.toml names, at its lower bound where it has one."""
    import tomllib  # after the check of Python's version

    project = tomllib.loads(PROJECT.read_text("utf-8"))["project"]
    named = [*project["dependencies"], *(each for extra in project["optional-dependencies"].values() for each in extra)]
    # mat-io needs newer NumPy, SciPy and h5py, whose own bounds would then go untested. PyTorch stays as tested,
    # since on Linux each of its other versions brings gigabytes of CUDA.
    apart = "locomode", "mat-io", "torch"
    pins = {each.partition(",")[0].replace(">=", "==") for each in named if not each.startswith(apart)}
    return [*sorted(pins), *(line for line in TESTED.read_text("utf-8").split() if line.startswith("torch=="))]


def run(venv: Path, program: str, *arguments: str) -> None:
    """Run a program of a virtual environment, with any flags that the environment variables hold for it."""
    given = os.environ.get("PIP_FLAGS" if "pip" in arguments else f"{program.upper()}_FLAGS", "")
    command = [program, *arguments, *shlex.split(given.replace("\\", "\\\\") if os.name == "nt" else given)]
    print(shlex.join(command), flush=True)
    programs = venv / ("Scripts" if os.name == "nt" else "bin")
    if status := subprocess.call([str(programs / program), *command[1:]], cwd=CHECKOUT):
        sys.exit(status)


def install(venv: Path, dev: bool) -> None:
    """Make a virtual environment with locomode in it, unless it is up to date."""
    marks = [venv / "installed", *([venv / "installed-dev"] if dev else [])]
    if marks[-1].exists() and marks[-1].stat().st_mtime >= max(each.stat().st_mtime for each in (PROJECT, TESTED)):
        return
    if not (venv / "pyvenv.cfg").exists() and (status := subprocess.call([sys.executable, "-m", "venv", str(venv)])):
        sys.exit(status)
    if venv == LOWEST_VENV:
        run(venv, *PIP, *lowest_versions(), "--editable", ".")
    else:
        run(venv, *PIP, "--constraint", TESTED.name, "--editable", ".[dev]" if dev else ".")
    for mark in marks:
        mark.touch()


def main() -> None:
    parser = argparse.ArgumentParser(description="Run one of the project's tasks, after installing what it needs.")
    parser.add_argument("tasks", nargs="+", choices=TASKS)
    tasks = parser.parse_args().tasks
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"locomode needs Python 3.11 or later, and {sys.executable} is {sys.version.split()[0]}")
    for task in tasks:
        venv = LOWEST_VENV if task == "test-lowest" else VENV
        install(venv, dev=task != "demo")
        for command in TASKS[task]:
            run(venv, *shlex.split(command))


if __name__ == "__main__":
    main()
