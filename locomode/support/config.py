"""Hydra: composing the shipped configs with a user's overrides, and its errors in plain words."""

import difflib
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException, InstantiationException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from locomode.support.config_folder import CONFIG_FOLDER, choices
from locomode.support.user_code import users_traceback
from locomode_deploy.errors import LocomodeError

Config = dict[str, Any]  # as Hydra composed it; only `jobs` reads one, and passes typed settings down
KeyPath = tuple[Any, ...]  # of a value in a config
Built = TypeVar("Built")

_PATH_KEY = re.compile(r"out|init|data\.(sets\.[^.]+\.)?root")
_PATTERN_KEY = re.compile(r"data\.(sets\.[^.]+\.)?pattern")
_LIST_KEYS, _PLAIN_LIST = ("data.root", "data.exclude"), re.compile(r"\[([^\[\]'\"]+)\]")
_OPEN_MAPPING = re.compile(
    r"(data\.(columns|units|labels|sensors|rate|pattern|(subject|trial)_column|header|matrix|devices|formats|exclude|sets)"
    r"|sweep\.subsets_of|features\.facts)[.=]|trainer\."
)
_OPEN_FROM_PYTHON = re.compile(r"(executor\.parameters|sweep\.(studies|model_settings))\.")


def prepare(overrides: Sequence[str], multirun: bool = False) -> list[str]:
    """Return a user's overrides in Hydra's stricter grammar, which quotes paths and needs `+` before a new key."""
    prepared = []
    for override in overrides:
        key, _, value = override.partition("=")
        is_plain = value not in ("", "null") and value[0] not in "'\"" and "${" not in value
        if key in _LIST_KEYS and value.startswith("[") and is_plain and not os.path.exists(value):
            if names := _PLAIN_LIST.fullmatch(value):
                override = f"{key}=[{','.join(_quoted(each.strip()) for each in names[1].split(','))}]"
        elif _PATH_KEY.fullmatch(key) and is_plain and not (multirun and "," in value):
            override = f"{key}={_quoted(str(Path(value).expanduser()))}"
        elif _PATTERN_KEY.fullmatch(key) and is_plain:  # or Hydra would take its braces for a mapping
            override = f"{key}={_quoted(value)}"
        prepared.append(f"++{override}" if _OPEN_MAPPING.match(override) else override)
    return prepared


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def compose(
    name: str, overrides: Sequence[str], folders: Sequence[Path] = (), values: Sequence[tuple[KeyPath, Any]] = ()
) -> Config:
    """Return a command's resolved config. `folders` hold more configs, and `values` are set after the overrides."""
    search = ",".join(_quoted(f"file://{folder}") for folder in folders)
    with plain_errors(), _own_hydra():
        config = hydra.compose(name, [*overrides, f"hydra.searchpath=[{search}]"] if folders else list(overrides))
        for path, value in values:
            _set(config, path, value)
        return _resolve(name, config)


def callers_folders() -> list[Path]:
    """Return the config folders of the caller's own Hydra app, if one is running. They may hold configs for us."""
    sources = GlobalHydra.instance().config_loader().get_sources() if GlobalHydra.instance().is_initialized() else []
    folders = [Path(each.path) for each in sources if each.scheme() == "file"]
    return [folder for folder in folders if folder.is_dir() and folder.resolve() != CONFIG_FOLDER]


def options(group: str, folders: Sequence[Path] = ()) -> list[str]:
    """Return the names of a group's configs, the shipped ones and those in `folders`."""
    return [*choices(group), *(path.stem for folder in folders for path in folder.glob(f"{group}/*.yaml"))]


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Put a caller's own Hydra aside for the block, since there can be only one."""
    theirs, base = GlobalHydra.instance().hydra, hydra.version.getbase()
    name = JobRuntime().conf.get("name", "app")
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_dir(str(CONFIG_FOLDER), job_name=name, version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().clear()
        if theirs is not None:
            GlobalHydra.instance().initialize(theirs)
            hydra.version.setbase(str(base) if base else None)


def _set(config: DictConfig, path: KeyPath, value: Any) -> None:
    key, node = ".".join(map(str, path)), config
    is_open = _OPEN_MAPPING.match(f"{key}=") or _OPEN_FROM_PYTHON.match(key)
    with open_dict(config):
        for at, part in enumerate(path):
            if part not in node.keys() and not is_open:  # noqa: SIM118 (`in` is false for a key that is not yet set)
                raise LocomodeError(unknown_key(key))
            if at == len(path) - 1:
                node[part] = value
            elif OmegaConf.is_missing(node, part) or not isinstance(node.get(part), DictConfig):
                if not is_open:
                    raise LocomodeError(unknown_key(key))
                node[part] = {}
            node = node[part] if at < len(path) - 1 else node


def _resolve(name: str, config: DictConfig) -> Config:
    """Return a composed config as plain data, with its interpolations filled in. Refuses a key that nothing reads."""
    resolved: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    for key in ("data", "sensors", "model", "split", "task", "window", "features", "decision", "augment", "trainer"):
        if not isinstance(resolved.get(key), dict):
            raise LocomodeError(f"{key} is a group of settings; set one of them, as in {key}.NAME=VALUE")
    if not isinstance(resolved["out"], str) or not resolved["out"]:
        raise LocomodeError("out must name a folder, as in out=runs/first")
    unread = [str(key) for key in resolved if key not in _top_keys(name)]
    unread += [f"sensors.{key}" for key in resolved["sensors"] if key not in ("use", "velocity")]
    written = OmegaConf.to_yaml(config) if unread else ""
    for key in unread:
        if not re.search(rf"\$\{{[^}}]*\b{re.escape(key)}\b", written):  # another value may be made from it
            raise LocomodeError(unknown_key(key))
    return resolved


@cache
def _top_keys(name: str) -> frozenset[str]:
    """Return the top-level keys that a command reads: those of its own file and its base files, and its groups."""
    own = yaml.safe_load((CONFIG_FOLDER / f"{name}.yaml").read_text("utf-8"))
    keys = {*own, "studies"}  # an experiment brings these for `sweep`
    for each in own["defaults"]:
        keys |= set(each) if isinstance(each, dict) else _top_keys(each) if each != "_self_" else set()
    return frozenset(keys)


def build(node: Config, kind: type | None = None) -> Any:
    """Return the object that a config's `_target_` names, or a `kind` with the config as its arguments."""
    try:
        return kind(**node) if kind else hydra.utils.instantiate(node, _convert_="all")
    except (InstantiationException, TypeError) as error:
        cause = error.__cause__ or error
        while isinstance(cause, ImportError | InstantiationException) and cause.__cause__:  # Hydra wraps it twice
            cause = cause.__cause__
        if isinstance(cause, LocomodeError):
            raise cause from None
        raise LocomodeError(cannot_build(cause, users_traceback(error) is not None)) from error


def cannot_build(cause: BaseException, in_users_code: bool = False) -> str:
    """Say why an object could not be made from its settings, in one line."""
    line = next(iter(str(cause).splitlines()), "")
    if in_users_code:
        return f"your code failed: {type(cause).__name__}: {line}"
    if isinstance(cause, ModuleNotFoundError) and cause.name:
        return f"{line}; install it, or put it in the working folder or beside the configs of --config-dir"
    if "tensorboard" in line.lower():
        return "this needs the 'tensorboard' extra. In the locomode checkout, run: pip install '.[tensorboard]'"
    unexpected = re.search("unexpected keyword argument '(.+?)'", line)
    return unknown_key(unexpected[1]) if unexpected else f"cannot use these settings: {line}"


def unknown_key(key: str) -> str:
    """Return the message for a key that nothing reads, with the nearest one that is read."""
    known, last = _known_keys(), key.rpartition(".")[2]
    by_last = {each.rpartition(".")[2]: each for each in reversed(known)}
    close = (
        [by_last[last]]
        if by_last.get(last, key) != key and key not in known
        else difflib.get_close_matches(key, known, n=1, cutoff=0.75)
    )
    close = close or [by_last[each] for each in difflib.get_close_matches(last, by_last, n=1)]
    hint = f"did you mean {close[0]}?" if close and close[0] != key else "it does not apply here;"
    return f"unknown key '{key}'; {hint} Add --cfg job to list the keys."


@dataclass(frozen=True)
class Blueprint(Generic[Built]):
    """A part of a config kept as JSON, for an object that each worker process or training must build for itself."""

    text: str

    @classmethod
    def of(cls, node: Config) -> "Blueprint[Built]":
        """Return the blueprint of a config node."""
        return cls(json.dumps(node))

    def build(self) -> Built:
        """Return a new object, with every `_target_` in the node instantiated."""
        return build(json.loads(self.text))


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn Hydra's and YAML's errors within the block into a `LocomodeError` that names the cure."""
    try:
        yield
    except MissingMandatoryValue as error:
        raise LocomodeError(f"{error.full_key} is not set; add {error.full_key}=DIR") from error
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        raise LocomodeError(_explain(error)) from error


def _explain(error: Exception) -> str:
    first_line = str(error).strip().splitlines()[0] if str(error).strip() else str(error.__cause__)
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        if (group, name) == ("hydra/sweeper", "optuna"):
            return "this needs the 'optuna' extra. In the locomode checkout, run: pip install '.[optuna]'"
        return f"unknown {group} '{name}'; choose from {', '.join(error.options)}"
    if isinstance(error, OverrideParseException):
        return f"cannot read '{error.override}'; write KEY=VALUE, with quotes around a value that has special signs"
    if unknown := re.match(r"Could not override '(.+?)'", first_line):
        return unknown_key(unknown[1])
    if first_line.startswith("Ambiguous value"):
        return f"{first_line}; write a list as [a,b], or add --multirun"
    return " ".join(str(error).split()[:60]) if isinstance(error, yaml.YAMLError) else first_line


def _known_keys() -> list[str]:
    def walk(node: Any, prefix: str) -> Iterator[str]:
        for key, value in node.items() if isinstance(node, dict) else ():
            yield prefix + key
            yield from walk(value, f"{prefix}{key}.")

    keys = {folder.name for folder in CONFIG_FOLDER.iterdir() if folder.is_dir()}
    for path in CONFIG_FOLDER.rglob("*.yaml"):
        text = path.read_text("utf-8")
        is_global = path.parent == CONFIG_FOLDER or "@package _global_" in text
        keys.update(walk(yaml.safe_load(text), "" if is_global else f"{path.relative_to(CONFIG_FOLDER).parts[0]}."))
    return sorted(keys)
