"""Turns the `data` of a config, which may join several data sets and exclude trials, into one node to build."""

import inspect
import pkgutil
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from locomode.data import Dataset, FileDataset
from locomode.data.csv_settings import CsvSettings
from locomode.data.formats.lab_files import LabDataset
from locomode.data.joined import JoinedDataset
from locomode.data.reading import READERS
from locomode.data.views import Excluding, Renamed
from locomode.support.config import Config, build
from locomode.support.config_folder import CONFIG_FOLDER, choices
from locomode_deploy.errors import LocomodeError

MAX_SETS = 100
_SET_NAME = re.compile(r"[\w.-]+")


def open_data(data: Config) -> Dataset:
    """Return the data set that a config's `data` describes."""
    return build(data_node(data))


def open_folder(root: Path, settings: Config) -> Dataset:
    """Return the data set in a folder of any known kind. A public set's own reader ignores the settings of tables."""
    if root.is_file():
        raise LocomodeError(f"{root} is a file; give the folder that holds the recordings")
    if reader := _own_reader(_folder(root)):
        settings = {key: value for key, value in settings.items() if key in ("subjects", "exclude")}
    return open_data({"_target_": reader or _name_of(LabDataset), **settings, "root": str(root)})


def data_node(data: Config) -> Config:
    """Return a node that builds the data set in any working folder, with a view around it for each setting it lacks."""
    node = dict(data)
    exclude = None if _takes(node, "exclude") else node.pop("exclude", None)
    if isinstance(node.get("root"), list) and _takes_one_folder(node):
        node = {"_target_": _name_of(JoinedDataset), "sets": dict(_by_folder(node)), "subjects": node.get("subjects")}
    if node.get("_target_") == _name_of(JoinedDataset):
        node["sets"] = dict(_sets(node.get("sets")))
    elif "root" in node and not isinstance(node["root"], list):
        node["root"] = str(_folder(node["root"]))
    return node if exclude in (None, []) else {"_target_": _name_of(Excluding), "dataset": node, "exclude": exclude}


def readers_in(node: Config, name: str = "") -> Iterator[tuple[str, Config]]:
    """Yield the name and the node of each data set in a node from `data_node`. A single one has no name."""
    if node.get("_target_") == _name_of(JoinedDataset):
        for own_name, own in node["sets"].items():
            yield from readers_in(own, own_name)
    elif node.get("_target_") in (_name_of(Excluding), _name_of(Renamed)):
        yield from readers_in(node["dataset"], name)
    else:
        yield name, node


def _by_folder(node: Config) -> Iterator[tuple[str, Config]]:
    """Yield a data set for each folder of `data.root`, named for as much of its path as tells it from the others."""
    if not node["root"] or not all(isinstance(each, str | int) for each in node["root"]):
        raise LocomodeError("data.root must be a folder or a list of them, as in 'data.root=[lab,public]'")
    folders = list(map(_folder, node["root"]))
    if twice := [each for each in folders if [other.resolve() for other in folders].count(each.resolve()) > 1]:
        raise LocomodeError(f"data.root lists {twice[0]} twice")
    for depth in range(1, max(len(each.parts) for each in folders) + 1):
        names = ["_".join(_SET_NAME.findall(" ".join(each.parts[-depth:]))) or "set" for each in folders]
        if len(set(names)) == len(names):
            break
    else:
        raise LocomodeError(f"the folders of data.root would share the name {names[0]}; name each with data=joined")
    for name, folder in zip(names, folders, strict=True):
        reader = _own_reader(folder) if _class_of(node) is LabDataset else None
        yield name, ({"_target_": reader} if reader else node | {"subjects": None}) | {"root": str(folder)}


def _sets(sets: object) -> Iterator[tuple[str, Config]]:
    if not isinstance(sets, dict) or not 0 < len(sets) <= MAX_SETS:
        raise LocomodeError(f"data.sets must name up to {MAX_SETS} data sets, as in data.sets.lab.root=DIR")
    for name, given in sets.items():
        if not _SET_NAME.fullmatch(str(name)):
            raise LocomodeError(f"a data set's name may have letters, digits, `_`, `-` and `.`, unlike {name!r}")
        own = dict(given) if isinstance(given, dict) else {"root": given}
        if "_target_" not in own:
            own = _of_kind(str(name), own)
        if own["_target_"] == _name_of(JoinedDataset) or isinstance(own.get("root"), list):
            raise LocomodeError(f"the data set {name} joins others itself; give each its own name in data.sets")
        renamed = {key: own.pop(key) for key in ("sensors", "labels") if key in own and not _takes(own, key)}
        node = data_node(own)
        yield str(name), {"_target_": _name_of(Renamed), "dataset": node, **renamed} if renamed else node


def _of_kind(name: str, own: Config) -> Config:
    """Return a set's settings over those of the shipped config that its `kind` names, or that its folder shows."""
    kind = own.pop("kind", None)
    if kind is not None and kind not in choices("data"):
        raise LocomodeError(f"the kind of {name} must be one of {', '.join(choices('data'))}, not {kind!r}")
    usual = yaml.safe_load((CONFIG_FOLDER / "data" / f"{kind or 'csv'}.yaml").read_text("utf-8"))
    if "root" in usual and "root" not in own:
        raise LocomodeError(f"the data set {name} has no folder; add data.sets.{name}.root=DIR")
    reader = None if kind else _own_reader(_folder(own["root"]))
    return ({"_target_": reader} if reader else usual) | own


def _own_reader(folder: Path) -> str | None:
    """Return the class that reads a public data set in this folder, or None if it holds none."""
    readers = (each for each in READERS if each.precedence > LabDataset.precedence and folder.is_dir())
    return next((_name_of(each) for each in readers if each.at(folder).scan()), None)


def _class_of(node: Config) -> Any:
    try:
        return pkgutil.resolve_name(str(node["_target_"])) if "_target_" in node else None
    except Exception:  # building it gives the message
        return None


def _takes_one_folder(node: Config) -> bool:
    """Whether the node's class takes one folder. Another class of the user's may well take a list."""
    return isinstance(kind := _class_of(node), type) and issubclass(kind, FileDataset)


def _takes(node: Config, key: str) -> bool:
    """Whether the node has this key, and its class has a setting of its own by that name."""
    if key not in node or (kind := _class_of(node)) is None:
        return False
    is_csv = isinstance(kind, type) and issubclass(kind, LabDataset)
    return key in inspect.signature(kind).parameters or (is_csv and key in CsvSettings.__annotations__)


def _folder(root: object) -> Path:
    return Path(str(root)).expanduser().absolute()


def _name_of(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"
