"""Adds a batch of signed entries to the central tables, wholly or not at all, skipping what is there."""

from collections.abc import Iterable, Mapping, Sequence

from rig.record.record import Record
from rig.store.central.connection import Connection
from rig.store.documents import Document
from rig.store.keys import PublicKey
from rig.store.rows import (
    MeasurementRow,
    Signed,
    Summary,
    layout_key,
    measurement_rows,
    packed_values,
    plain,
    summary_of,
)

_DOCUMENT = ("sequence", "kind", "key", "created_at", "previous", "sha256", "signer", "signature", "body")


def insert_keys(connection: Connection, keys: Iterable[PublicKey]) -> None:
    _add(connection, "keys", ("fingerprint", "public_key"), [(key.fingerprint, key.pem) for key in keys])


def insert_records(
    connection: Connection, batch: Sequence[tuple[Record, Signed]], traces: Mapping[str, bytes]
) -> int:
    """Gives the number that were new."""
    packed = {signed.sha256: packed_values(record) for record, signed in batch}
    with connection.transaction():
        # Stations share these rows. Taking them in one order keeps two uploads from waiting for each other.
        layouts = {(layout_key(layout), layout) for layout, _ in packed.values()}
        _add(connection, "layouts", ("layout", "description"), sorted(layouts))
        _add(connection, "traces", ("sha256", "compressed"), sorted(traces.items()))
        rows = [(*summary_of(record), signed.sha256, record.previous) for record, signed in batch]
        numbers = _add(connection, "records", (*Summary._fields, "sha256", "previous"), rows, "number")
        new = [(number, *entry) for number, entry in zip(numbers, batch, strict=True) if number is not None]
        _copy(
            connection,
            "bodies (record, signer, signature, body)",
            ((number, signed.signer, signed.signature, signed.body.decode()) for number, _, signed in new),
        )
        _copy(
            connection,
            f"measurements (record, {', '.join(MeasurementRow._fields)})",
            ((number, *row) for number, record, _ in new for row in measurement_rows(record)),
        )
        values = ((number, *packed[signed.sha256]) for number, _, signed in new)
        _copy(
            connection,
            "packed_values (record, layout, packed)",
            ((number, layout_key(layout), blob) for number, layout, blob in values),
        )
    return len(new)


def insert_documents(connection: Connection, batch: Sequence[tuple[Document, Signed]]) -> int:
    """Gives the number that were new."""
    rows = [
        (
            *(one.sequence, plain(one.kind), plain(one.key), one.created_at, one.previous),
            *(signed.sha256, signed.signer, signed.signature, signed.body.decode()),
        )
        for one, signed in batch
    ]
    with connection.transaction():
        return sum(number is not None for number in _add(connection, "documents", _DOCUMENT, rows, "number"))


def _add(
    connection: Connection,
    table: str,
    columns: Sequence[str],
    rows: Sequence[Sequence[object]],
    key: str = "0",
) -> list[int | None]:
    """For each row its key, or None if the table had it already."""
    if not rows:
        return []
    with connection.cursor() as cursor:
        cursor.executemany(
            f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join(['%s'] * len(columns))}) "
            f"ON CONFLICT DO NOTHING RETURNING {key}",
            rows,
            returning=True,
        )
        keys = []
        for _ in rows:
            keys.append((cursor.fetchone() or [None])[0])
            cursor.nextset()
        return keys


def _copy(connection: Connection, target: str, rows: Iterable[Sequence[object]]) -> None:
    with connection.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)
