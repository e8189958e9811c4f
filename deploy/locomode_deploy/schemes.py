"""Finds the module that serves a URL: `x://` is served by a package's `x.py`, or else by an entry point named `x`."""

from __future__ import annotations

import ast
import importlib
import importlib.util
import pkgutil
from contextlib import suppress
from functools import lru_cache
from typing import Any

from locomode_deploy.errors import LocomodeError

_GROUPS = {
    "locomode_deploy.links": "locomode.links",
    "locomode_deploy.outputs": "locomode.outputs",
    "locomode.replay": "locomode.senders",
}


def opener(package: str, function: str, url: str) -> Any:
    """Return that function of the module that serves the URL, or None if there is no such module."""
    scheme, separator, _ = url.lower().partition("://")
    if not separator:
        return None
    if scheme in _modules(package):
        return getattr(importlib.import_module(f"{package}.{scheme}"), function, None)
    if scheme not in _entry_points(package):
        return None
    if found := getattr(_loaded(package, scheme), function, None):
        return found
    raise LocomodeError(f"the entry point {scheme} in {_GROUPS[package]} must name a module that has `{function}`")


def usage(package: str) -> str:
    """Return the forms of URL that a package serves, from each `USAGE`, as in `udp://HOST:PORT or lsl://NAME`."""
    *others, last = declared(package, "USAGE")
    return f"{', '.join(others)} or {last}" if others else last


def declared(package: str, name: str) -> list[Any]:
    """Return the value of a constant in each module that serves a URL and has it.

    A literal in the package's own files is read from the source, so that `--help` need not import NumPy.
    """
    values = []
    for module, finder in _modules(package).items():
        if name in (assigned := _assignments(f"{package}.{module}", finder)):
            try:
                values.append(ast.literal_eval(assigned[name]))
            except ValueError:
                values.append(getattr(importlib.import_module(f"{package}.{module}"), name))
    for scheme in _entry_points(package):
        with suppress(LocomodeError, AttributeError):  # a broken one must not stop a run that does not use it
            values.append(getattr(_loaded(package, scheme), name))
    return values


def _modules(package: str) -> dict[str, Any]:
    spec = importlib.util.find_spec(package)
    assert spec and spec.submodule_search_locations
    return {each.name: each.module_finder for each in pkgutil.iter_modules(spec.submodule_search_locations)}


@lru_cache(maxsize=None)
def _entry_points(package: str) -> dict[str, Any]:
    from importlib.metadata import entry_points

    every: Any = entry_points()
    group = every.select(group=_GROUPS[package]) if hasattr(every, "select") else every.get(_GROUPS[package], ())
    return {each.name.lower(): each for each in group if each.name.lower() not in _modules(package)}


def _loaded(package: str, scheme: str) -> Any:
    try:
        return _entry_points(package)[scheme].load()
    except Exception as error:  # a user's module may raise anything
        raise LocomodeError(f"cannot load the entry point {scheme} in {_GROUPS[package]}: {error!r}") from error


@lru_cache(maxsize=None)
def _assignments(module: str, finder: Any) -> dict[str, ast.expr]:
    statements = ast.parse(finder.find_spec(module).loader.get_source(module) or "").body
    assignments = (each for each in statements if isinstance(each, ast.Assign))
    return {each.targets[0].id: each.value for each in assignments if isinstance(each.targets[0], ast.Name)}
