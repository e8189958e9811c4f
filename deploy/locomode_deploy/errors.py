"""The error that users' mistakes raise, and how commands show it."""

from __future__ import annotations

import importlib
import importlib.util
import io
import os
import re
import sys
from collections.abc import Callable
from types import ModuleType

_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LONGEST_WINDOWS_PATH = 248  # of a folder; a file's may have 259 letters


class LocomodeError(Exception):
    """The error that locomode raises for a mistake that the user can mend, such as a bad file or setting.

    Its message names the cause and the cure in one or two lines. A command prints it, and ends with exit status 2.
    """


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional module, or raise an error that names the extra to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        folder = "." if importlib.util.find_spec("locomode") else "./deploy"  # whichever side is installed here
        raise LocomodeError(
            f"this needs the '{extra}' extra ({error}). In the locomode checkout, run: "
            f'pip install "{folder}[{extra}]"'
        ) from error


def exit_status(program: str, command: Callable[[], int | None]) -> int:
    """Run a command; a user's mistake becomes a message and status 2 instead of a traceback."""
    _write_utf8_on_windows()
    try:
        return command() or 0
    except LocomodeError as error:
        problem = "\n".join([str(error), *getattr(error, "__notes__", ())])
    except OSError as error:
        problem = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        if sys.platform == "win32" and len(os.path.abspath(str(error.filename))) >= _LONGEST_WINDOWS_PATH:
            problem += "; the path may be too long for Windows, so choose a shorter one or turn on LongPathsEnabled"
    except MemoryError:
        problem = "there is not enough memory; free some, or use less data at once"
    except KeyboardInterrupt:
        print(f"{program}: interrupted", file=sys.stderr)
        return 130
    # A message may quote a user's file, which must not steer the terminal.
    print(f"{program}: {_CONTROL_CHARACTER.sub('?', problem)}", file=sys.stderr)
    return 2


def _write_utf8_on_windows() -> None:
    """A pipe or a file would get the local code page, which lacks most letters of most names."""
    for stream in (sys.stdout, sys.stderr):
        if sys.platform == "win32" and isinstance(stream, io.TextIOWrapper) and "PYTHONIOENCODING" not in os.environ:
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
