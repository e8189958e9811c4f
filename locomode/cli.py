"""The `locomode` command. Each subcommand is a module in `locomode.commands` with `SUMMARY` and `main`."""

import atexit
import gc
import importlib
import logging
import pkgutil
import sys

from locomode import commands
from locomode_deploy.errors import LocomodeError, exit_status
from locomode_deploy.version import __version__


def _dispatch(arguments: list[str]) -> int | None:
    names = [found.name for found in pkgutil.iter_modules(commands.__path__) if not found.name.startswith("_")]
    name = arguments[0] if arguments else "--help"
    if name in names:
        return importlib.import_module(f"{commands.__name__}.{name}").main(arguments[1:])
    if name == "--version":
        print(__version__)
    elif name in ("-h", "--help"):
        print("usage: locomode COMMAND ...\n\nLive locomotion-mode recognition for lower-limb exoskeletons.\n")
        for each in names:
            print(f"  {each:<10}{importlib.import_module(f'{commands.__name__}.{each}').SUMMARY}")
        print("\n`locomode COMMAND --help` explains one. The live loop is `locomode-run`.")
    else:
        raise LocomodeError(f"unknown command '{name}'; choose from {', '.join(names)}")
    return None


def main() -> int:
    gc.set_threshold(20_000)  # at the usual 700, collecting adds seconds to the imports of PyTorch and Lightning
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("locomode: %(message)s"))
    log = logging.getLogger("locomode")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    atexit.register(gc.freeze)  # or the last collections spend half a second on those libraries' objects
    return exit_status("locomode", lambda: _dispatch(sys.argv[1:]))
