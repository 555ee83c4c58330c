"""Uploads what the central database lacks, exactly once, and says what it could not upload.

Records and documents go up in the order of their chain. An upload goes on from the last one only if both
sides still hold what that one noted. Otherwise, as after either side was restored from a backup, it compares
every hash. Each upload ends by fetching what the other stations share.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from rig.record.record import Record
from rig.settings.central import CentralSettings
from rig.store.central.archive import querying
from rig.store.central.connection import Connection, Server
from rig.store.central.copies import Fork, forks, uploads_since
from rig.store.central.download import Downloader
from rig.store.central.insert import insert_documents, insert_keys, insert_records
from rig.store.central.left_behind import LeftBehind
from rig.store.central.progress import Progress, Reached
from rig.store.central.schema import check_current
from rig.store.central.verify import stored_keys
from rig.store.documents import Document
from rig.store.keys import PublicKey, trusted_keys
from rig.store.local.archive import CHAINS, LocalArchive
from rig.store.rows import Signed, plain
from rig.store.traces import unpack_trace
from rig.text import joined, phrase

BATCH = 50
_FORGED = "The central database holds documents that are not genuine. Run `rig verify --central`."


@dataclass
class Sent:
    records: int = 0
    documents: int = 0
    problem: str = ""
    """Names what stayed behind, which does not hold up the rest, and any copy of the store that is in use."""
    warning: str = ""
    """What is a problem only if more units are tested with this store."""
    received: int = 0
    """Documents of other stations."""


class Uploader:
    def __init__(self, results: Path, settings: CentralSettings) -> None:
        self._server = Server(settings.address)
        self._traces = settings.traces
        self._store = LocalArchive(results)
        self._results = results.absolute()
        self._progress = Progress(results, self._server.name)
        self._left = {chain: LeftBehind(chain, {}) for chain in CHAINS}
        self._damaged_trace = ""
        self._downloader = Downloader(self._store)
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
        waiting = 0
        for chain, reached in self._progress.read().items():
            done = reached.number - (reached.left_behind or 0) if self._holds(chain, reached) else 0
            waiting += self._store.newest(chain)[0] - done
        return waiting

    def upload(self, *, everything: bool = False) -> Sent:
        """With `everything`, every entry is looked for, not only those after the last upload."""
        sent = Sent()
        own_keys = trusted_keys(self._results)
        with self._server.connect() as connection:
            check_current(connection, self._server)
            insert_keys(connection, own_keys)
            # A key that was lost here may have been uploaded before.
            known = [*stored_keys(querying(connection)), *own_keys]
            keys = {key.fingerprint: key for key in known}
            for rows in self._missing(connection, "records", keys, everything):
                records = list(self._left["records"].genuine(Record, rows))
                sent.records += insert_records(connection, records, self._traces_of(records))
            for rows in self._missing(connection, "documents", keys, everything):
                documents = list(self._left["documents"].genuine(Document, rows))
                sent.documents += insert_documents(connection, documents)
            if not self.stopping.is_set():
                sent.received = self._downloader.download(connection, keys)
            station, signer = self._identity()
            copies = [] if self.stopping.is_set() else self._copies(connection, station, signer, sent)
        behind = joined(
            [*(one for left in self._left.values() for one in left.findings()), self._damaged_trace]
        )
        clones = dict.fromkeys(fork.finding() for fork in copies if fork.overlap)
        named = behind and phrase("Station {station!r}: {finding}", station=station, finding=behind)
        sent.problem = joined([*clones, named, _FORGED if self._downloader.refused else ""])
        sent.warning = copies[0].finding() if copies and not clones else ""
        return sent

    def _missing(
        self, connection: Connection, chain: str, keys: dict[str, PublicKey], everything: bool
    ) -> Iterator[list[Any]]:
        """Batches, oldest first."""
        table, column = CHAINS[chain]
        reached = self._progress.read()[chain]
        if everything or not self._can_go_on(connection, chain, reached, keys):
            reached, self._left[chain] = Reached(left_behind=0), LeftBehind(chain, keys)
        left = self._left[chain]
        left.keys = keys
        hashes = f"SELECT {column}, sha256 FROM {table} WHERE {column} > ? ORDER BY 1 LIMIT {BATCH}"
        entry = f"SELECT {column}, sha256, signer, signature, CAST(body AS BLOB) FROM {table}"
        while not self.stopping.is_set() and (rows := self._store.rows(hashes, [reached.number])):
            there = _uploaded(connection, chain, [sha256 for _, sha256 in rows])
            if missing := ", ".join(f"{number:d}" for number, sha256 in rows if sha256 not in there):
                self._progress.note(chain, reached)
                yield self._store.rows(f"{entry} WHERE {column} IN ({missing}) ORDER BY 1")
                there = _uploaded(connection, chain, [sha256 for _, sha256 in rows])
            for number, sha256 in rows:
                gap = number - reached.number - 1
                if gap and not (sha256 in there and _uploaded(connection, chain, [there[sha256]])):
                    left.removed(reached.number + 1, gap)
                uploaded = sha256 if sha256 in there else reached.uploaded
                reached = Reached(number, str(sha256), left.count, uploaded, reached.copies_sought)
        self._progress.note(chain, reached)

    def _can_go_on(
        self, connection: Connection, chain: str, reached: Reached, keys: dict[str, PublicKey]
    ) -> bool:
        """What stayed behind is tried again by each new uploader, and whenever a key has turned up."""
        left = self._left[chain]
        return (
            reached.left_behind == left.count
            and not (left.count and left.keys != keys)
            and self._holds(chain, reached)
            and (not reached.uploaded or bool(_uploaded(connection, chain, [reached.uploaded])))
        )

    def _holds(self, chain: str, reached: Reached) -> bool:
        """After a restore of this store, the note may name an entry that it no longer has."""
        return str(self._store.hash_at(chain, reached.number)) == reached.sha256

    def _identity(self) -> tuple[str, str]:
        """The station's name and the fingerprint of its key, as its newest entries give them."""
        newest = self._store.rows(
            "SELECT (SELECT station FROM records ORDER BY sequence DESC LIMIT 1), coalesce("
            "(SELECT signer FROM bodies ORDER BY record DESC LIMIT 1), "
            "(SELECT signer FROM documents ORDER BY sequence DESC LIMIT 1), '')"
        )
        return str(newest[0][0] or self._results), str(newest[0][1])

    def _copies(self, connection: Connection, station: str, signer: str, sent: Sent) -> list[Fork]:
        """The forks at which another copy of this store is in use."""
        query, progress = querying(connection), self._progress.read()
        since = {c: uploads_since(query, c, progress[c].copies_sought, station, signer) for c in CHAINS}
        found = []
        # Looking for forks reads the whole table, so it waits until another uploads with this name or key.
        if (since["records"][0], since["documents"][0]) != (sent.records, sent.documents):
            for fork in forks(query, lambda _: station, (station, signer)):
                older, newer = (
                    self._store.hash_at(fork.table, end.sequence) == end.sha256
                    for end in (fork.older, fork.newer)
                )
                concerned = (older or newer) if fork.overlap else (older and fork.overtaken)
                if concerned and (fork.newer if older else fork.older).recent and not fork.parted:
                    found.append(fork)
        for chain, (_, newest) in since.items():
            self._progress.note(chain, progress[chain]._replace(copies_sought=0 if found else newest))
        return found

    def _traces_of(self, records: list[tuple[Record, Signed]]) -> dict[str, bytes]:
        """Their attachments, and their traces unless the settings keep those here."""
        traces: dict[str, bytes] = {}
        for record, _ in records:
            names = {each.sha256 for each in record.attachments} | ({record.trace} if self._traces else set())
            for sha256 in names - traces.keys():
                rows = self._store.rows("SELECT compressed FROM traces WHERE sha256 = ?", [sha256])
                if rows and unpack_trace(rows[0][0], sha256) is not None:
                    traces[sha256] = rows[0][0]
                elif sha256 == record.trace:
                    self._damaged_trace = phrase(
                        "The trace of record {number} is damaged here. Run `rig verify`.",
                        number=record.sequence,
                    )
                else:
                    self._damaged_trace = phrase(
                        "An attachment of record {number} is damaged here. Run `rig verify`.",
                        number=record.sequence,
                    )
        return traces


def _uploaded(connection: Connection, chain: str, hashes: list[Any]) -> dict[str, str]:
    """Those of the hashes that the central database has, each with the hash before it."""
    sql = f"SELECT sha256, previous FROM {chain} WHERE sha256 = ANY(%s)"
    return dict(connection.execute(sql, [[plain(str(one)) for one in hashes]]).fetchall())
