"""Whose fault it is. The class of an exception decides the verdict of the run that it ends."""

from collections.abc import Callable
from typing import ClassVar

__all__ = [
    "Aborted",
    "CannotMeasure",
    "FatalUnitError",
    "InputError",
    "RigError",
    "StationError",
    "UnitError",
]


class MustBeReported(BaseException):
    """An error that decides the verdict even if a plan catches it. Each new one is shown to the observers."""

    observers: ClassVar[list[Callable[[BaseException], None]]] = []

    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)
        for observer in MustBeReported.observers:
            observer(self)


class RigError(Exception):
    """Base of every error of ours. Its text says what happened and what to do."""


class InputError(RigError):
    """A bad argument or file: exit 2, with nothing powered."""


class StationError(MustBeReported, RigError):
    """The station is at fault (an instrument, a port, the test card, the disk): ERROR."""


class UnitError(RigError):
    """The unit is at fault (a wrong, late or missing reply on a healthy station): FAIL."""


class FatalUnitError(MustBeReported, UnitError):
    """A fault of the unit, such as a short circuit, after which it must not be powered again."""


class CannotMeasure(RigError):
    """This fixture has no means to take a measurement: INCOMPLETE."""


class NotDone(CannotMeasure):
    """The fixture has the means, but the operator left a manual step undone."""


class Aborted(KeyboardInterrupt):
    """The run was stopped from outside: INCOMPLETE. A plan's ``except Exception`` cannot swallow it."""
