"""Makes sure of a data config before it is offered: it must import the files, and keep every sensor, in one step."""

from collections.abc import Callable, Sequence
from typing import cast

from locomode.data.csv_settings import CsvSettings
from locomode.data.importing.questions import HOW, Question, Unanswered, answered, config_text
from locomode.data.importing.settings import UNKNOWN
from locomode_deploy.errors import LocomodeError

_MOST_TRIES = 6
_MOST_OTHERS = 5


def with_config(
    refusal: Unanswered, given: CsvSettings, attempt: Callable[[CsvSettings], Sequence[Question]]
) -> LocomodeError:
    """Return a refusal with all its questions, those that their answers would bring up too, and a config as its note.

    `attempt` imports the files with some settings, and returns the questions that would keep what it left out.
    """
    questions = refusal.questions
    for _ in range(_MOST_TRIES):
        answers = {place: _tried(each) for each in questions for place in each.places}
        if None in answers.values():  # only the user can take it further
            break
        try:
            more = attempt(cast(CsvSettings, answered(given, answers)))
        except Unanswered as again:
            more = again.questions
        except LocomodeError as error:
            if all(each.suggestion != UNKNOWN for each in questions):
                return LocomodeError(f"{refusal}\nThat alone would not do: {error}")
            break  # a stand-in may be to blame
        if (extended := _extended(questions, more)) == questions:
            break
        questions = extended
    whole = Unanswered(f"{refusal}{_likewise(questions)}", questions)
    whole.add_note(f"{HOW}\n{config_text(given, questions)}")
    return whole


def _tried(question: Question) -> object:
    return question.stand_in if question.suggestion == UNKNOWN else question.suggestion


def _extended(questions: list[Question], more: Sequence[Question]) -> list[Question]:
    """Add the new questions. A suggestion that was tried, and is asked for again, is withdrawn."""
    before, again = ({place for each in own for place in each.places} for own in (questions, more))
    kept = [
        each if again.isdisjoint(each.places) or each.suggestion == UNKNOWN else each._replace(suggestion=UNKNOWN)
        for each in questions
    ]
    return kept + [each for each in more if before.isdisjoint(each.places)]


def _likewise(questions: Sequence[Question]) -> str:
    units = [(entry, each.suggestion) for each in questions[1:] if each.key == "units" for entry in each.entries]
    others = [f"data.units.{entry}={'UNIT' if unit == UNKNOWN else unit}" for entry, unit in units]
    return f". Likewise: {' '.join(others)}" if 0 < len(others) <= _MOST_OTHERS and questions[0].key == "units" else ""
