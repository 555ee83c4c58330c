"""Verifies the central database: every row against its signature, and every station's chains."""

from collections.abc import Iterator, Sequence
from itertools import islice

from rig.store.archive import Query
from rig.store.audit import MAX_PROBLEMS, Audit, Verification
from rig.store.central.archive import CentralArchive
from rig.store.keys import PublicKey

_NAMES = {
    "records": "format('Record %%s of %%L (%%L)', t.sequence, t.station, t.serial)",
    "documents": "format('Document %%s (%%L, %%L)', t.sequence, t.kind, t.key)",
}


def verify_central(url: str, trusted: Sequence[PublicKey] | None) -> Verification:
    found = Verification()
    with CentralArchive(url) as archive, archive.snapshot() as query:
        audit = Audit(archive, query, _uploaded_keys(query, found) if trusted is None else trusted, found)
        records = audit.records(need_traces=False)
        _check_previous(query, "records", ((one.number, one.record.previous) for one in records), found)
        _check_previous(
            query, "documents", ((number, one.previous) for number, one, _ in audit.documents()), found
        )
        for table in _NAMES:
            _check_chains(query, table, found)
    if audit.without_trace:
        found.notes.append(f"Records without their trace here: {audit.without_trace}.")
    return found


def uploaded_keys(url: str) -> list[PublicKey]:
    with CentralArchive(url) as archive, archive.snapshot() as query:
        return _uploaded_keys(query, Verification())


def _uploaded_keys(query: Query, found: Verification) -> list[PublicKey]:
    keys = []
    for fingerprint, pem in query("SELECT fingerprint, public_key FROM keys", ()):
        try:
            keys.append(PublicKey.from_pem(pem))
        except ValueError:
            found.add(f"The key {fingerprint!r} is damaged.")
    found.notes.append(
        "The keys are those that stations uploaded. Use --key to trust only keys that you hold."
    )
    return keys


def _check_previous(query: Query, table: str, signed: Iterator[tuple[int, str]], found: Verification) -> None:
    while batch := dict(islice(signed, 1000)):
        sql = f"SELECT number, previous, {_NAMES[table]} FROM {table} t WHERE number = ANY(?)"
        for number, previous, name in query(sql, [list(batch)]):
            if previous != batch[number]:
                found.add(f"{name}: its columns differ from what was signed (previous).")


def _check_chains(query: Query, table: str, found: Verification) -> None:
    """`sha256` and `previous` were compared with the signed bytes, so SQL can follow the links."""
    before = f"SELECT 1 FROM {table} p WHERE p.sha256 = t.previous"
    for (name,) in query(
        f"SELECT {_NAMES[table]} FROM {table} t WHERE t.sequence > 1 AND NOT EXISTS ({before}) "
        f"ORDER BY t.number LIMIT {MAX_PROBLEMS}",
        (),
    ):
        found.add(f"{name}: the one before it is missing. `rig sync --all` on its station uploads it again.")
    earlier = f"SELECT 1 FROM {table} p WHERE p.previous = t.previous AND p.number < t.number"
    for (name,) in query(
        f"SELECT {_NAMES[table]} FROM {table} t WHERE t.sequence > 1 AND EXISTS ({earlier}) "
        f"ORDER BY t.number LIMIT {MAX_PROBLEMS}",
        (),
    ):
        found.notes.append(f"{name} begins a second branch of its chain, as after a restore from a backup.")
