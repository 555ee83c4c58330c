"""What a station itself has signed last."""

from collections.abc import Sequence

from rig.store.archive import Archive, _document, _text
from rig.store.documents import Document


def newest_document(store: Archive, kinds: Sequence[str], key: str) -> Document | None:
    """Of a station's own chain. It is asked before each unit, and reads one row."""
    rows = store.rows(
        "SELECT kind, body FROM documents WHERE sequence = "
        f"(SELECT max(sequence) FROM documents WHERE kind IN ({', '.join('?' * len(kinds))}) AND key = ?)",
        [*kinds, _text(key)],
    )
    return _document(*rows[0]) if rows else None
