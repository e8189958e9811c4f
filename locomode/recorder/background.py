"""Runs slow work in a process of its own and at a low priority, so that it cannot hold up the next trial's packets."""

import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from locomode_deploy.errors import LocomodeError, exit_status

_PROGRAM = "recorder"


def run(module: str, *arguments: Path) -> str:
    """Run a module whose main calls `serve`, and return what it printed. Its failure is raised here."""
    # Away from the terminal, so that the Ctrl-C or the closed window that ends the recorder does not end the saving.
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        apart = {"creationflags": flags | subprocess.BELOW_NORMAL_PRIORITY_CLASS}
    command = [sys.executable, "-P", "-m", module, *map(str, arguments)]
    text: dict[str, Any] = {"encoding": "utf-8", "errors": "replace", "env": os.environ | {"PYTHONIOENCODING": "utf-8"}}
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, **text, **apart)
    if done.returncode:
        said = done.stderr.strip().rpartition("\n")[2].removeprefix(f"{_PROGRAM}: ")
        raise LocomodeError(said or f"status {done.returncode}")
    return done.stdout


def serve(work: Callable[[], None]) -> NoReturn:
    """Do the work of a process that `run` has started, and exit."""
    if sys.platform != "win32":
        os.nice(10)
    sys.exit(exit_status(_PROGRAM, work))
