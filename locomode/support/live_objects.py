"""Lets a config, which is plain data, stand for objects of this process, such as a caller's Lightning callbacks."""

from itertools import count
from typing import Any
from weakref import WeakValueDictionary

from locomode_deploy.errors import LocomodeError

TARGET = f"{__name__}.fetch"
_objects: WeakValueDictionary[int, Any] = WeakValueDictionary()
_keys = count()


def stand_in(value: object) -> dict[str, object]:
    """A config node that builds to this very object, for as long as its owner keeps it."""
    _objects[key := next(_keys)] = value
    return {"_target_": TARGET, "key": key, "kind": type(value).__name__}


def fetch(key: int, kind: str) -> Any:
    """The object behind a `stand_in`."""
    if key not in _objects:
        raise LocomodeError(f"the {kind} in this config was an object of another process; name it by its _target_")
    return _objects[key]
