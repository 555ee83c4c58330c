"""Reads a station's own store, which is SQLite in the results folder."""

import fcntl
import os
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from rig.errors import InputError, StationError
from rig.record.record import Record
from rig.store.archive import Archive, Query, as_asked, read_document
from rig.store.documents import Document, SignedDocument
from rig.store.local import schema
from rig.store.local.faults import explained
from rig.store.rows import Signed, plain, stored_time
from rig.text import phrase

DATABASE_FILE = "records.sqlite"
CHAINS = {"records": ("bodies", "record"), "documents": ("documents", "sequence")}
"""For each signed chain, the table that holds its hashes and the column that numbers them."""
PATIENCE_S = 60.0


class LocalArchive(Archive):
    """Needs no private key. A folder with no database yet reads as empty."""

    KEY = "sequence"
    DOCUMENT_TABLES = ("documents", "received")

    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder)
        # A plan may change the working directory.
        self._root = self.folder.absolute()
        if not self._root.is_dir():
            raise InputError(f"{folder} is not a folder of results. Name the right one with --results.")
        self._path = self._root / DATABASE_FILE
        self._idle: list[sqlite3.Connection] = []
        self._turn = threading.RLock()
        self._locked = False
        try:
            with self._connection() as connection:
                if not (schema.is_current(connection, self._path) or _is_read_only(self._path)):
                    with self.exclusive():
                        schema.migrate(connection, self._path)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def signed(self, id: str) -> Signed | None:
        """A record's own bytes and their signature."""
        rows = self.rows(
            "SELECT CAST(body AS BLOB), sha256, signer, signature FROM bodies "
            "WHERE record = (SELECT sequence FROM records WHERE id = ?)",
            [plain(id)],
        )
        return Signed(*rows[0]) if rows else None

    def hash_at(self, chain: str, number: int) -> str:
        """The hash of a record or a document, by its sequence number; empty if there is none."""
        table, column = CHAINS[chain]
        rows = self.rows(f"SELECT sha256 FROM {table} WHERE {column} = ?", [number])
        return rows[0][0] if rows else ""

    def newest(self, chain: str) -> tuple[int, str]:
        """The sequence number and hash of the newest record or document."""
        table, column = CHAINS[chain]
        rows = self.rows(f"SELECT {column}, sha256 FROM {table} ORDER BY 1 DESC LIMIT 1")
        return rows[0] if rows else (0, "")

    def newest_document(self, kinds: Sequence[str], key: str) -> Document | None:
        """Of this station's own chain. It is asked before each unit, and reads one row."""
        newest = (
            f"SELECT max(sequence) FROM documents WHERE kind IN ({', '.join('?' * len(kinds))}) AND key = ?"
        )
        rows = self.rows(
            f"SELECT kind, body FROM documents WHERE sequence = ({newest})", [*kinds, as_asked(key)]
        )
        return read_document(*rows[0]) if rows else None

    @property
    def can_receive(self) -> bool:
        return self._exists() and not _is_read_only(self._path)

    def receive(self, documents: Sequence[SignedDocument]) -> None:
        """Keep copies of other stations' documents, whose signatures the caller has checked."""
        with self.exclusive(), self._connection("written") as connection:
            connection.execute("BEGIN IMMEDIATE")
            for each in documents:
                schema.insert_received(connection, *each)
            connection.commit()

    def as_json(self, record: Record) -> dict[str, Any]:
        """With the certificate's path joined to the folder as it was given."""
        path = str(self.folder / record.certificate) if record.certificate else ""
        return {**super().as_json(record), "certificate": path}

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """No other thread or process adds to the store inside this block. It may be nested."""
        with self._turn:
            if self._locked:
                yield
                return
            with self._faults("written"):
                descriptor = os.open(self._root, os.O_RDONLY)
            try:
                self._wait_for(descriptor)
                self._locked = True
                yield
            finally:
                self._locked = False
                # Closing alone would leave the lock with a child that was forked meanwhile.
                fcntl.flock(descriptor, fcntl.LOCK_UN)
                os.close(descriptor)

    def _wait_for(self, descriptor: int) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            try:
                return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(0.002)
        raise StationError(
            phrase(
                "Another process has held the store in {folder} for {seconds:.0f} s. End that process.",
                folder=self.folder,
                seconds=PATIENCE_S,
            )
        )

    def _exists(self) -> bool:
        """An empty file does not count: SQLite would take it for a new database, and delete its log."""
        return self._path.exists() and self._path.stat().st_size > 0

    @contextmanager
    def _faults(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            if verb == "read":
                what = phrase("The store in {folder} cannot be read", folder=self.folder)
            else:
                what = phrase("The store in {folder} cannot be written", folder=self.folder)
            raise explained(error, what, self._root / DATABASE_FILE) from None

    @contextmanager
    def _connection(self, verb: str = "read") -> Iterator[sqlite3.Connection]:
        with self._faults(verb):
            if not self._exists():
                connection = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
                try:
                    schema.migrate(connection, self._path)
                    yield connection
                finally:
                    connection.close()
                return
            try:
                connection = self._idle.pop()
            except IndexError:
                connection = connect(self._path)
                if _is_read_only(self._path):
                    schema.read_as_current(connection, self._path)
            try:
                yield connection
            finally:
                connection.rollback()
                self._idle.append(connection)

    def _stream(self, sql: str, given: Sequence[object] = ()) -> Iterator[Any]:
        with self._connection() as connection:
            cursor = connection.execute(sql, _bound(given))
            try:
                while rows := cursor.fetchmany(16):
                    yield from rows
            finally:
                cursor.close()

    @contextmanager
    def snapshot(self) -> Iterator[Query]:
        with self._connection() as connection:
            connection.execute("BEGIN")
            yield lambda sql, given: connection.execute(sql, _bound(given)).fetchall()

    read_time = staticmethod(datetime.fromisoformat)  # type: ignore[assignment]


def connect(path: Path, mode: str = "rw") -> sqlite3.Connection:
    # Even a reader creates the -wal file. A user who may not must open the database as immutable.
    if not os.access(path.parent, os.W_OK) and not path.with_name(f"{path.name}-wal").exists():
        mode = "ro&immutable=1"
    connection = sqlite3.connect(
        f"{path.absolute().as_uri()}?mode={mode}",
        uri=True,
        timeout=PATIENCE_S,
        isolation_level=None,
        check_same_thread=False,
    )
    try:
        connection.execute("PRAGMA synchronous = FULL")
    except BaseException:
        connection.close()
        raise
    return connection


def _is_read_only(path: Path) -> bool:
    return not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK))


def _bound(given: Sequence[object]) -> list[object]:
    return [stored_time(value) if isinstance(value, datetime) else value for value in given]
