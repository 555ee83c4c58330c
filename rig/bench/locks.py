"""Locks between processes. The kernel releases them when their holder dies, however it dies."""

import fcntl
import hashlib
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rig.bench.fixture import Fixture, Slot
from rig.bench.interfaces import Clock, Trace
from rig.errors import StationError
from rig.files import remedy_for
from rig.text import joined, phrase

TURN_WITHIN_S = 1800.0
POLL_S = 0.01
# Not TMPDIR: every user and service of the machine must find the same file.
_FOLDERS = (Path("/run/lock"), Path("/tmp"))


@contextmanager
def slot_lock(fixture: Fixture, slot: int, *, wait_s: float = 0.0) -> Iterator[int]:
    """Own a slot's hardware. A child process that is given the descriptor keeps the lock held.

    It is worth waiting after a station was killed: its worker holds the slot until it has switched off.
    """
    descriptor, deadline = _open_lock(_lock_path(fixture.slot(slot), "slot")), time.monotonic() + wait_s
    try:
        while not (locked := _try_lock(descriptor)) and time.monotonic() < deadline:
            time.sleep(POLL_S)
        if not locked:
            what = phrase(
                "Slot {slot} of {name!r} is in use by another process.", slot=slot, name=fixture.name
            )
            raise StationError(joined([what, "Wait for its run to end, or stop the station first."]))
        yield descriptor
    finally:
        os.close(descriptor)


class RfTurn:
    """Lets one slot of an RF group be on at a time. A module radiates while on, so a turn lasts a run."""

    def __init__(self, fixture: Fixture, slot: int, clock: Clock, trace: Trace) -> None:
        self._group = fixture.slot(slot).rf_group
        self._members = [other for other in fixture.slots if self._group and other.rf_group == self._group]
        self._clock = clock
        self._trace = trace
        self._descriptor: int | None = None
        self._held = False

    def take(self) -> None:
        if self._held or len(self._members) < 2:
            return
        if self._descriptor is None:
            self._descriptor = _open_lock(_lock_path(self._members[0], "field"))
        self._trace("field", "waiting", self._group)
        deadline = self._clock.now() + TURN_WITHIN_S
        while not _try_lock(self._descriptor):
            if self._clock.now() > deadline:
                what = "Another slot of the RF group {group!r} has had the field for {minutes:.0f} minutes."
                waited = phrase(what, group=self._group, minutes=TURN_WITHIN_S / 60)
                raise StationError(joined([waited, "Abort its run."]))
            self._clock.sleep(POLL_S)
        self._held = True
        self._trace("field", "taken", self._group)

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor, self._held = None, False


class InstrumentLock:
    """Named after the instrument's address, so that it also holds between fixture files. It never waits."""

    def __init__(self, address: str, purpose: str) -> None:
        self._path = _common_path(address, purpose)
        self._descriptor: int | None = None

    def take(self) -> bool:
        return self._try(fcntl.LOCK_EX)

    def share(self) -> bool:
        return self._try(fcntl.LOCK_SH)

    def release(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            # Closing alone would leave it locked while a child of the plan has a copy.
            fcntl.flock(descriptor, fcntl.LOCK_UN)
            os.close(descriptor)

    def _try(self, how: int) -> bool:
        if self._descriptor is None:
            self._descriptor = _open_lock(self._path)
        return _try_lock(self._descriptor, how)


def _try_lock(descriptor: int, how: int = fcntl.LOCK_EX) -> bool:
    try:
        fcntl.flock(descriptor, how | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _open_lock(path: Path) -> int:
    flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
    try:
        try:
            # In a sticky folder O_CREAT is refused on another user's file, even one that we may read.
            return os.open(path, flags)
        except FileNotFoundError:
            descriptor = os.open(path, flags | os.O_CREAT, 0o444)
            os.fchmod(descriptor, 0o444)
            return descriptor
    except OSError as error:
        what = phrase("The lock {path} cannot be opened: {cause}.", path=path, cause=error.strerror)
        raise StationError(joined([what, remedy_for(error, "Check its rights.")])) from None


def _lock_path(slot: Slot, purpose: str) -> Path:
    """Named after the hardware, so that two files that describe one slot share a lock."""
    port = Path(slot.uart.port)
    power = slot.lines.power
    if not port.is_relative_to("/dev") and port.parent.is_dir():
        # A virtual bench's port is a link in its own folder, and the lock goes away with that.
        return port.with_name(f".{port.name}.{purpose}.lock")
    on_gpio = not (slot.on_socket or slot.lines.from_plugin)
    return _common_path(f"{power.chip} {power.pin}" if power and on_gpio else str(port), purpose)


def _common_path(hardware: str, purpose: str) -> Path:
    folder = next((folder for folder in _FOLDERS if os.access(folder, os.W_OK)), _FOLDERS[-1])
    return folder / f"rfid-rig-{purpose}-{hashlib.sha256(hardware.encode()).hexdigest()[:16]}.lock"
