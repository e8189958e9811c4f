"""Hydra: composing the shipped configs with a user's overrides, and its errors in plain words."""

import difflib
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, InstantiationException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from locomode.support.config_folder import CONFIG_FOLDER
from locomode_deploy.errors import LocomodeError

Config = dict[str, Any]  # as Hydra composed it; only `jobs` reads one, and passes typed settings down
Built = TypeVar("Built")

_PATH_KEYS = ("out", "init", "data.root")
_OPEN_MAPPING = re.compile(
    r"(data\.(columns|units|labels|sensors|rate|pattern|formats)|sweep\.subsets_of|features\.facts)[.=]"
)


def prepare(overrides: Sequence[str], multirun: bool = False) -> list[str]:
    """Overrides in Hydra's grammar, from the simpler one that users may write: unquoted paths, and no `+` for
    mappings.
    """
    keys = {override.partition("=")[0] for override in overrides}
    # A length in milliseconds must also replace an experiment's length in samples.
    prepared = ["window.samples=null"] if "window.ms" in keys and "window.samples" not in keys else []
    for override in overrides:
        key, _, value = override.partition("=")
        is_plain = value not in ("", "null") and value[0] not in "'\"" and "${" not in value
        if key in _PATH_KEYS and is_plain and not (multirun and "," in value):
            override = f"{key}={QuotedString(str(Path(value).expanduser()), Quote.single).with_quotes()}"
        if key == "data.pattern" and is_plain:  # or Hydra would take its braces for a mapping
            override = f"{key}={QuotedString(value, Quote.single).with_quotes()}"
        prepared.append(f"++{override}" if _OPEN_MAPPING.match(override) else override)
    return prepared


def compose(name: str, overrides: Sequence[str]) -> Config:
    """The resolved config of a command. Inside a Hydra job, that job's search path is used."""
    with plain_errors():
        if GlobalHydra.instance().is_initialized():
            return resolve(hydra.compose(name, list(overrides)))
        with hydra.initialize_config_dir(str(CONFIG_FOLDER), version_base="1.3"):
            return resolve(hydra.compose(name, list(overrides)))


def resolve(config: DictConfig) -> Config:
    """A composed config as plain data, with its interpolations filled in. Refuses one that lacks a group."""
    resolved: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    for key in ("data", "sensors", "model", "split", "task", "window", "features", "decision", "augment", "trainer"):
        if not isinstance(resolved.get(key), dict):
            raise LocomodeError(f"{key} is a group of settings; set one of them, as in {key}.NAME=VALUE")
    if not isinstance(resolved["out"], str) or not resolved["out"]:
        raise LocomodeError("out must name a folder, as in out=runs/first")
    return resolved


def build(node: Config, kind: type | None = None) -> Any:
    """The object that a config's `_target_` names, or a `kind` with the config as its arguments."""
    try:
        return kind(**node) if kind else hydra.utils.instantiate(node, _convert_="all")
    except (InstantiationException, TypeError) as error:
        cause = error.__cause__ or error
        if isinstance(cause, LocomodeError):
            raise cause from None
        raise LocomodeError(f"cannot use these settings: {str(cause).splitlines()[0]}") from error


@dataclass(frozen=True)
class Blueprint(Generic[Built]):
    """A part of a config kept as JSON, for an object that each worker process or training must build for itself."""

    text: str

    @classmethod
    def of(cls, node: Config) -> "Blueprint[Built]":
        """The blueprint of a config node."""
        return cls(json.dumps(node))

    def build(self) -> Built:
        """A new object, with every `_target_` in the node instantiated."""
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
        return f"unknown {group} '{name}'; choose from {', '.join(error.options)}"
    if isinstance(error, OverrideParseException):
        return f"cannot read '{error.override}'; write KEY=VALUE, with quotes around a value that has special signs"
    if unknown := re.match(r"Could not override '(.+?)'", first_line):
        close = difflib.get_close_matches(unknown[1], _known_keys(), n=1)
        hint = f"did you mean {close[0]}?" if close and close[0] != unknown[1] else "it does not apply here;"
        return f"unknown key '{unknown[1]}'; {hint} Add --cfg job to list the keys."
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
        text = path.read_text()
        is_global = path.parent == CONFIG_FOLDER or "@package _global_" in text
        keys.update(walk(yaml.safe_load(text), "" if is_global else f"{path.relative_to(CONFIG_FOLDER).parts[0]}."))
    return sorted(keys)
