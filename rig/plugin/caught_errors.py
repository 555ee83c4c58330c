"""Errors that never reach pytest: those that a plan caught, and those that ended a thread of its own.

A plan's ``except Exception`` must neither hide a fault of the station nor turn it into one of the unit.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rig.errors import MustBeReported


class CaughtErrors:
    def __init__(self) -> None:
        self._errors: list[BaseException] = []

    @contextmanager
    def noticed(self) -> Iterator[None]:
        before, threading.excepthook = threading.excepthook, self._ended_a_thread
        MustBeReported.observers.append(self._errors.append)
        try:
            yield
        finally:
            MustBeReported.observers.remove(self._errors.append)
            threading.excepthook = before

    def take(self) -> list[BaseException]:
        """Those since the last call that the station's own code did not deal with."""
        errors = [self._errors.pop(0) for _ in range(len(self._errors))]
        return [error for error in errors if _caught_in(error) not in (None, "rig", "contextlib")]

    def _ended_a_thread(self, end: threading.ExceptHookArgs) -> None:
        if end.exc_value and not isinstance(end.exc_value, SystemExit):
            self._errors.append(end.exc_value)


def _caught_in(error: BaseException) -> str | None:
    """The package that caught the error, or None. A traceback begins at the frame that caught it."""
    trace = error.__traceback__
    return trace and str(trace.tb_frame.f_globals.get("__name__")).partition(".")[0]
