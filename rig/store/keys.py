"""The station's Ed25519 key, and the public keys that a verifier trusts."""

import fcntl
import hashlib
import logging
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from rig.errors import InputError, StationError
from rig.files import hand_over, make_folder, read_text, remedy_for, sync_folder, write_atomically
from rig.store.rows import Signed
from rig.text import joined, phrase

KEYS_FOLDER = "keys"
SPARE_FOLDER = "spare-keys"
"""Copies of the station's public keys, so that its records can still be checked after `keys/` is lost."""
PRIVATE_FILE = "station.key"
PUBLIC_FILE = "station.pub"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PublicKey:
    raw: bytes
    """The key's 32 bytes."""

    @classmethod
    def from_pem(cls, pem: str) -> Self:
        """ValueError unless the text holds an Ed25519 public key."""
        # Mail programs indent lines and add blank ones.
        text = "\n".join(line.strip() for line in pem.splitlines() if line.strip())
        try:
            key = serialization.load_pem_public_key(text.encode())
        except UnsupportedAlgorithm as error:
            raise ValueError(str(error)) from None
        if not isinstance(key, Ed25519PublicKey):
            raise ValueError("not an Ed25519 key")
        return cls(key.public_bytes_raw())

    @cached_property
    def fingerprint(self) -> str:
        """The first 128 bits of the key's SHA-256, in hexadecimal."""
        return hashlib.sha256(self.raw).hexdigest()[:32]

    @property
    def pem(self) -> str:
        key = Ed25519PublicKey.from_public_bytes(self.raw)
        form = serialization.PublicFormat.SubjectPublicKeyInfo
        return key.public_bytes(serialization.Encoding.PEM, form).decode()

    def verify(self, data: bytes, signature: bytes) -> bool:
        try:
            Ed25519PublicKey.from_public_bytes(self.raw).verify(signature, data)
        except InvalidSignature:
            return False
        return True


class StationKey:
    def __init__(self, private: Ed25519PrivateKey) -> None:
        self._private = private
        self.public = PublicKey(private.public_key().public_bytes_raw())
        self.fingerprint = self.public.fingerprint

    @classmethod
    def generate(cls) -> Self:
        """A key that lives in memory only."""
        return cls(Ed25519PrivateKey.generate())

    @classmethod
    def of(cls, results: Path) -> Self:
        """The key of a results folder, made at first use."""
        folder = results / KEYS_FOLDER
        try:
            make_folder(folder)
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX)
                key = cls(_private_key(folder / PRIVATE_FILE))
                _publish(key.public, folder)
                _keep_spares(key.public, results)
                return key
            finally:
                os.close(descriptor)
        except OSError as error:
            what = phrase(
                "The station's key in {path} cannot be used: {cause}.", path=folder, cause=error.strerror
            )
            raise StationError(
                joined([what, remedy_for(error, "Check its rights with `rig doctor`.")])
            ) from None

    def sign(self, data: bytes) -> bytes:
        """The 64-byte signature; the same for the same data."""
        return self._private.sign(data)


def load_public_key(path: Path) -> PublicKey:
    text = read_text(path) if path.is_file() else ""
    if "PRIVATE KEY" in text:
        raise InputError(
            phrase("{path} is a private key and must stay on its station. Use station.pub.", path=path)
        )
    try:
        return PublicKey.from_pem(text)
    except ValueError:
        fault = "is not an Ed25519 public key" if path.exists() else "does not exist"
        raise InputError(
            phrase("{path} {fault}. Name the station's keys/station.pub.", path=path, fault=fault)
        ) from None


def load_public_keys(path: Path) -> list[PublicKey]:
    """The key in a file, or those of every *.pub in a folder."""
    return [load_public_key(file) for file in (sorted(path.glob("*.pub")) if path.is_dir() else [path])]


def trusted_keys(results: Path) -> list[PublicKey]:
    """The present and former public keys of a results folder; none if it has none. Makes no key."""
    folder = results / KEYS_FOLDER
    keys = load_public_keys(folder) if folder.is_dir() else []
    return list(dict.fromkeys([*keys, *_readable(results / SPARE_FOLDER, "*.pub")]))


def is_signed_by(signed: Signed, keys: Iterable[PublicKey]) -> bool:
    """By the key that it names, and that key is among these."""
    return any(key.fingerprint == signed.signer and key.verify(signed.body, signed.signature) for key in keys)


def _readable(folder: Path, pattern: str) -> list[PublicKey]:
    keys = []
    with suppress(OSError):
        for path in sorted(folder.glob(pattern)):
            with suppress(InputError):
                keys.append(load_public_key(path))
    return keys


def _private_key(path: Path) -> Ed25519PrivateKey:
    if not path.exists():
        made = Ed25519PrivateKey.generate().private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        write_atomically(path, made, mode=0o600)
        hand_over(path)
        sync_folder(path.parent.parent)
    if path.stat().st_mode & 0o077:
        _log.warning("%s could be read by other users; it is now its owner's alone.", path)
        path.chmod(0o600)
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise StationError(
            phrase("{path} is damaged. Restore it, or move it away to have a new key made.", path=path)
        )
    return key


def _publish(key: PublicKey, folder: Path) -> None:
    """A former key stays beside the present one, for the records that it signed."""
    path = folder / PUBLIC_FILE
    try:
        former = load_public_key(path)
    except InputError:
        former = None
    if former == key:
        return
    if former is not None:
        _keep_former(former, folder)
    if former is not None or set(_readable(folder.with_name(SPARE_FOLDER), "*.pub")) - {key}:
        _log.warning("This station signs with a new key. Give %s to those who verify certificates.", path)
    write_atomically(path, key.pem.encode())


def _keep_former(former: PublicKey, folder: Path) -> None:
    write_atomically(folder / f"former-{former.fingerprint}.pub", former.pem.encode())


def _keep_spares(key: PublicKey, results: Path) -> None:
    """Each of the two folders gets the public keys that only the other has."""
    folder, spare = results / KEYS_FOLDER, results / SPARE_FOLDER
    own, spares = {key, *_readable(folder, "former-*.pub")}, set(_readable(spare, "*.pub"))
    for lost in spares - own:
        _keep_former(lost, folder)
    # A station goes on testing without spares.
    with suppress(OSError):
        for new in own - spares:
            make_folder(spare)
            write_atomically(spare / f"{new.fingerprint}.pub", new.pem.encode())
