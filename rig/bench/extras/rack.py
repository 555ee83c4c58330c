"""A slot's extra instruments, by the names under which its plans know them."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial

from rig.bench.best_effort import each_of
from rig.bench.extras.extra import Extra
from rig.bench.extras.handle import Handle
from rig.bench.fixture import Fixture
from rig.bench.interfaces import Clock, Trace
from rig.bench.locks import POLL_S
from rig.errors import CannotMeasure, StationError
from rig.interrupts import uninterrupted
from rig.text import phrase

Pause = Callable[[str], AbstractContextManager[None]]
"""Suspends a test's time limit, and tells the operator why."""

_UNANNOUNCED_S = 0.5


def no_pause(why: str) -> AbstractContextManager[None]:
    return nullcontext()


class Rack:
    def __init__(self, fixture: Fixture, slot: int, clock: Clock, trace: Trace, pause: Pause) -> None:
        self.extras = {role: Extra(fixture, name, trace) for role, name in fixture.extras(slot).items()}
        self.clock = clock
        self._pause = pause
        self._closed = False

    def start(self) -> None:
        each_of(*(extra.start for extra in self.extras.values()))

    def handle(self, role: str) -> Handle:
        if (wanted := self.extras.get(role)) is None:
            raise CannotMeasure(phrase("This fixture has no instrument “{name}”.", name=role))
        self._require_open()
        # All turns are taken at once and in one order, so that no two slots can wait for each other.
        turns = [extra for extra in self.extras.values() if not extra.config.together]
        for extra in [wanted] if wanted.config.together else sorted(turns, key=lambda each: each.name):
            extra.take(self._wait)
        return Handle(wanted.connection, partial(self._reached, wanted))

    def check(self) -> None:
        for extra in self.extras.values():
            if extra.taken:
                with self._reached(extra):
                    extra.connection.confirm()

    def close(self, wait_s: float = 0.0) -> None:
        """Make each safe, whichever of them fail. `wait_s` is for a killed run to let go."""
        if not self._closed:
            self._closed = True
            with uninterrupted():
                each_of(*(partial(extra.make_safe, wait_s) for extra in self.extras.values()))

    @contextmanager
    def _reached(self, extra: Extra) -> Iterator[None]:
        self._require_open()
        with extra.reached(self._wait):
            yield

    def _require_open(self) -> None:
        if self._closed:
            raise StationError("The plan used an instrument after the end of its run.")

    def _wait(self, name: str, done: Callable[[], bool]) -> None:
        """It has no limit of its own: the other run has its time limits, and this one can be aborted."""
        announce_at = self.clock.now() + _UNANNOUNCED_S
        while self.clock.now() < announce_at:
            if done():
                return
            self.clock.sleep(POLL_S)
        with self._pause(phrase("Waiting for another slot to finish with “{name}”.", name=name)):
            while not done():
                self.clock.sleep(POLL_S)
