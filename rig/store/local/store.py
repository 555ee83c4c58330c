"""Adds records and documents to a station's store.

A save reserves the certificate's space, commits the record, publishes the certificate, and advances the
signed head, in that order and under one lock. The commit is the one moment that decides: before it there is
no trace of the run, and after it everything else can be made again from the record.
"""

import logging
import os
import shutil
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from rig.errors import InputError, RigError, StationError
from rig.files import make_folder, put_in_place, sync_folder
from rig.interrupts import uninterrupted
from rig.record.record import Record
from rig.settings.site import StationSettings
from rig.store.documents import INCIDENT, Document
from rig.store.keys import StationKey, trusted_keys
from rig.store.local import certificates, clock, schema
from rig.store.local.archive import DATABASE_FILE, PATIENCE_S, LocalArchive, connect
from rig.store.local.faults import database_files, require_writable
from rig.store.local.head import HEAD_FILE, Head, read_head, write_head
from rig.store.rows import Signed, digest
from rig.store.selection import Selection
from rig.store.traces import pack_trace
from rig.text import phrase

MIN_FREE_BYTES = 16 * 2**20
_PROBE_PATIENCE_S = 2.0
_LONGEST_NAME = 100

_log = logging.getLogger(__name__)


class Store(LocalArchive):
    """Any number of threads and processes may use one folder at once. Open it after a fork, not before."""

    def __init__(self, folder: Path, *, create: bool = False) -> None:
        self._key: StationKey | None = None
        self._in_wal_mode = False
        self.folder, self._root = Path(folder), Path(folder).absolute()
        if create:
            with self._faults("written"):
                make_folder(self._root)
        super().__init__(folder)
        with self._faults("written"):
            if not self._exists():
                if not create:
                    raise InputError(
                        f"{self.folder} holds no records. Name the results folder with --results."
                    )
                self._create()
            self._opened = self._path.stat()

    @property
    def key(self) -> StationKey:
        if self._key is None:
            self._key = StationKey.of(self._root)
        return self._key

    def check_ready(self, *more: Path) -> None:
        """StationError if a save would fail, or writing in `more`. It writes nothing, so ask at any time."""
        with self.exclusive(), self._faults("written"):
            self._check_in_place()
            today = Path(certificates.day_folder(clock.now()))
            folders = [self._root / each for each in (*reversed(today.parents), today)]
            require_writable([*folders, *database_files(self._path), self._root / HEAD_FILE, *more])
            free = shutil.disk_usage(self._root).free
            if free < MIN_FREE_BYTES:
                raise StationError(
                    phrase(
                        "The disk of {folder} has {free:.1f} MiB free, and testing needs {least} MiB. "
                        "Free some space.",
                        folder=self.folder,
                        free=free / 2**20,
                        least=MIN_FREE_BYTES // 2**20,
                    )
                )
            with self._writing(patience_s=_PROBE_PATIENCE_S) as connection:
                connection.execute("UPDATE records SET slot = slot WHERE 0")

    def check_writable(self) -> None:
        """As `check_ready`, and it also tries the key, the head and a certificate."""
        with self.exclusive(), self._faults("written"):
            self.check_ready()
            write_head(self._root, self._checked_head(), self.key)
            with certificates.reserved(self._root, f"{certificates.FOLDER}/probe", 1):
                pass

    def check_clock(self) -> None:
        """ClockFault if the clock is well behind this store or this software."""
        clock.check_clock(self)

    def confirm_clock(self, by: str) -> bool:
        """Sign that a person found the clock right, and the later dates wrong. False if there are none."""
        # A Chinese input method types a wide space.
        name = " ".join(by.split())
        if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
            raise InputError("Give the name of the person who has checked the clock.")
        with self.exclusive():
            try:
                self.check_clock()
            except clock.ClockFault as fault:
                if not fault.confirmable:
                    raise
                body = {"format": 1, "by": name, "after_record": self._newest().records}
                self.add_document(clock.CONFIRMED, "", body, whatever_the_clock=True)
                return True
        return False

    def save(
        self, draft: Record, trace: bytes, settings: StationSettings, attached: Sequence[bytes] = ()
    ) -> Record:
        """Store a run, and return once record, trace, attached files and certificate are synced.

        Sets sequence, attempt, previous, trace and certificate. A draft whose id is stored already gives
        that record. After a StationError nothing of the run is stored.
        """
        trace_name, compressed = pack_trace(trace)
        packed = {trace_name: compressed, **dict(map(pack_trace, attached))}
        with self.exclusive(), uninterrupted(), self._faults("written"):
            head = self._complete(settings)
            if stored := self.get(draft.id):
                return stored
            placed = {
                "sequence": head.records + 1,
                "attempt": self.next_attempt(draft),
                "previous": head.record_sha256,
            }
            record, signed = self.seal(draft.model_copy(update={**placed, "trace": trace_name}))
            page = self._render(record, signed.body, settings)
            with certificates.reserved(self._root, record.certificate, len(page)) as partial:
                with self._writing() as connection:
                    schema.insert_record(connection, record, signed, packed)
                with _after_commit(f"Record {record.sequence}"):
                    certificates.publish(partial, page, self._root / record.certificate)
                    reached = head._replace(records=record.sequence, record_sha256=signed.sha256)
                    write_head(self._root, reached, self.key)
            return record

    def next_attempt(self, draft: Record) -> int:
        unit = Selection(
            serial=draft.serial,
            model=draft.model,
            part_number=draft.part_number,
            plan=draft.plan,
            kind=draft.kind,
            simulated=draft.simulated,
        )
        return self.count(unit) + 1

    def seal(self, placed: Record) -> tuple[Record, Signed]:
        """Names the certificate and signs the record. Returns the record as it will read back."""
        try:
            named = placed.model_copy(update={"certificate": certificates.certificate_name(placed)})
            body = named.model_dump_json().encode()
            return Record.model_validate_json(body), self._sign(body)
        except ValueError as error:
            raise StationError(
                phrase(
                    "The record of {serial!r} is not valid and was not stored: {error}",
                    serial=placed.serial,
                    error=error,
                )
            ) from None

    def repair(self, settings: StationSettings) -> None:
        """Finish a save that was cut off. Costs next to nothing when there was none."""
        with self.exclusive(), uninterrupted(), self._faults("written"):
            self._complete(settings)

    def add_document(
        self, kind: str, key: str, body: Mapping[str, Any], *, whatever_the_clock: bool = False
    ) -> Document:
        """Append and sign a JSON document; returns once it is synced.

        A wrong clock refuses it. The result of work that is done is stored `whatever_the_clock`, as a run is.
        """
        with self.exclusive(), uninterrupted(), self._faults("written"):
            if not whatever_the_clock:
                self.check_clock()
            return self._append(kind, key, body, self._checked_head())

    def _create(self) -> None:
        with self.exclusive():
            if self._exists():
                return
            # A head without a database shows that records were removed, so it is kept.
            if not (self._root / HEAD_FILE).exists():
                write_head(self._root, Head(), self.key)
            # An old log may hold records. It is kept too, under a name that the new database ignores.
            with suppress(FileNotFoundError):
                (self._root / f"{DATABASE_FILE}-wal").replace(self._root / f"{DATABASE_FILE}-wal.orphan")
            (self._root / f"{DATABASE_FILE}-shm").unlink(missing_ok=True)
            # Built under another name, so that no reader finds a database without tables.
            partial = self._path.with_name(f".{DATABASE_FILE}.part")
            partial.unlink(missing_ok=True)
            with closing(connect(partial, "rwc")) as connection:
                connection.execute("PRAGMA journal_mode = MEMORY")
                schema.migrate(connection, self._path)
                connection.execute("PRAGMA journal_mode = WAL")
            put_in_place(partial, self._path)

    @contextmanager
    def _writing(self, patience_s: float = PATIENCE_S) -> Iterator[sqlite3.Connection]:
        self._check_in_place()
        with self._connection("written") as connection:
            # A release that was installed meanwhile may have migrated the store.
            schema.is_current(connection, self._path)
            if not self._in_wal_mode:
                # A backup has a rollback journal, so that it opens on a read-only medium.
                connection.execute("PRAGMA journal_mode = WAL")
                self._in_wal_mode = True
            connection.execute(f"PRAGMA busy_timeout = {patience_s * 1000:.0f}")
            try:
                connection.execute("BEGIN IMMEDIATE")
            finally:
                connection.execute(f"PRAGMA busy_timeout = {PATIENCE_S * 1000:.0f}")
            yield connection
            connection.commit()

    def _check_in_place(self) -> None:
        """SQLite would go on writing to a file that was deleted."""
        if not (self._path.exists() and os.path.samestat(self._path.stat(), self._opened)):
            raise StationError(
                phrase("{path} was removed or replaced while in use. Restart the station.", path=self._path)
            )

    def _sign(self, body: bytes) -> Signed:
        return Signed(body, digest(body), self.key.fingerprint, self.key.sign(body))

    def _render(self, record: Record, body: bytes, settings: StationSettings) -> bytes:
        from rig.store.attempts import attempts_before
        from rig.store.sealing import render_certificate

        try:
            return render_certificate(record, body, self.key, settings, attempts_before(self, record))
        except Exception as error:
            raise StationError(
                phrase(
                    "The certificate of {serial!r} cannot be made: {error!r}.",
                    serial=record.serial,
                    error=error,
                )
            ) from error

    def _complete(self, settings: StationSettings) -> Head:
        """Bring certificates and head up to the database's newest entries."""
        head = self._checked_head()
        newest = self._newest()
        if head != newest:
            late = "SELECT CAST(body AS BLOB), signature FROM bodies WHERE record > ? ORDER BY record"
            keys = trusted_keys(self._root)
            for body, signature in self.rows(late, [head.records]):
                # Signing the certificate or the head of a planted record would vouch for it.
                if not (isinstance(signature, bytes) and any(key.verify(body, signature) for key in keys)):
                    return self._record_incident(
                        f"A record after {head.records} was not signed by this station."
                    )
                self._finish(body, settings)
            write_head(self._root, newest, self.key)
        return newest

    def _finish(self, body: bytes, settings: StationSettings) -> None:
        try:
            record = Record.model_validate_json(body)
        except ValueError:
            raise StationError("A newer release of rfid-rig left a save unfinished. Upgrade again.") from None
        path = self._root / record.certificate
        if path.exists():
            sync_folder(path.parent)
            return
        page = self._render(record, body, settings)
        with certificates.reserved(self._root, record.certificate, len(page)) as partial:
            certificates.publish(partial, page, path)

    def _checked_head(self) -> Head:
        """The signed head. If the database contradicts it, that is recorded before a new head hides it."""
        self._check_in_place()
        head = read_head(self._root, [self.key.public]) or read_head(self._root, trusted_keys(self._root))
        newest = self._newest()
        if head is None:
            finding = f"{HEAD_FILE} was missing or not genuine"
        elif (
            self.hash_at("records", head.records) != head.record_sha256
            or self.hash_at("documents", head.documents) != head.document_sha256
        ):
            finding = (
                f"The signed head named record {head.records} and document {head.documents}, "
                "which the database did not hold"
            )
        else:
            return head
        return self._record_incident(
            f"{finding}; it ended at record {newest.records} and document {newest.documents}."
        )

    def _record_incident(self, finding: str) -> Head:
        """Adds a signed note that the store was tampered with. Returns the head after that note."""
        _log.warning("The store in %s was changed. %s Run `rig verify`.", self.folder, finding)
        newest = self._newest()
        self._append(INCIDENT, str(newest.records), {"finding": finding}, newest)
        return self._newest()

    def _append(self, kind: str, key: str, body: Mapping[str, Any], head: Head) -> Document:
        newest = self._newest()
        document = Document(
            sequence=newest.documents + 1,
            kind=kind,
            key=key,
            created_at=clock.now(),
            body=dict(body),
            previous=newest.document_sha256,
        )
        signed = self._sign(document.model_dump_json().encode())
        with self._writing() as connection:
            schema.insert_document(connection, document, signed)
        with _after_commit(f"Document {document.sequence}"):
            reached = head._replace(documents=document.sequence, document_sha256=signed.sha256)
            write_head(self._root, reached, self.key)
        return Document.model_validate_json(signed.body)

    def _newest(self) -> Head:
        return Head(*self.newest("records"), *self.newest("documents"))


@contextmanager
def _after_commit(what: str) -> Iterator[None]:
    """Logs a fault instead of raising it, because the entry is already stored."""
    try:
        yield
    except (OSError, RigError) as error:
        _log.warning("%s is stored, but its save is unfinished: %s. The next start finishes it.", what, error)
