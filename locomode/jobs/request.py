"""What the user asked of a command, as overrides or as Python values, and the config that it comes to."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from locomode.support import live_objects
from locomode.support.config import Config, KeyPath, callers_folders, compose, options, prepare
from locomode.support.user_code import make_importable
from locomode_deploy.errors import LocomodeError

GROUPS = ("data", "sensors", "augment", "model", "split", "task", "experiment", "executor", "sweep")
Override = str | Mapping[str, Any]


@dataclass(frozen=True)
class Request:
    """A command with the user's own settings, which are kept apart from the defaults so that none is ignored."""

    command: str
    overrides: tuple[str, ...] = ()
    values: tuple[tuple[KeyPath, Any], ...] = ()  # applied after the overrides
    folders: tuple[Path, ...] = ()  # of the user's own configs

    @classmethod
    def of(cls, command: str, overrides: Sequence[Override], keywords: Mapping[str, Any]) -> "Request":
        """From a Python call: strings as on the command line, and mappings or keywords whose keys may have dots."""
        words, items = [], []
        for each in (*overrides, keywords):
            if not isinstance(each, str | Mapping):
                raise LocomodeError(f"{each!r} is no setting; give 'KEY=VALUE', a dict or a keyword")
            words += [each] if isinstance(each, str) else []
            items += [] if isinstance(each, str) else list(each.items())
        words, folders = _without_config_dirs(words)
        folders += [Path(value).expanduser() for key, value in items if key == "config_dir" and value is not None]
        if absent := [folder for folder in folders if not folder.is_dir()]:
            raise LocomodeError(f"the config folder {absent[0]} does not exist")
        request = cls(command, tuple(words), (), (*(each.absolute() for each in folders), *callers_folders()))
        for key, value in items:
            request = request if key == "config_dir" else request._with(tuple(str(key).split(".")), value)
        return request

    def _with(self, path: KeyPath, value: Any) -> "Request":
        key, is_group = path[0], len(path) == 1 and path[0] in GROUPS
        if is_group and (isinstance(value, str) or (value is None and key == "experiment")):
            return self.plus(f"{key}={value or 'null'}")
        if path == ("model", "name") and value in options("model", self.folders):
            return self.plus(f"model={value}")
        if isinstance(value, type) and path[-1] != "_target_":
            value = {"_target_": value}
        if isinstance(value, Mapping) and value and "_target_" not in value:
            request = self
            for inner, own in value.items():
                request = request._with((*path, inner), own)
            return request
        if path == ("sensors",) and not isinstance(value, Mapping):
            path = ("sensors", "use")
        plain = self._plain(path, value)
        if path == ("model", "network") and isinstance(plain, dict):
            plain |= {"_partial_": True}
        if path in (("out",), ("init",), ("data", "root")) and isinstance(plain, str):
            plain = os.path.expanduser(plain)
        return self if plain == {} else replace(self, values=(*self.values, (path, plain)))

    def _plain(self, path: KeyPath, value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, os.PathLike | type):
            return f"{value.__module__}.{value.__qualname__}" if isinstance(value, type) else os.fspath(value)
        if isinstance(value, Mapping):
            return {key: self._plain(path, inner) for key, inner in value.items()}
        if isinstance(value, Sequence):
            return [self._plain(path, inner) for inner in value]
        if path[0] == "trainer" and self.command == "train" and hasattr(value, "__dict__"):
            return live_objects.stand_in(value)
        raise LocomodeError(
            f"{'.'.join(map(str, path))} cannot be a {type(value).__name__}, since each training builds its own; "
            "give {'_target_': its class, and its arguments}"
        )

    def plus(self, *overrides: str) -> "Request":
        """With more overrides, which outrank the earlier ones."""
        return replace(self, overrides=(*self.overrides, *overrides))

    def without(self, keys: Sequence[str]) -> "Request":
        """Without the settings of these dotted keys."""
        overrides = tuple(each for each in self.overrides if each.partition("=")[0] not in keys)
        return replace(
            self, overrides=overrides, values=tuple(each for each in self.values if _dotted(each[0]) not in keys)
        )

    def given_keys(self, signs: bool = False) -> Iterator[str]:
        """The dotted key of each setting. With `signs`, an override keeps its `+` or `~`."""
        words = (each.partition("=")[0] for each in self.overrides)
        yield from (word if signs else word.lstrip("+~") for word in words)
        yield from (_dotted(path) for path, _ in self.values)

    def gives(self, key: str) -> bool:
        """Whether the user set this key, or one under it."""
        return any(own == key or own.startswith(f"{key}.") for own in self.given_keys())

    def value(self, key: str) -> str | None:
        """The text of the user's last setting of this key, such as the option chosen in a group."""
        stated = [each.partition("=")[2] for each in self.overrides if each.partition("=")[0].lstrip("+") == key]
        stated += [
            "null" if own is None else str(own) for path, own in self.values if path == (key,) and key not in GROUPS
        ]
        return stated[-1] if stated else None

    def config(self) -> Config:
        """The composed config, with the user's modules that it names ready to import."""
        overrides = prepare(self.overrides)
        if self.gives("window.ms") and not self.gives("window.samples"):
            overrides = ["window.samples=null", *overrides]  # or an experiment's length in samples would win
        config = compose(self.command, overrides, self.folders, self.values)
        make_importable(config, self.folders)
        return config


def _dotted(path: KeyPath) -> str:
    return ".".join(map(str, path))


def _without_config_dirs(words: list[str]) -> tuple[list[str], list[Path]]:
    rest, folders, remaining = [], [], iter(words)
    for word in remaining:
        flag, _, folder = word.partition("=")
        if flag in ("--config-dir", "-cd"):
            folders.append(Path(folder or next(remaining, "")).expanduser())
        else:
            rest.append(word)
    return rest, folders
