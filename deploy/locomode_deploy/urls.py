"""The settings in a link's URL, as in `udp://127.0.0.1:5005?rate=200`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

from locomode_deploy.errors import LocomodeError

DEFAULT_SOURCE = "udp://127.0.0.1:5005"


def split_url(url: str, defaults: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """A URL's place, between `://` and `?`, and its settings over the defaults.

    An unknown setting is refused. One whose default is a number takes a number above 0.
    """
    place, _, query = url.partition("://")[2].partition("?")
    settings = dict(defaults)
    for pair in filter(None, query.split("&")):
        name, _, text = map(unquote, pair.partition("="))
        if name not in defaults:
            raise LocomodeError(f"{url} has the unknown setting '{name}'; it takes {', '.join(defaults) or 'none'}")
        settings[name] = text if isinstance(defaults[name], str) else _number(url, name, text)
    return unquote(place), settings


def choose(name: str, value: str, choices: Mapping[str, Any]) -> Any:
    """What `choices` maps a setting's value to. An unknown value is refused, naming the choices."""
    if value not in choices:
        raise LocomodeError(f"the setting {name} must be {' or '.join(choices)}, not '{value}'")
    return choices[value]


def renames_in(text: str, example: str) -> dict[str, str]:
    """Return the new name of each old one in a setting such as `A:hip_l,B:hip_r`."""
    pairs = [pair.rpartition(":") for pair in text.split(",") if pair]
    if not all(old and new for old, _, new in pairs):
        raise LocomodeError(f"'{text}' is no list of OLD:NEW, as in {example}")
    return {old: new for old, _, new in pairs}


def _number(url: str, name: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0.01 <= value <= 1e7:
        raise LocomodeError(f"in {url}, {name} must be a number from 0.01 to 10000000, not '{text}'")
    return value
