"""Hands each stored record to each plug-in's `rig_record_stored`, at least once and in order.

A plug-in's bookmark moves only after its hook has returned. The bookmark's lock is held from before the call
until the hook has returned or is dead, so two processes never deliver to one plug-in at the same time.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from rig.errors import InputError, RigError, StationError
from rig.extensions import LOAD_LIMIT_S
from rig.record.record import Record
from rig.runner.hooks.process import LOOK_EVERY_S, HookFailed, HookProcess
from rig.settings import Settings
from rig.store import Store
from rig.store.local.bookmark import Bookmark, DamagedBookmark
from rig.text import joined, phrase

HOOK = "rig_record_stored"


@dataclass(frozen=True)
class Standing:
    name: str
    backlog: int | None
    """None if it cannot be told."""
    problem: str
    """Why the last attempt failed; empty if it did not."""


class _Cancelled(Exception):
    pass


class Delivery:
    """To one plug-in. One thread delivers, and any may ask for the `standing`."""

    def __init__(self, store: Store, settings: Settings, plugin: str) -> None:
        self.plugin = plugin
        self.delivered = 0
        self.problem = ""
        self.cancelled = threading.Event()
        """Set it to kill the call under way, whose record will be delivered again."""
        self._store = store
        self._bookmark = Bookmark(store, plugin)
        self._process = HookProcess(settings, plugin, HOOK)
        self._limit_s = settings.station.hook_limit_s
        self._unnoted = 0
        """A record that the hook has taken, while the bookmark cannot be written."""

    def enrol(self) -> None:
        """Call it before a record can be stored: a new plug-in gets the records from then on."""
        with suppress(DamagedBookmark):
            self._bookmark.reached()

    def newest(self) -> int:
        return self._bookmark.newest()

    def close(self) -> None:
        self._process.close()

    def standing(self) -> Standing:
        try:
            backlog = self._bookmark.backlog()
        except RigError as error:
            return Standing(self.plugin, None, str(error))
        # Another process may have delivered what this one could not.
        return Standing(self.plugin, backlog, self.problem if backlog else "")

    def catch_up(self, within_s: float = float("inf")) -> None:
        """Deliver what waits now, up to the first failure. No call begins after `within_s`."""
        deadline = time.monotonic() + within_s
        try:
            newest = self._bookmark.newest()
            while self._bookmark.reached() < newest and time.monotonic() < deadline:
                self._check_wanted()
                if not self._deliver_next(newest):
                    break
                self.problem = ""
            self.problem = ""
        except _Cancelled:
            pass
        except RigError as error:
            self.problem = str(error)
        except Exception as error:  # Delivery must never change an exit code, or end a station's thread.
            self.problem = phrase("The station's software failed: {error!r}.", error=error)

    def go_on_from(self, sequence: int) -> None:
        """Make that record the next, whether that leaves some out or sends some again."""
        newest = self._bookmark.newest()
        if not 1 <= sequence <= newest + 1:
            raise InputError(f"The newest record is number {newest}. Give --from 1 to {newest + 1}.")
        with self._turn(LOAD_LIMIT_S + self._limit_s):
            self._bookmark.move_to(sequence - 1)

    def _deliver_next(self, newest: int) -> bool:
        with self._turn(self._limit_s, newest) as needed:
            if not needed:
                return False
            record = self._bookmark.following()
            if record is None or record.sequence > newest:
                return False
            if record.sequence != self._unnoted:
                self._call(record)
            self._unnoted = record.sequence
            self._bookmark.move_to(record.sequence)
            self._unnoted = 0
            return True

    def _call(self, record: Record) -> None:
        try:
            self._process.call(self._check_wanted, record=self._store.as_json(record))
        except HookFailed as error:
            which = phrase(
                "Next is record {number} ({serial}).", number=record.sequence, serial=record.serial
            )
            raise HookFailed(joined([str(error), which])) from None
        self.delivered += 1

    @contextmanager
    def _turn(self, patience_s: float, newest: int | None = None) -> Iterator[bool]:
        """Gives False, and no turn, once another process has delivered up to `newest`."""
        deadline = time.monotonic() + patience_s
        while time.monotonic() < deadline:
            with self._bookmark.turn() as ours:
                if ours or (newest is not None and self._bookmark.reached() >= newest):
                    yield ours
                    return
            self._check_wanted()
            time.sleep(LOOK_EVERY_S)
        raise StationError(phrase("Another process is delivering records to {plugin}.", plugin=self.plugin))

    def _check_wanted(self) -> None:
        if self.cancelled.is_set():
            raise _Cancelled


def takers(settings: Settings) -> list[str]:
    """The plug-ins that want records. InputError if any plug-in cannot be loaded."""
    return [each.plugin for each in settings.plugins.implementations(HOOK)]


@contextmanager
def deliveries(results: Path, settings: Settings, *, create: bool = False) -> Iterator[list[Delivery]]:
    """One for each plug-in that wants records, enrolled. With no such plug-in, no file is touched."""
    with ExitStack() as stack:
        made = []
        if plugins := takers(settings):
            store = stack.enter_context(Store(results, create=create))
            made = [stack.enter_context(closing(Delivery(store, settings, each))) for each in plugins]
        for each in made:
            each.enrol()
        yield made


def catch_up(everyone: list[Delivery], within_s: float = float("inf")) -> None:
    """Side by side, so that one that hangs delays no other. Ctrl-C kills the calls under way."""
    done = {each: threading.Event() for each in everyone}

    def work(delivery: Delivery) -> None:
        try:
            delivery.catch_up(within_s)
        finally:
            done[delivery].set()

    for each in everyone:
        threading.Thread(target=work, args=(each,), daemon=True).start()
    try:
        for event in done.values():
            event.wait()
    except KeyboardInterrupt:
        for each in everyone:
            each.cancelled.set()
        for event in done.values():
            event.wait()
        raise
