"""How far through a store's records one plug-in has come. It is kept in a file of the results folder."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from pydantic import AwareDatetime, Field, ValidationError

from rig.errors import StationError
from rig.files import Table, failing_as, hand_over, make_folder, write_atomically
from rig.record.record import Record
from rig.store.keys import trusted_keys
from rig.store.local.archive import LocalArchive
from rig.store.local.head import read_head
from rig.text import phrase

FOLDER = "delivered"


class _Place(Table):
    """The last record that the plug-in has taken, or does not get."""

    format: Literal[1] = 1
    sequence: int = Field(ge=0, lt=2**63)
    sha256: str
    started_at: AwareDatetime | None


class DamagedBookmark(StationError):
    pass


class Bookmark:
    """Any thread or process may read it. Only the one whose `turn` it is may move it on."""

    def __init__(self, store: LocalArchive, plugin: str) -> None:
        self._store, self._plugin = store, plugin
        self._root = store.folder.absolute()
        self._path = self._root / FOLDER / f"{quote(plugin, safe='')}.json"
        self._last_seen: _Place | None = None
        """Stands in for a file that is deleted while in use."""

    def reached(self) -> int:
        """The number of the last record that needs no delivery. A new plug-in begins after the newest."""
        if (place := self._read()) and self._holds(place):
            self._last_seen = place
            return place.sequence
        with self._store.exclusive():
            if (place := self._read() or self._last_seen) is None:
                sequence = self.newest()
            else:
                sequence = place.sequence if self._holds(place) else self._in_restored_store(place)
            if place is None or place.sequence != sequence or not self._path.exists():
                self.move_to(sequence)
            return sequence

    def newest(self) -> int:
        return self._store.newest("records")[0]

    def backlog(self) -> int:
        reached = self.reached()
        return self.newest() - reached

    def following(self) -> Record | None:
        """The next record to deliver, once its certificate is on the disk too."""
        sql = "SELECT sequence, id FROM records WHERE sequence > ? ORDER BY sequence LIMIT 1"
        rows = self._store.rows(sql, [self.reached()])
        record = self._store.get(rows[0][1]) if rows else None
        if record and not os.path.isfile(self._root / record.certificate):  # noqa: PTH113 (Path raises)
            # The head moves last in a save. Behind it, the certificate was written and has been removed.
            head = read_head(self._root, trusted_keys(self._root))
            if head and head.records < record.sequence:
                return None
        return record

    def move_to(self, sequence: int) -> None:
        """Returns once that is on the disk."""
        rows = self._store.rows("SELECT started_at FROM records WHERE sequence = ?", [sequence])
        started_at = datetime.fromisoformat(rows[0][0]) if rows else None
        place = _Place(
            sequence=sequence, sha256=self._store.hash_at("records", sequence), started_at=started_at
        )
        with self._writing():
            make_folder(self._path.parent)
            write_atomically(self._path, place.model_dump_json().encode())
        self._last_seen = place

    @contextmanager
    def turn(self) -> Iterator[bool]:
        """Whether this block has the plug-in to itself. It does not wait."""
        path = self._path.with_suffix(".lock")
        with self._writing():
            make_folder(path.parent)
            descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o644)
        try:
            hand_over(path)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                ours = True
            except BlockingIOError:
                ours = False
            yield ours
        finally:
            # Closing alone would leave the lock with a child that was forked meanwhile.
            fcntl.flock(descriptor, fcntl.LOCK_UN)
            os.close(descriptor)

    def _read(self) -> _Place | None:
        try:
            with self._path.open("rb") as file:
                return _Place.model_validate_json(file.read(4096))
        except FileNotFoundError:
            return None
        except (OSError, ValidationError):
            text = (
                "{path} cannot be read, so the next record for {plugin} is unknown. "
                "Name it with `rig sync --plugin NAME --from NUMBER`."
            )
            raise DamagedBookmark(phrase(text, path=self._path, plugin=self._plugin)) from None

    def _holds(self, place: _Place) -> bool:
        return self._store.hash_at("records", place.sequence) == place.sha256

    def _in_restored_store(self, lost: _Place) -> int:
        """The database is older than the bookmark. What it held was delivered; what is newer was not."""
        sql = "SELECT coalesce(max(sequence), 0) FROM records WHERE sequence < ? AND started_at <= ?"
        return int(self._store.rows(sql, [lost.sequence, lost.started_at])[0][0])

    def _writing(self) -> AbstractContextManager[None]:
        what = phrase("{path} cannot be written", path=self._path)
        return failing_as(StationError, what, "Check its rights.")


def copy_bookmarks(results: Path, target: Path) -> None:
    """Call it before the database is copied, so that no bookmark is ahead of the copy."""
    for path in (results / FOLDER).glob("*.json"):
        make_folder(target.absolute() / FOLDER)
        write_atomically(target / FOLDER / path.name, path.read_bytes())
