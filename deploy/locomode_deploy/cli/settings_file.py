"""Reads the settings of `locomode-run` from a file that has a flag on each line, as in `source = udp://...`."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from pathlib import Path
from typing import Any, NoReturn

from locomode_deploy.errors import LocomodeError

_MOST_BYTES = 1 << 20
_PATHS = ("model", "log", "from-log", "report", "key-file")  # these are relative to the file
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def given_in(parser: argparse.ArgumentParser, arguments: list[str] | None) -> dict[str, Any]:
    """Return the values of just those flags that the arguments give."""
    unset = argparse.Namespace(**dict.fromkeys(vars(parser.parse_args([]))))
    return {key: value for key, value in vars(parser.parse_args(arguments, unset)).items() if value is not None}


def read_settings(path: Path, parser: argparse.ArgumentParser) -> dict[str, Any]:
    """Return the values that a file gives, as `given_in` would. A line that cannot be used is refused by its number."""
    defaults = vars(parser.parse_args([]))
    settings: dict[str, Any] = {}
    switches = [key for key, value in defaults.items() if value is False]
    for number, line in enumerate(_text(path).splitlines(), 1):
        if not line.strip() or line.strip().startswith("#"):
            continue

        def refuse(message: str, where: str = f"{path}, line {number}") -> NoReturn:
            raise LocomodeError(f"{where}: {message}")

        parser.error = refuse  # type: ignore[method-assign]
        try:
            key, arguments = _arguments(line, path.parent, defaults.keys() - {"config"}, switches)
            value = given_in(parser, arguments).get(key, False)
        except ValueError as error:
            refuse(str(error))
        finally:
            del parser.error
        if key in settings and not isinstance(value, list):
            refuse(f"{key} is set twice; keep one")
        settings[key] = settings[key] + value if key in settings else value
    return settings


def _arguments(line: str, folder: Path, keys: Collection[str], switches: Collection[str]) -> tuple[str, list[str]]:
    name, has_value, value = (each.strip() for each in line.partition("="))
    key = name.lower().lstrip("-").replace("-", "_")
    flag, value = key.replace("_", "-"), value.partition(" #")[0].strip()
    value = value[1:-1] if len(value) > 1 and value[0] == value[-1] in "'\"" else value
    if key not in keys:
        raise ValueError(
            f"{name[:40]!r} is no setting; write a flag of locomode-run, as in source = udp://127.0.0.1:5005"
        )
    if key in switches:
        if has_value and value.lower() not in _TRUTH:
            raise ValueError(f"{name} must be true or false")
        return key, [f"--{flag}"] if _TRUTH.get(value.lower(), True) else []
    if not value:
        raise ValueError(f"{name} has no value; write it after an = sign")
    value = str(folder / Path(value).expanduser()) if flag in _PATHS else value
    return key, ["--", value] if key == "model" else [f"--{flag}={value}"]


def _text(path: Path) -> str:
    with path.open("rb") as file:
        stored = file.read(_MOST_BYTES + 1)
    try:
        if len(stored) <= _MOST_BYTES:
            return stored.decode("utf-16" if stored[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        pass
    raise LocomodeError(f"{path} is not a file of settings; it must be UTF-8 text of at most 1 MiB")
