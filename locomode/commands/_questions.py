"""Puts the questions of a refused import to the user on a terminal, and saves the answers as a data config."""

import sys
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, TypeVar, cast

from locomode.data.csv_settings import CsvSettings
from locomode.data.importing.questions import Question, Unanswered, answered, config_text
from locomode.data.importing.settings import UNKNOWN, ReadSettings
from locomode.data.names import printable
from locomode_deploy.errors import LocomodeError
from locomode_deploy.files import write_text

_Result = TypeVar("_Result")
_ASKED = {"units": "The unit of {}", "columns": "What the column {} is", "rate": "The rate", "matrix": "The matrix"}


def asking(work: Callable[[CsvSettings], _Result], given: CsvSettings, beside: Path) -> _Result:
    """Return `work(given)`. On a terminal, ask what it needs, try again, and save the answers `beside` a path."""
    settings = given
    while True:
        try:
            result = work(settings)
        except Unanswered as refusal:
            if not (sys.stdin.isatty() and sys.stderr.isatty()):
                raise
            print(f"{printable(str(refusal))}\n\nEnter takes what is in brackets, or skips.", file=sys.stderr)
            if (more := _answers(refusal.questions, settings)) == settings:
                raise
            settings = more
            continue
        if settings is not given:
            names = (beside.with_name(f"data{f'_{number}' if number > 1 else ''}.yaml") for number in count(1))
            write_text(path := next(each for each in names if not each.exists()), config_text(settings, ()) + "\n")
            print(f"saved your answers; next time, give --data-config {path}")
        return result


def _answers(questions: list[Question], settings: CsvSettings) -> CsvSettings:
    before = settings
    for question in questions:
        offered = "" if question.suggestion == UNKNOWN else str(question.suggestion)
        asked = _ASKED[question.key].format(", ".join(question.entries))
        prompt = asked + (f" ({question.comment})" if question.comment else "") + (f" [{offered}]" if offered else "")
        while True:
            print(printable(f"{prompt}: "), end="", file=sys.stderr, flush=True)
            if not (line := sys.stdin.readline()):
                return before
            answer = _value(line.strip(), question.key) if line.strip() else question.suggestion
            if answer == UNKNOWN and question.key != "columns":
                break
            own = cast(
                CsvSettings, answered(settings, dict.fromkeys(question.places, "" if answer == UNKNOWN else answer))
            )
            try:
                settings = ReadSettings.of(own).given
                break
            except LocomodeError as error:
                print(printable(str(error)), file=sys.stderr)
    return settings


def _value(text: str, key: str) -> Any:
    with suppress(ValueError):
        return float(text.replace(",", ".")) if key in ("rate", "units") else text.strip("\"'")
    return text
