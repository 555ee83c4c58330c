"""The SQLite store's tables. A released migration never changes; a change is the next one."""

import sqlite3
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

from rig.errors import InputError
from rig.record.record import Record
from rig.store.documents import Document
from rig.store.rows import (
    MeasurementRow,
    Signed,
    Summary,
    bench_columns,
    layout_key,
    measurement_rows,
    packed_values,
    plain,
    stored_time,
    summary_of,
)
from rig.text import phrase
from rig.version import __version__

MIGRATIONS = [
    """
    CREATE TABLE records (
        sequence INTEGER PRIMARY KEY,
        id TEXT NOT NULL UNIQUE,
        station TEXT NOT NULL,
        slot INTEGER NOT NULL,
        attempt INTEGER NOT NULL,
        kind TEXT NOT NULL,
        serial TEXT NOT NULL,
        model TEXT NOT NULL,
        plan TEXT NOT NULL,
        lot TEXT,
        firmware TEXT,
        operator TEXT NOT NULL,
        verdict TEXT NOT NULL,
        simulated INTEGER NOT NULL,
        started_at TEXT NOT NULL,
        duration_s REAL NOT NULL,
        cause TEXT,
        certificate TEXT NOT NULL
    );
    CREATE INDEX records_by_serial ON records (serial);
    CREATE INDEX records_by_time ON records (started_at);
    CREATE INDEX records_by_lot ON records (lot) WHERE lot IS NOT NULL;
    CREATE TABLE bodies (
        record INTEGER PRIMARY KEY,
        sha256 TEXT NOT NULL,
        signer TEXT NOT NULL,
        signature BLOB NOT NULL,
        body TEXT NOT NULL
    );
    CREATE TABLE measurements (
        record INTEGER NOT NULL,
        position INTEGER NOT NULL,
        name TEXT NOT NULL,
        value REAL,
        text TEXT,
        unit TEXT NOT NULL,
        low REAL,
        high REAL,
        uncertainty REAL,
        at_least INTEGER NOT NULL,
        outcome TEXT NOT NULL,
        PRIMARY KEY (record, position)
    ) WITHOUT ROWID;
    CREATE TABLE layouts (layout INTEGER PRIMARY KEY, description TEXT NOT NULL);
    CREATE TABLE packed_values (record INTEGER PRIMARY KEY, layout INTEGER NOT NULL, packed BLOB NOT NULL);
    CREATE TABLE traces (sha256 TEXT NOT NULL UNIQUE, compressed BLOB NOT NULL);
    CREATE TABLE documents (
        sequence INTEGER PRIMARY KEY,
        kind TEXT NOT NULL,
        key TEXT NOT NULL,
        created_at TEXT NOT NULL,
        sha256 TEXT NOT NULL,
        signer TEXT NOT NULL,
        signature BLOB NOT NULL,
        body TEXT NOT NULL
    );
    CREATE INDEX documents_by_key ON documents (kind, key);
    """,
    """
    ALTER TABLE records ADD COLUMN part_number TEXT NOT NULL DEFAULT '';
    ALTER TABLE records ADD COLUMN work_order TEXT;
    CREATE INDEX records_by_work_order ON records (work_order) WHERE work_order IS NOT NULL;
    """,
    """
    ALTER TABLE records ADD COLUMN release TEXT;
    ALTER TABLE records ADD COLUMN instruments TEXT NOT NULL DEFAULT '';
    ALTER TABLE records ADD COLUMN card TEXT NOT NULL DEFAULT '';
    UPDATE records SET (instruments, card) = (
        SELECT bench_column(CAST(body AS BLOB), 0), bench_column(CAST(body AS BLOB), 1)
        FROM bodies WHERE record = sequence
    ) WHERE sequence IN (SELECT record FROM bodies);
    -- Copies of other stations' documents. They are in no chain here, and the next sync restores a lost one.
    CREATE TABLE received (
        sha256 TEXT NOT NULL UNIQUE,
        kind TEXT NOT NULL,
        key TEXT NOT NULL,
        signer TEXT NOT NULL,
        signature BLOB NOT NULL,
        body TEXT NOT NULL
    );
    CREATE INDEX received_by_key ON received (kind, key);
    """,
]
_FROM_BODY = "bench_column((SELECT CAST(body AS BLOB) FROM bodies WHERE record = sequence), {})"
_SINCE_3 = f"NULL AS release, {_FROM_BODY.format(0)} AS instruments, {_FROM_BODY.format(1)} AS card"
_AS_IF_MIGRATED = {
    1: f"SELECT *, '' AS part_number, NULL AS work_order, {_SINCE_3} FROM main.records",
    2: f"SELECT *, {_SINCE_3} FROM main.records",
}
"""By an older schema's number, what its table `records` would hold now."""


def is_current(connection: sqlite3.Connection, path: Path) -> bool:
    return _version(connection, path) == len(MIGRATIONS)


def migrate(connection: sqlite3.Connection, path: Path) -> None:
    """Each migration happens wholly or not at all. The caller holds the store's lock."""
    _add_functions(connection)
    for done in range(_version(connection, path), len(MIGRATIONS)):
        try:
            connection.executescript(
                f"BEGIN IMMEDIATE; {MIGRATIONS[done]}; PRAGMA user_version = {done + 1}; COMMIT"
            )
        finally:
            connection.rollback()


def read_as_current(connection: sqlite3.Connection, path: Path) -> None:
    """For an older store that cannot be migrated, such as a backup on a read-only disk."""
    if select := _AS_IF_MIGRATED.get(_version(connection, path)):
        _add_functions(connection)
        connection.execute(f"CREATE TEMP VIEW records AS {select}")
        connection.execute("CREATE TEMP VIEW received AS SELECT * FROM main.documents WHERE 0")


def _add_functions(connection: sqlite3.Connection) -> None:
    columns = lru_cache(maxsize=1)(bench_columns)
    connection.create_function("bench_column", 2, lambda body, place: columns(body)[place])


def insert_record(
    connection: sqlite3.Connection, record: Record, signed: Signed, packed: Mapping[str, bytes]
) -> None:
    """Within the caller's transaction. `packed` has the compressed trace and attachments, by their hashes."""
    number = record.sequence
    row = {**summary_of(record)._asdict(), "started_at": stored_time(record.started_at)}
    connection.execute(_insert("records", Summary._fields), list(row.values()))
    connection.execute(
        _insert("bodies", ("record", "sha256", "signer", "signature", "body")),
        (number, signed.sha256, signed.signer, signed.signature, signed.body.decode()),
    )
    connection.executemany(
        _insert("measurements", ("record", *MeasurementRow._fields)),
        [(number, *taken) for taken in measurement_rows(record)],
    )
    layout, values = packed_values(record)
    connection.execute("INSERT OR IGNORE INTO layouts VALUES (?, ?)", (layout_key(layout), layout))
    connection.execute("INSERT INTO packed_values VALUES (?, ?, ?)", (number, layout_key(layout), values))
    connection.executemany("INSERT OR IGNORE INTO traces VALUES (?, ?)", packed.items())


def insert_document(connection: sqlite3.Connection, document: Document, signed: Signed) -> None:
    named = (document.sequence, plain(document.kind), plain(document.key), stored_time(document.created_at))
    connection.execute(
        "INSERT INTO documents VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        (*named, signed.sha256, signed.signer, signed.signature, signed.body.decode()),
    )


def insert_received(connection: sqlite3.Connection, document: Document, signed: Signed) -> None:
    named = (signed.sha256, plain(document.kind), plain(document.key))
    connection.execute(
        "INSERT OR IGNORE INTO received VALUES (?, ?, ?, ?, ?, ?)",
        (*named, signed.signer, signed.signature, signed.body.decode()),
    )


def _insert(table: str, columns: tuple[str, ...]) -> str:
    return f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"


def _version(connection: sqlite3.Connection, path: Path) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > len(MIGRATIONS):
        raise InputError(
            phrase(
                "{path} was written by a newer release of rfid-rig: it has schema {found}, and release "
                "{release} knows {known}. Upgrade rfid-rig; the store was not changed.",
                path=path,
                found=version,
                release=__version__,
                known=len(MIGRATIONS),
            )
        )
    return version
