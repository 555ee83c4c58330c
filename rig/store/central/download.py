"""Fetches the other stations' releases, holds, repairs, shipments and lots, for use when offline too."""

from collections.abc import Mapping

from rig.store.central.connection import Connection
from rig.store.documents import SHARED_KINDS, Document, SignedDocument
from rig.store.keys import PublicKey, is_signed_by
from rig.store.local.archive import LocalArchive
from rig.store.rows import Signed, digest

_BATCH = 20
_SHARED = "FROM documents WHERE kind = ANY(%s)"


class Downloader:
    def __init__(self, store: LocalArchive) -> None:
        self._store = store
        self._seen: object = None
        self.refused = 0
        """Documents that the central database holds, and that are not genuine."""

    def download(self, connection: Connection, keys: Mapping[str, PublicKey]) -> int:
        """Gives the number that were new."""
        kinds = [list(SHARED_KINDS)]
        # Numbers are not committed in order, and a restored database uses them again. So hashes are compared.
        summary = connection.execute(f"SELECT count(*), max(uploaded_at) {_SHARED}", kinds).fetchall()
        if (summary, set(keys)) == self._seen or not self._store.can_receive:
            return 0
        here = set(self._store.rows("SELECT sha256 FROM documents UNION ALL SELECT sha256 FROM received"))
        there = connection.execute(f"SELECT sha256 {_SHARED} ORDER BY number", kinds).fetchall()
        missing = [row[0] for row in there if row not in here]
        received = 0
        for first in range(0, len(missing), _BATCH):
            rows = connection.execute(
                "SELECT body, sha256, signer, signature FROM documents WHERE sha256 = ANY(%s)",
                [missing[first : first + _BATCH]],
            )
            checked = (_genuine(Signed(body.encode(), *rest), keys) for body, *rest in rows)
            if genuine := [each for each in checked if each]:
                self._store.receive(genuine)
                received += len(genuine)
        self._seen, self.refused = (summary, set(keys)), len(missing) - received
        return received


def _genuine(signed: Signed, keys: Mapping[str, PublicKey]) -> SignedDocument | None:
    if not (is_signed_by(signed, keys.values()) and digest(signed.body) == signed.sha256):
        return None
    try:
        return SignedDocument(Document.model_validate_json(signed.body), signed)
    except ValueError:
        return None
