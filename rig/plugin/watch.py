"""Ctrl-C, SIGTERM and time limits. They break into a plan's code, never into the station's bookkeeping."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rig.errors import Aborted, MustBeReported
from rig.interrupts import STOP_SIGNALS
from rig.text import phrase

STOPPED = "The run was aborted."
_AGAIN_S = 1.0


class OutOfTime(MustBeReported):
    """A test ran past its time limit. A plan's ``except Exception`` cannot swallow it."""


class Watch:
    def __init__(self) -> None:
        self.stop_asked = False
        self._abortable = False
        self._limit_s = 0.0

    @contextmanager
    def installed(self) -> Iterator[None]:
        before = {number: signal.signal(number, self._on_stop) for number in STOP_SIGNALS}
        before[signal.SIGALRM] = signal.signal(signal.SIGALRM, self._on_alarm)
        # A worker has had these signals blocked since its fork, so one that came early arrives now.
        mask = signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            for number, handler in before.items():
                signal.signal(number, handler)

    @contextmanager
    def over(self, limit_s: float, *, abortable: bool) -> Iterator[None]:
        """Limit a stretch of work in real time. A teardown must be finished, so it is not abortable."""
        try:
            self._limit_s, self._abortable = limit_s, abortable
            signal.setitimer(signal.ITIMER_REAL, limit_s, _AGAIN_S)
            if abortable and self.stop_asked:
                raise Aborted(STOPPED)
            yield
        finally:
            self._limit_s, self._abortable = 0.0, False
            signal.setitimer(signal.ITIMER_REAL, 0)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Suspend the time limit while waiting for a person or another slot. The wait can be aborted."""
        left_s, again_s = signal.setitimer(signal.ITIMER_REAL, 0)
        abortable = self._abortable
        try:
            self._abortable = True
            yield
        finally:
            self._abortable = self._abortable and abortable
            signal.setitimer(signal.ITIMER_REAL, left_s, again_s)

    @contextmanager
    def ticking(self, every_s: float, tick: Callable[[], None]) -> Iterator[None]:
        """While `paused`: call `tick` in a wait that is not ours. What it raises ends the wait."""

        def on_alarm(number: int, frame: object) -> None:
            tick()
            signal.setitimer(signal.ITIMER_REAL, every_s)

        before = signal.signal(signal.SIGALRM, on_alarm)
        try:
            signal.setitimer(signal.ITIMER_REAL, every_s)
            yield
        finally:
            # Ignored first, so that a last tick can neither set the timer again nor pass for the time limit.
            signal.signal(signal.SIGALRM, signal.SIG_IGN)
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, before)

    def _on_stop(self, number: int, frame: object) -> None:
        self.stop_asked = True
        if self._abortable:
            self._abortable = False
            raise Aborted(STOPPED)

    def _on_alarm(self, number: int, frame: object) -> None:
        if self._limit_s:
            raise OutOfTime(
                phrase("did not end within its time limit of {seconds:g} s", seconds=self._limit_s)
            )
