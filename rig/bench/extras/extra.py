"""One slot's use of an instrument that other slots, or other stations on this computer, may use too.

Whoever uses it holds its lock: alone, or shared if it is used `together`. Only the holder of the whole lock
makes it safe. So no run is robbed of its temperature, and the last to leave switches it off. The kernel frees
the lock of a run that was killed, and the next to take it makes the instrument safe before anything else.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rig.bench.extras.connection import Connection
from rig.bench.fixture import Fixture
from rig.bench.interfaces import Trace, no_trace
from rig.bench.locks import POLL_S, InstrumentLock
from rig.errors import StationError

Wait = Callable[[str, Callable[[], bool]], None]
"""Returns once the condition is true. The text is the name of the instrument that is waited for."""


class Extra:
    def __init__(self, fixture: Fixture, name: str, trace: Trace = no_trace) -> None:
        self.name = name
        self.config = fixture.instruments[name]
        self.connection = Connection(name, self.config, fixture.plugins, trace)
        self.taken = False
        users = sum(name in fixture.extras(slot).values() for slot in range(1, len(fixture.slots) + 1))
        self._sole_user = users == 1 and not self.config.together
        self._use = InstrumentLock(self.config.place, "use")
        self._talk = InstrumentLock(self.config.place, "talk")

    def start(self) -> None:
        """Make it safe, unless a run is using it."""
        if self._use.take():
            with self._letting_go_on_failure():
                self.connection.make_safe()
            self.taken = self._sole_user
            if not self.taken:
                self._let_go()

    def take(self, wait: Wait) -> None:
        """For the rest of the run."""
        if self.taken:
            return
        with self._letting_go_on_failure():
            if not self.config.together:
                wait(self.name, self._use.take)
            if self._use.take():
                self.connection.make_safe()
            if self.config.together:
                self.connection.close()
                wait(self.name, self._use.share)
                with self.reached(wait):
                    pass
        self.taken = True

    @contextmanager
    def reached(self, wait: Wait) -> Iterator[None]:
        """Many instruments take one connection. So those used `together` are opened for each call."""
        if not self.config.together:
            self.connection.open()
            yield
            return
        try:
            wait(self.name, self._talk.take)
            self.connection.open()
            yield
            # The reply shows that all has arrived, so the next connection's commands cannot overtake.
            self.connection.confirm()
        finally:
            try:
                self.connection.close()
            finally:
                self._talk.release()

    def make_safe(self, wait_s: float = 0.0) -> bool:
        """Make it safe and let go of it. False if it is left to a run that is using it."""
        if self.config.together:
            # First, so that of two runs which end at the same moment, at least one finds it free.
            self._use.release()
        deadline = time.monotonic() + wait_s
        with self._letting_go_on_failure():
            while not (free := self._use.take()) and time.monotonic() < deadline:
                time.sleep(POLL_S)
            if free:
                self.connection.make_safe()
            else:
                self.connection.log("left", "Another run is using it, and will make it safe.")
        self._let_go()
        return free

    @contextmanager
    def _letting_go_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            with suppress(StationError):
                self._let_go()
            raise

    def _let_go(self) -> None:
        self.taken = False
        try:
            self.connection.close()
        finally:
            self._use.release()
