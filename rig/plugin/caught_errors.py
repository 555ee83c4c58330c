"""Errors that never reach pytest: those that a plan caught, and those that ended a thread of its own.

A plan's ``except Exception`` must neither hide a fault of the station nor turn it into one of the unit.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import pytest

from rig.errors import FatalUnitError, StationError
from rig.plugin.watch import OutOfTime

_NOT_THE_PLANS_TO_CATCH = (StationError, FatalUnitError, OutOfTime)


class CaughtErrors:
    def __init__(self) -> None:
        self._errors: list[BaseException] = []

    @contextmanager
    def noticed(self) -> Iterator[None]:
        def made(error: BaseException, *arguments: object) -> None:
            error.args = arguments
            self._errors.append(error)

        with pytest.MonkeyPatch.context() as patch:
            for kind in _NOT_THE_PLANS_TO_CATCH:
                patch.setattr(kind, "__init__", made)
            patch.setattr(threading, "excepthook", self._ended_a_thread)
            yield

    def take(self) -> list[BaseException]:
        """Those since the last call that the station's own code did not deal with."""
        errors, self._errors = self._errors, []
        return [error for error in errors if _caught_in(error) not in (None, "rig", "contextlib")]

    def _ended_a_thread(self, end: threading.ExceptHookArgs) -> None:
        if end.exc_value and not isinstance(end.exc_value, SystemExit):
            self._errors.append(end.exc_value)


def _caught_in(error: BaseException) -> str | None:
    """A traceback begins at the frame that caught it."""
    trace = error.__traceback__
    return trace and str(trace.tb_frame.f_globals.get("__name__")).partition(".")[0]
