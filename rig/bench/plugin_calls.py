"""Calls into a plug-in's code. Whatever goes wrong there, a hang included, is the station's fault."""

import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Generic, TypeVar

from rig.errors import InputError, StationError
from rig.interrupts import uninterrupted
from rig.text import joined, phrase, printable, storable

T = TypeVar("T")

_MOST_STUCK = 3
_TELL = "The unit was not judged; tell the test engineer."


@contextmanager
def as_station_fault(subject: str, call: str) -> Iterator[None]:
    """Not even a UnitError or a failed `assert` of a plug-in says anything about the unit."""
    try:
        yield
    except StationError:
        raise
    except (Exception, SystemExit) as error:
        what = phrase(
            "{subject} failed in `{call}`: {cause}.", subject=subject, call=call, cause=cause(error)
        )
        raise StationError(joined([what, _TELL])) from error


def cause(error: BaseException) -> str:
    """The error in one line, with the place in the plug-in that it came from."""
    said = storable(printable(" ".join(str(error).split())), 500).removesuffix(".")
    if isinstance(error, InputError):
        return said
    places = (
        f" ({Path(frame.f_code.co_filename).name}:{line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in ("rig", "contextlib")
    )
    return ": ".join(filter(None, [type(error).__name__, said])) + next(places, "")


def within(limit_s: float, subject: str, call: str, action: Callable[[], T]) -> T:
    """For calls that no test's time limit covers, such as those on the way to the safe state.

    The action has a thread of its own, which is abandoned if it overruns. The caller only waits meanwhile.
    """
    attempt = _Attempt(subject, call, action)
    # A station tries again every few seconds, and must not fill up with threads that never end.
    if sum(each.name == attempt.name and _is_stuck(each) for each in threading.enumerate()) < _MOST_STUCK:
        # The thread inherits the blocked signals. Otherwise it would take those that the caller holds back.
        with uninterrupted():
            attempt.start()
            attempt.join(limit_s)
        if not attempt.is_alive():
            return attempt.outcome()
        attempt.abandoned = True
    late = "{subject} did not return from `{call}` within {seconds:g} s."
    raise StationError(joined([phrase(late, subject=subject, call=call, seconds=limit_s), _TELL]))


def _is_stuck(thread: threading.Thread) -> bool:
    return isinstance(thread, _Attempt) and thread.abandoned


class _Attempt(threading.Thread, Generic[T]):
    def __init__(self, subject: str, call: str, action: Callable[[], T]) -> None:
        super().__init__(name=f"{subject} {call}", daemon=True)
        self.abandoned = False
        self._subject, self._call, self._action = subject, call, action
        self._error: BaseException | None = None

    def run(self) -> None:
        try:
            self._result = self._action()
        except Exception as error:
            self._error = error
        except BaseException as error:
            # No signal reaches this thread, so even a KeyboardInterrupt is the plug-in's own doing.
            self._error = RuntimeError(repr(error)).with_traceback(error.__traceback__)

    def outcome(self) -> T:
        with as_station_fault(self._subject, self._call):
            if self._error is not None:
                raise self._error
        return self._result
