"""The signed record and the certificate on which a unit ships."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal, TypeVar

from pydantic import AwareDatetime, BaseModel, ConfigDict

from rig.errors import InputError
from rig.pages.certificate import Attempt
from rig.pages.embedding import embedded
from rig.record.record import Kind, ProductUsed, Record, ReleaseUsed, Shipping, Verdict, Waiver
from rig.settings.site import StationSettings
from rig.store import Selection, Store
from rig.store.attempts import attempts_before
from rig.store.central.archive import CentralArchive
from rig.store.central.verify import stored_keys
from rig.store.keys import PublicKey, is_signed_by, trusted_keys
from rig.store.rows import Signed
from rig.store.sealing import NotGenuine, check_seal, render_certificate

_AT_ONCE = 200

Parsed = TypeVar("Parsed", bound=BaseModel)


class Outline(BaseModel):
    """The fields of a `Record` that shipping needs. Its measurements take five times as long to read."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    format: Literal[1]
    id: str
    station: str
    sequence: int
    kind: Kind
    serial: str
    model: str
    model_title: str
    product: ProductUsed | None = None
    plan: str
    verdict: Verdict
    simulated: bool
    started_at: AwareDatetime
    shipping_state: Shipping
    waivers: tuple[Waiver, ...]
    release: ReleaseUsed | None = None
    certificate: str

    @property
    def part_number(self) -> str:
        return self.product.part_number if self.product else ""


@dataclass(frozen=True)
class Certificate:
    page: bytes
    key: PublicKey
    reissued: bool


@dataclass(frozen=True)
class Proven:
    """A record whose signature has been checked."""

    record: Outline
    body: bytes
    is_own: bool
    """It is in this station's store, and so its certificate should be on this disk."""
    stored: Certificate | None
    """None if that file is missing, not genuine, or another record's."""


class Evidence:
    def __init__(self, store: Store, centre: CentralArchive | None, settings: StationSettings) -> None:
        self._store = store
        self._centre = centre
        self._settings = settings
        self._own_keys = list(dict.fromkeys([store.key.public, *trusted_keys(store.folder)]))

    def records(self, ids: Sequence[str]) -> Iterator[Proven | None]:
        """One for each id, and None where the record is missing or not genuine."""
        # Checking signatures and reading files go on beside the interpreter, and are half of the work.
        with ThreadPoolExecutor(2) as threads:
            for first in range(0, len(ids), _AT_ONCE):
                batch = ids[first : first + _AT_ONCE]
                yield from threads.map(self._proven, batch, *zip(*self._signed(batch), strict=True))

    def reissued(self, proven: Proven) -> Certificate:
        from rig.runner.datasheet import as_judged_now

        record, key = as_judged_now(_parsed(Record, proven.body)), self._store.key
        earlier = self._earlier(record, proven.is_own)
        return Certificate(
            render_certificate(record, proven.body, key, self._settings, earlier), key.public, True
        )

    def _signed(self, ids: Sequence[str]) -> list[tuple[Signed | None, list[PublicKey]]]:
        """Each record, with the keys that may have signed it."""
        here = {id: signed for id in ids if (signed := self._store.signed(id))}
        there, uploaded_keys = dict[str, Signed](), list[PublicKey]()
        if self._centre and (others := [id for id in ids if id not in here]):
            there, uploaded_keys = self._centre.signed_records(others), stored_keys(self._centre.rows)
        return [(here[id], self._own_keys) if id in here else (there.get(id), uploaded_keys) for id in ids]

    def _proven(self, id: str, signed: Signed | None, keys: list[PublicKey]) -> Proven | None:
        if not (signed and isinstance(signed.signature, bytes) and is_signed_by(signed, keys)):
            return None
        record, is_own = _parsed(Outline, signed.body), keys is self._own_keys
        stored = self._stored(record.certificate, signed.body) if is_own else None
        return Proven(record, signed.body, is_own, stored) if record.id == id else None

    def _stored(self, name: str, body: bytes) -> Certificate | None:
        try:
            page = (self._store.folder / name).read_bytes()
            key = check_seal(page, self._own_keys)
        except (OSError, NotGenuine):
            return None
        return Certificate(page, key, reissued=False) if embedded(page, "record") == body else None

    def _earlier(self, record: Record, is_own: bool) -> list[Attempt]:
        """A record counts the attempts on its own station only."""
        archive = self._centre if self._centre and not is_own else self._store
        if not (earlier := attempts_before(archive, record)):
            return []
        own = archive.summaries(Selection(serial=record.serial, station=record.station))
        starts = {run.started_at for run in own}
        return [each for each in earlier if each.started_at in starts]


def _parsed(kind: type[Parsed], body: bytes) -> Parsed:
    try:
        return kind.model_validate_json(body)
    except ValueError:
        raise InputError(
            "A unit was tested by a newer release of rfid-rig. Upgrade rfid-rig here, and ship again."
        ) from None
