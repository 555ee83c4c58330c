"""`bench.operator`: the questions that a plan can put to the person at the station."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Protocol, runtime_checkable

from rig.bench.interfaces import Operator
from rig.errors import InputError, NotDone
from rig.questions import Question, plain
from rig.text import phrase

MAX_CHOICES = 8
MAX_CHOICE_LENGTH = 40


@runtime_checkable
class Typist(Protocol):
    """An operator who can say more than yes and no."""

    def ask_for(self, question: Question) -> float | str: ...


class Asking:
    """`typical` is what `rig prove` answers. A question that gets no value raises CannotMeasure."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator

    def ask(self, text: str, *, picture: str = "") -> bool:
        """Wait for yes (or done) or no."""
        return self._operator.ask(text, picture=picture)

    def ask_number(self, text: str, *, unit: str = "", typical: float | None = None) -> float:
        """The unit is shown beside the question."""
        typed = None if typical is None else f"{Decimal(f'{typical:.9g}'):f}"
        return float(self._put(Question(text, "number", unit=unit, typical=typed)))

    def ask_text(self, text: str, *, typical: str | None = None) -> str:
        """One line, typed or scanned."""
        return str(self._put(Question(text, "text", typical=typical)))

    def ask_choice(self, text: str, choices: Sequence[str], *, typical: str | None = None) -> str:
        """One of the choices, as it is written there."""
        fit = {plain(each).casefold() for each in choices if _is_short_line(each)}
        if isinstance(choices, str) or len(fit) != len(choices) or not 2 <= len(fit) <= MAX_CHOICES:
            raise ValueError(
                f"`choices` must be a list of 2 to {MAX_CHOICES} different texts, "
                f"each of up to {MAX_CHOICE_LENGTH} characters"
            )
        return str(self._put(Question(text, "choice", choices=tuple(choices), typical=typical)))

    def _put(self, question: Question) -> float | str:
        if question.typical is not None:
            try:
                question.read(question.typical)
            except InputError:
                raise ValueError(f"`typical` is no valid answer: {question.typical[:40]!r}") from None
        if not isinstance(self._operator, Typist):
            raise unanswered(question)
        return self._operator.ask_for(question)


def unanswered(question: Question) -> NotDone:
    return NotDone(phrase("nobody was there to answer “{question}”", question=question.text))


def _is_short_line(choice: object) -> bool:
    return (
        isinstance(choice, str)
        and 0 < len(plain(choice)) <= MAX_CHOICE_LENGTH
        and plain(choice).isprintable()
    )
