"""The seal: a last line that signs every byte before it, so what a page shows is what was signed."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from rig.errors import InputError, RigError
from rig.files import read_at_most
from rig.pages.certificate import Attempt, certificate_page
from rig.pages.embedding import embedded
from rig.record.record import Record
from rig.settings.site import StationSettings
from rig.store.keys import PublicKey, StationKey

MAX_PAGE_BYTES = 64 * 2**20
# The station's key also signs records. This prefix keeps a signature of one kind from passing as the other.
_PURPOSE = b"rfid-rig page 1\n"
_OPENING = b"<!-- rfid-rig seal 1, Ed25519: "
_SEAL = re.compile(rb"([0-9a-f]{128}) -->\n")


class NotGenuine(RigError):
    """A page that no trusted key signed as it stands."""


def seal(page: str, key: StationKey) -> bytes:
    signed = page.encode(errors="backslashreplace") + _OPENING
    return signed + key.sign(_PURPOSE + signed).hex().encode() + b" -->\n"


def check_seal(page: bytes, trusted_keys: Iterable[PublicKey]) -> PublicKey:
    """The trusted key that signed exactly these bytes. The page has no say in which keys are tried."""
    before, opening, rest = page.rpartition(_OPENING)
    if not opening:
        raise NotGenuine(
            "It has no seal: it is not a signed report, or it was cut short or saved from a browser."
        )
    if rest.endswith(b"-->\r\n"):
        raise NotGenuine(
            "Its line ends were changed after signing. Ask for the file again, in a ZIP archive."
        )
    found = _SEAL.fullmatch(rest)
    if not found:
        raise NotGenuine("Its seal is damaged, or something was added after it.")
    signature = bytes.fromhex(found[1].decode())
    for key in trusted_keys:
        if key.verify(_PURPOSE + before + opening, signature):
            return key
    raise NotGenuine("It was changed after signing, or signed with a key that you do not trust.")


def render_certificate(
    record: Record,
    record_bytes: bytes,
    key: StationKey,
    settings: StationSettings,
    earlier: Sequence[Attempt] = (),
) -> bytes:
    return seal(certificate_page(record, record_bytes, key.fingerprint, settings, earlier), key)


@dataclass(frozen=True)
class Genuine:
    key: PublicKey
    """The trusted key that signed the page."""
    record_bytes: bytes | None
    """What a certificate embeds: the record as stored."""
    lot_bytes: bytes | None
    """What a lot report embeds: the lot's summary, as JSON."""
    shipment_bytes: bytes | None = None
    """What a certificate of conformance embeds: the shipment and its units, as JSON."""


def verify_certificate(page: bytes, trusted_keys: Iterable[PublicKey]) -> Genuine:
    """Raises NotGenuine, with the cause. Nothing in the page is parsed before its seal has been checked."""
    key = check_seal(page, trusted_keys)
    return Genuine(key, embedded(page, "record"), embedded(page, "lot"), embedded(page, "shipment"))


def verify_file(path: Path, trusted_keys: Iterable[PublicKey]) -> Genuine:
    if not path.is_file():
        raise InputError(f"{path} is not a file. Name the certificate's HTML file.")
    page = read_at_most(path, MAX_PAGE_BYTES + 1)
    if len(page) > MAX_PAGE_BYTES:
        raise NotGenuine(f"It is larger than any report, at over {MAX_PAGE_BYTES >> 20} MiB.")
    return verify_certificate(page, trusted_keys)
