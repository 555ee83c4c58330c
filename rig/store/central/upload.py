"""Uploads what the central database lacks, exactly once.

Records and documents go up in the order of their chain. Each upload asks for the newest local hash that the
central database has, and goes on from there. It does not rely on any note of earlier uploads, so nothing
special is needed after either side has been restored from a backup.
"""

import json
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from rig.files import write_atomically
from rig.record.record import Record
from rig.settings.central import CentralSettings
from rig.store.audit import Entry
from rig.store.central.connection import Connection, Server
from rig.store.central.insert import insert_documents, insert_keys, insert_records
from rig.store.central.schema import check_current
from rig.store.documents import Document
from rig.store.keys import PublicKey, trusted_keys
from rig.store.local.archive import CHAINS, LocalArchive
from rig.store.rows import Signed, digest
from rig.store.traces import unpack_trace

PROGRESS_FILE = "uploaded.json"
BATCH = 50


@dataclass
class Sent:
    records: int = 0
    documents: int = 0
    problem: str = ""
    """Names an entry that is not genuine. It stays behind, and does not hold up the others."""


class Uploader:
    def __init__(self, results: Path, settings: CentralSettings) -> None:
        self._server = Server(settings.address)
        self._traces = settings.traces
        self._store = LocalArchive(results)
        self._results = results.absolute()
        self.stopping = threading.Event()
        """Set it to end an upload after the batch under way."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._store.close()

    def backlog(self) -> int:
        """Records and documents that were not there at the last contact. Uses no network."""
        progress, waiting = self._progress(), 0
        for chain in CHAINS:
            number, sha256 = progress.get(chain, (0, ""))
            # After a restore of this store the note may name an entry that it no longer has.
            same = bool(sha256) and self._store.hash_at(chain, number) == sha256
            waiting += self._store.newest(chain)[0] - (number if same else 0)
        return waiting

    def upload(self, *, everything: bool = False) -> Sent:
        """With `everything`, every entry is looked for, not only those after the newest that is there."""
        sent = Sent()
        keys = {key.fingerprint: key for key in trusted_keys(self._results)}
        with self._server.connect() as connection:
            check_current(connection, self._server)
            insert_keys(connection, keys.values())
            for rows in self._missing(connection, "records", everything):
                records = list(_genuine(Record, rows, keys, sent))
                sent.records += insert_records(connection, records, self._traces_of(records, sent))
            for rows in self._missing(connection, "documents", everything):
                sent.documents += insert_documents(connection, list(_genuine(Document, rows, keys, sent)))
        return sent

    def _missing(self, connection: Connection, chain: str, everything: bool) -> Iterator[list[Any]]:
        """Batches, oldest first. Progress is noted when the caller comes back for the next."""
        table, column = CHAINS[chain]
        reached = (0, "") if everything else self._newest_uploaded(connection, chain)
        self._note(chain, reached)
        select = f"SELECT {column}, sha256, signer, signature, CAST(body AS BLOB) FROM {table}"
        while not self.stopping.is_set():
            rows = self._store.rows(f"{select} WHERE {column} > ? ORDER BY 1 LIMIT {BATCH}", reached[:1])
            if not rows:
                return
            there = _uploaded_hashes(connection, chain, rows)
            if missing := [row for row in rows if row[1] not in there]:
                yield missing
            reached = rows[-1][:2]
            self._note(chain, reached)

    def _newest_uploaded(self, connection: Connection, chain: str) -> tuple[int, str]:
        """The newest local entry that the central database has."""
        table, column = CHAINS[chain]
        select = f"SELECT {column}, sha256 FROM {table} WHERE {column} < ? ORDER BY 1 DESC LIMIT ?"
        rows = self._store.rows(select, [2**63 - 1, 8])
        while rows:
            there = _uploaded_hashes(connection, chain, rows)
            for number, sha256 in rows:
                if sha256 in there:
                    return number, sha256
            rows = self._store.rows(select, [rows[-1][0], 1000])
        return 0, ""

    def _traces_of(self, records: list[tuple[Record, Signed]], sent: Sent) -> dict[str, bytes]:
        traces = {}
        for record, _ in records if self._traces else ():
            if record.trace in traces:
                continue
            rows = self._store.rows("SELECT compressed FROM traces WHERE sha256 = ?", [record.trace])
            if rows and unpack_trace(rows[0][0], record.trace) is not None:
                traces[record.trace] = rows[0][0]
            else:
                sent.problem = f"The trace of record {record.sequence} is damaged here. Run `rig verify`."
        return traces

    def _progress(self) -> dict[str, tuple[int, str]]:
        try:
            noted = json.loads((self._results / PROGRESS_FILE).read_bytes())
            if noted["database"] != self._server.name:
                return {}
            return {chain: (int(noted[chain][0]), str(noted[chain][1])) for chain in CHAINS if chain in noted}
        except (OSError, ValueError, LookupError, TypeError):
            return {}

    def _note(self, chain: str, reached: tuple[int, str]) -> None:
        """Only the backlog's display depends on this file."""
        progress = self._progress()
        if progress.get(chain, (0, "")) != reached:
            noted = {"format": 1, "database": self._server.name, **progress, chain: reached}
            with suppress(OSError):
                write_atomically(self._results / PROGRESS_FILE, json.dumps(noted).encode())


def _uploaded_hashes(connection: Connection, chain: str, rows: list[Any]) -> set[str]:
    sql = f"SELECT sha256 FROM {chain} WHERE sha256 = ANY(%s)"
    return {sha256 for (sha256,) in connection.execute(sql, [[str(row[1]) for row in rows]])}


def _genuine(
    sort: type[Entry], rows: list[Any], keys: dict[str, PublicKey], sent: Sent
) -> Iterator[tuple[Entry, Signed]]:
    """A station cannot take back what it uploaded, so nothing damaged may go up."""
    for number, sha256, signer, signature, body in rows:
        key = keys.get(signer)
        if key and isinstance(signature, bytes) and key.verify(body, signature) and digest(body) == sha256:
            with suppress(ValidationError):
                yield sort.model_validate_json(body), Signed(body, sha256, signer, signature)
                continue
        sent.problem = f"{sort.__name__} {number} is not genuine and was not uploaded. Run `rig verify`."
