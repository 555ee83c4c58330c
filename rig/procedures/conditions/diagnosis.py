"""Naming the condition of a failure, by going back step by step to conditions that work."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from rig.procedures.conditions.rotation import in_force
from rig.procedures.conditions.table import NAMES, Row, in_words
from rig.procedures.conditions.transaction import Failed
from rig.text import joined, phrase

Attempt = Callable[[Row], Failed | None]

_SLOW_FIRST = ("commands", "idle_s", "gap", "port", "baud")
"""A condition that turns out not to matter is dropped from the later tries, so the slow ones go first."""


def conditions_of(row: Row, names: Iterable[str]) -> str:
    return joined((in_words(name, getattr(row, name)) for name in names if name in in_force(vars(row))), ", ")


def differing(row: Row, other: Row) -> list[str]:
    return [name for name in NAMES if getattr(row, name) != getattr(other, name)]


def diagnose(row: Row, failure: Failed, others: Sequence[Row], attempt: Attempt) -> str | None:
    """Such as "writes fail at 4.52 V and work at 5 V: ...". None if none of ``others`` works either."""
    works = next((other for other in others if other != row and attempt(other) is None), None)
    if works is None:
        return None

    def drop(names: list[str]) -> None:
        """Give these conditions their working values if the failure stays; else try each half of them."""
        nonlocal row, failure
        nearer = replace(row, **{name: getattr(works, name) for name in names})
        if nearer != works and (again := attempt(nearer)):
            row, failure = nearer, again
        elif len(names) > 1:
            drop(names[: len(names) // 2])
            drop(names[len(names) // 2 :])

    if row.key != "transport":
        row = replace(row, sector=works.sector, block=works.block)
    drop([name for name in dict.fromkeys([*_SLOW_FIRST, *NAMES]) if name in differing(row, works)])
    names = differing(row, works)
    bad, good = conditions_of(row, names), conditions_of(works, names)
    template = "{operations} fail {bad} and work {good}: {seen}"
    return phrase(template, operations=failure.operations, bad=bad, good=good, seen=failure)
