"""Naming the condition of a failure, by going back to conditions that work, one at a time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from rig.procedures.conditions.rotation import in_force
from rig.procedures.conditions.table import NAMES, Row, in_words
from rig.procedures.conditions.transaction import Failed

Attempt = Callable[[Row], Failed | None]

_SLOW_FIRST = ("commands", "idle_s", "gap", "port", "baud")
"""A condition that turns out not to matter is dropped from the later tries, so the slow ones go first."""


def conditions_of(row: Row, names: Iterable[str]) -> str:
    return ", ".join(in_words(name, getattr(row, name)) for name in names if name in in_force(vars(row)))


def differing(row: Row, other: Row) -> list[str]:
    return [name for name in NAMES if getattr(row, name) != getattr(other, name)]


def diagnose(row: Row, failure: Failed, others: Sequence[Row], attempt: Attempt) -> str | None:
    """Such as "writes fail at 4.52 V and work at 5 V: ...". None if none of ``others`` works either."""
    works = next((other for other in others if other != row and attempt(other) is None), None)
    if works is None:
        return None
    for name in dict.fromkeys([*_SLOW_FIRST, *NAMES]):
        names = differing(row, works)
        if name in names and len(names) > 1:
            nearer = replace(row, **{name: getattr(works, name)})
            if name not in in_force(vars(row)):
                row = nearer
            elif (again := attempt(nearer)) is not None:
                row, failure = nearer, again
    names = differing(row, works)
    return f"{failure.operations} fail {conditions_of(row, names)} and work {conditions_of(works, names)}: {failure}"
