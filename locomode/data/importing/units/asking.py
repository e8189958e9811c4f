"""Turns doubts about units into the questions of a data config, by kind where that is safe and else by channel."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from locomode.data.importing.questions import Question
from locomode.data.importing.settings import UNKNOWN, unit_choices


class OpenUnit(NamedTuple):
    """The unit of one sensor's axes, which the user must state."""

    kind: str
    channels: tuple[str, ...]
    problem: str  # up to where the setting is named
    proven: str | None
    stand_in: float
    comment: str = ""
    ending: str = ""


def unit_questions(open_units: Sequence[OpenUnit], unwritten: Mapping[str, Collection[str]]) -> list[Question]:
    """Return a question for each. `unwritten` has, for each kind, the channels that a setting for it would reach."""
    questions: list[Question] = []
    for each in open_units:
        alike = [other for other in open_units if other.kind == each.kind]
        channels = {name for other in alike for name in other.channels}
        by_kind = len({other.proven for other in alike}) == 1 and channels == set(unwritten.get(each.kind, ()))
        entries = (each.kind,) if by_kind else each.channels
        message = f"{each.problem}data.units.{entries[0]}={each.proven or 'UNIT'}{each.ending}"
        comment = each.comment or ("the values rule out the others" if each.proven else unit_choices(each.kind))
        if not any(own.entries == entries for own in questions):
            questions.append(Question(message, "units", entries, each.proven or UNKNOWN, comment, each.stand_in))
    return questions
