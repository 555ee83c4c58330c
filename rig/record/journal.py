"""The append-only file of a run in progress: one JSON object a line, with its kind under "event".

    start        the unit, the limits and what is required (a `Start`); always first
    plan         steps: the name and title of each test that will run; not_applicable: titles
    bench        instruments, conditions, simulated
    step         name, title, time_limit_s, at_s; after_end: an earlier step has ended the run
    reading      name, sample
    checking     the unit failed in this step, and the station now checks itself
    step_end     step; unchecked: that check was broken off
    point, note, firmware, trace (rows), shipping (state), covered (condition, values)
    prompt       text, picture, automatic (the virtual bench answers it); then answer: yes
    pause        text, while the slot waits for its turn with the field or repeats a miss; then resume
    problem      reason; `spares` marks an ERROR that cannot have caused an earlier failure
    seen         behaviour (a `Behaviour`), rare_events, card_tries
    end          at_s; safe: whether the bench was left in its safe state

Whoever may still write to a journal holds a shared lock on it, so one that nobody holds is a broken run.
"""

import fcntl
import json
import os
import time
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field

from rig.errors import StationError
from rig.files import sync_folder
from rig.profile.file import Profile
from rig.record.record import Measurement, Record
from rig.settings.unit import UnitSettings

Event = dict[str, Any]

SUFFIX = ".jsonl"
_SYNC_PERIOD_S = 0.1

compact_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


class Start(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    record: Record
    """The record as it stands before the first test."""
    unwanted: tuple[Measurement, ...] = ()
    """The other limits of the file: for other plans, or not opted in."""
    hints: dict[str, str] = {}
    doubts: dict[str, str] = {}
    """The hints for undecided readings, where the limit is a guess."""
    allowed: dict[str, tuple[float, float]] = {}
    """A value beyond such a guess and inside this range of the datasheet's is undecided."""
    unit: UnitSettings
    bursts: bool = True
    stop_at_first_failure: bool = False
    profile: Profile | None = Field(default=None, exclude=True)
    """For the worker alone. The record names it by its hash."""


class Journal:
    """Appends events. Each reaches the operating system at once, and so survives kill -9."""

    def __init__(self, path: Path, *, durable: bool = True) -> None:
        self.path = path
        self._durable = durable
        self._synced_at = time.monotonic()
        self._named = False
        self._torn = False
        try:
            self.descriptor = os.open(path, os.O_RDWR | os.O_APPEND | os.O_CREAT, 0o644)
        except OSError as error:
            raise self._unwritable(error) from error
        fcntl.flock(self.descriptor, fcntl.LOCK_SH)

    def append(self, event: str, **fields: object) -> Event:
        plain = {key: _plain(value) for key, value in fields.items()}
        entry = {"event": event, **plain}
        # Half a line, left by a full disk, must not take the next one with it.
        line = b"\n" * self._torn + (compact_json(entry) + "\n").encode()
        try:
            while line:
                line = line[os.write(self.descriptor, line) :]
        except OSError as error:
            self._torn = True
            raise self._unwritable(error) from error
        return entry

    def sync(self, *, if_due: bool = False) -> None:
        """Make it survive a power cut. This can take long on an SD card, so call it between tests."""
        if not self._durable or (if_due and time.monotonic() - self._synced_at < _SYNC_PERIOD_S):
            return
        try:
            os.fdatasync(self.descriptor)
            if not self._named:
                sync_folder(self.path.parent)
                self._named = True
        except OSError as error:
            raise self._unwritable(error) from error
        self._synced_at = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        os.close(self.descriptor)

    def _unwritable(self, error: OSError) -> StationError:
        return StationError(
            f"The journal {self.path} cannot be written: {error.strerror}. "
            "Check the free space and the rights of the results folder."
        )


class Follower:
    """Reads a journal as it grows, even if it is deleted meanwhile."""

    def __init__(self, descriptor: int) -> None:
        self.events: list[Event] = []
        self._descriptor = descriptor
        self._offset = 0

    def poll(self) -> list[Event]:
        """The events added since the last call. A line that a crash tore is left out."""
        unread = max(os.fstat(self._descriptor).st_size - self._offset, 0)
        whole, newline, _ = os.pread(self._descriptor, unread, self._offset).rpartition(b"\n")
        self._offset += len(whole) + len(newline)
        fresh = [event for line in whole.split(b"\n") if (event := _parse(line))]
        self.events += fresh
        return fresh


def _parse(line: bytes) -> Event | None:
    try:
        event = json.loads(line.decode())
    except ValueError:
        return None
    return event if isinstance(event, dict) and "event" in event else None


def _plain(value: object) -> object:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_defaults=True)
    if isinstance(value, str):
        return storable(value)
    return value


def storable(text: str) -> str:
    """Text that UTF-8 can hold: a file name or a device may bring bytes that are no characters."""
    return text.encode(errors="backslashreplace").decode()
