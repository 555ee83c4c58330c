"""From journal to store: the end of every run, and the recovery of those that a crash broke."""

import fcntl
import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from rig.errors import StationError
from rig.record.journal import SUFFIX, Event, Follower
from rig.record.record import Reason, Record, Verdict
from rig.record.verdict import build_record, wire_trace
from rig.settings.site import StationSettings
from rig.store import Store

_log = logging.getLogger(__name__)

_STILLBORN_AFTER_S = 60
_RECOVERED = Reason(
    verdict=Verdict.INCOMPLETE,
    text="The station stopped before this run was stored; this is what it had measured.",
    hint="Test the unit again.",
)


def problem(reason: Reason) -> Event:
    return {"event": "problem", "reason": reason.model_dump(mode="json")}


def finish(journal: Path, events: Sequence[Event], store: Store, settings: StationSettings) -> Record:
    """Store the run and drop its journal.

    If it cannot be stored, the record returned is an ERROR with no certificate, and the journal stays for
    the next start.
    """
    try:
        record = store.save(build_record(events), wire_trace(events), settings)
    except StationError as error:
        unsaved = problem(Reason(verdict=Verdict.ERROR, text=str(error)))
        return build_record([*events, unsaved])
    # The record stands. A journal that stays is only found to be stored already.
    with suppress(OSError):
        journal.unlink()
    return record


def broken_runs(folder: Path) -> Iterator[tuple[Path, list[Event]]]:
    """Each journal that nobody holds, with its events, locked for as long as it is the current item.

    Nobody saw the verdict of such a run, so it is never a PASS, however far it came.
    """
    for path in sorted(folder.glob(f"*{SUFFIX}")):
        try:
            file = path.open("rb")
        except FileNotFoundError:
            continue
        except OSError as error:
            _log.warning("The journal %s cannot be read and is kept as it is: %s", path, error.strerror)
            continue
        with file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                events = Follower(file.fileno()).poll()
                age_s = time.time() - path.stat().st_mtime
            except (BlockingIOError, FileNotFoundError):
                continue
            if events and events[0]["event"] == "start":
                yield path, [*events, problem(_RECOVERED)]
            elif not events and age_s > _STILLBORN_AFTER_S:
                with suppress(OSError):
                    path.unlink()
