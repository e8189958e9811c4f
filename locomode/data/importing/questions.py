"""The questions that a file leaves open, and the data config that puts them to the user."""

import json
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from locomode.data.importing.settings import UNKNOWN
from locomode.data.names import normalise_name, printable
from locomode_deploy.errors import LocomodeError

HOW = "Save this as data.yaml, fill in any ???, and give it as --data-config data.yaml:"


class Question(NamedTuple):
    """A question asks for a setting that a file cannot be read without, or would lose a sensor without."""

    message: str
    key: str  # of the data config
    entries: tuple[str, ...]  # under that key, if it is a mapping
    suggestion: Any  # `UNKNOWN`, unless every other answer is ruled out
    comment: str = ""
    stand_in: Any = None  # in place of an unknown answer, so that the rest of the import can be tried

    @property
    def places(self) -> list[tuple[str, str]]:
        """The key and the entry of each line that it gives in a config. A key with no entries has the entry ""."""
        return [(self.key, entry) for entry in self.entries or [""]]


class Unanswered(LocomodeError):
    """Raised for files that cannot be read until the user has answered some questions."""

    def __init__(self, message: str, questions: Sequence[Question] = ()) -> None:
        super().__init__(message)
        self.questions = list(questions)


def answered(given: Mapping[str, Any], answers: Mapping[tuple[str, str], Any]) -> dict[str, Any]:
    """Return the settings that were given, without empty ones, and with an answer in each of these places."""
    config = {key: value for key, value in given.items() if value not in (None, {}, [], ())}
    for (key, entry), answer in answers.items():
        others = {old: own for old, own in config.get(key, {}).items() if not _same(old, entry)} if entry else {}
        config[key] = {**others, entry: answer} if entry else answer
    return config


def config_text(given: Mapping[str, Any], questions: Sequence[Question]) -> str:
    """Return a whole data config: the settings that were given, and a line with a comment for each question."""
    asked = {place: each for each in questions for place in each.places}
    lines = []
    for key, value in answered(given, {place: each.suggestion for place, each in asked.items()}).items():
        entries = list(value.items()) if isinstance(value, Mapping) else [("", value)]
        lines += [f"{key}:"] if isinstance(value, Mapping) else []
        for entry, own in entries if key != "strict" else ():
            comment = asked[key, entry].comment if (key, entry) in asked else ""
            name = f"  {_yaml(entry)}" if isinstance(value, Mapping) else key
            lines.append(f"{name}: {_yaml(own)}{f'  # {comment}' if comment else ''}")
    return "\n".join(map(printable, lines))


def config_line(questions: Sequence[Question]) -> str:
    """Return the questions as one line of a data config."""
    config = answered({}, {place: each.suggestion for each in questions for place in each.places})
    return _yaml(config) if len(config) > 1 else _yaml(config)[1:-1]


def _same(key: object, entry: str) -> bool:
    return normalise_name(str(key)) == normalise_name(entry)


def _yaml(value: Any) -> str:
    if isinstance(value, Mapping):
        members = (f"{_yaml(key)}: {json.dumps(own) if own == UNKNOWN else _yaml(own)}" for key, own in value.items())
        return f"{{{', '.join(members)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")  # YAML takes 1e-05 for text
    if isinstance(value, str) and (value == UNKNOWN or _is_plain(value)):
        return value
    return json.dumps(str(value) if isinstance(value, PurePath) else value, ensure_ascii=False)


def _is_plain(text: str) -> bool:
    """Return whether YAML reads a text as itself without quotes."""
    other_types = ("y", "n", "yes", "no", "on", "off", "true", "false", "null")
    return text.isascii() and text.replace("/", "_").isidentifier() and text.lower() not in other_types
