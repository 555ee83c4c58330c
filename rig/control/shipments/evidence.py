"""The signed record and the certificate on which a unit ships."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from rig.errors import InputError
from rig.files import read_at_most
from rig.pages.certificate import Attempt
from rig.pages.embedding import embedded
from rig.record.record import Record
from rig.settings.site import StationSettings
from rig.store import Selection, Store
from rig.store.attempts import attempts_before
from rig.store.central.archive import CentralArchive
from rig.store.central.verify import stored_keys
from rig.store.keys import PublicKey, trusted_keys
from rig.store.rows import Signed
from rig.store.sealing import MAX_PAGE_BYTES, NotGenuine, check_seal, render_certificate

_AT_ONCE = 200


@dataclass(frozen=True)
class Proven:
    """A record whose signature has been checked."""

    record: Record
    body: bytes
    is_own: bool
    """It is in this station's store, and so its certificate should be on this disk."""


@dataclass(frozen=True)
class Certificate:
    page: bytes
    key: PublicKey
    reissued: bool


class Evidence:
    def __init__(self, store: Store, centre: CentralArchive | None, settings: StationSettings) -> None:
        self._store = store
        self._centre = centre
        self._settings = settings
        self._own_keys = list(dict.fromkeys([store.key.public, *trusted_keys(store.folder)]))

    def records(self, ids: Sequence[str]) -> Iterator[Proven | None]:
        """One for each id, and None where the record is missing or not genuine."""
        for first in range(0, len(ids), _AT_ONCE):
            batch = ids[first : first + _AT_ONCE]
            here = {id: signed for id in batch if (signed := self._store.signed(id))}
            others = [id for id in batch if id not in here]
            there = self._centre.signed_records(others) if self._centre and others else {}
            for id in batch:
                signed = here.get(id) or there.get(id)
                proven = self._proven(signed, id in here) if signed else None
                yield proven if proven and proven.record.id == id else None

    def stored_certificate(self, proven: Proven) -> Certificate | None:
        """None if it is missing, not genuine, or another record's."""
        try:
            page = read_at_most(self._store.folder / proven.record.certificate, MAX_PAGE_BYTES)
            key = check_seal(page, self._own_keys)
        except (InputError, NotGenuine):
            return None
        return Certificate(page, key, reissued=False) if embedded(page, "record") == proven.body else None

    def reissued_certificate(self, proven: Proven) -> Certificate:
        key = self._store.key
        page = render_certificate(proven.record, proven.body, key, self._settings, self._earlier(proven))
        return Certificate(page, key.public, reissued=True)

    def _proven(self, signed: Signed, is_own: bool) -> Proven | None:
        keys = self._own_keys if is_own else self._uploaded_keys
        key = next((key for key in keys if key.fingerprint == signed.signer), None)
        if not (key and isinstance(signed.signature, bytes) and key.verify(signed.body, signed.signature)):
            return None
        try:
            return Proven(Record.model_validate_json(signed.body), signed.body, is_own)
        except ValueError:
            raise InputError(
                "A unit was tested by a newer release of rfid-rig. Upgrade rfid-rig here, and ship again."
            ) from None

    @cached_property
    def _uploaded_keys(self) -> list[PublicKey]:
        return stored_keys(self._centre.rows) if self._centre else []

    def _earlier(self, proven: Proven) -> list[Attempt]:
        """A record counts the attempts on its own station only."""
        record = proven.record
        archive = self._centre if self._centre and not proven.is_own else self._store
        if not (earlier := attempts_before(archive, record)):
            return []
        own = archive.summaries(Selection(serial=record.serial, station=record.station))
        starts = {run.started_at for run in own}
        return [each for each in earlier if each.started_at in starts]
