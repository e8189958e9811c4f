"""Where decisions go.

`x://` is served by this package's `x.py`, or by the module of an entry point `x` in the group `locomode.outputs`.
It has `open_output(url)` and a `USAGE`.
"""

from __future__ import annotations

import sys

from locomode_deploy.errors import LocomodeError
from locomode_deploy.outputs.base import Output
from locomode_deploy.outputs.lines import open_lines
from locomode_deploy.schemes import opener, usage

__all__ = ["Output", "open_output"]


def open_output(url: str) -> Output:
    """The output at a URL, or standard output for `-`."""
    if url == "-":
        return open_lines(sys.stdout.fileno())
    if found := opener(__name__, "open_output", url):
        return found(url)
    raise LocomodeError(f"unknown output '{url}'; it must be -, {usage(__name__)}")
