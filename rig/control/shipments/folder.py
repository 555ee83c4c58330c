"""The customer's folder. It is filled under a hidden name, and gets its own only after the signing."""

import ctypes
import os
import re
import secrets
import shutil
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Self

from rig.errors import InputError, StationError
from rig.files import failing_as, hand_over, make_folder, put_in_place, sync_folder, write_atomically
from rig.store import belongs_to_store
from rig.store.keys import KEYS_FOLDER, PUBLIC_FILE, PublicKey
from rig.store.local.certificates import CONFORMANCE, FOLDER
from rig.store.rows import digest

SHIPMENTS = "shipments"
PAGE = "conformance.html"
INSTRUCTIONS = "how-to-verify.txt"


def usual_folder(results: Path, id: str) -> Path:
    return results / SHIPMENTS / _file_name(id)


def check_free(folder: Path, results: Path) -> None:
    if belongs_to_store(folder, results):
        raise InputError(f"{folder} is a part of the store. Name another place with --output.")
    with failing_as(InputError, f"{folder} cannot be used", "Name another place with --output."):
        if os.path.lexists(folder) and any(not path.match(_hidden(folder, "*")) for path in folder.iterdir()):
            raise InputError(f"{folder} is not empty. Name a new folder with --output.")


def keep_copy(results: Path, id: str, page: bytes) -> None:
    """The hash in its name keeps a page that was made again, and differs, from replacing the first."""
    make_folder(results / CONFORMANCE)
    write_atomically(results / CONFORMANCE / f"{_file_name(id)}_{digest(page)[:8]}.html", page)


class Packing:
    """Use it in a `with`. Unless it was published, nothing of it stays."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder = folder.absolute()
        self._within = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
        self._partial = self._within / _hidden(folder, secrets.token_hex(4))

    def __enter__(self) -> Self:
        with self._faults():
            for name in (FOLDER, KEYS_FOLDER):
                make_folder(self._partial / name)
        return self

    def __exit__(self, *exception: object) -> None:
        shutil.rmtree(self._partial, ignore_errors=True)

    def add(self, name: str, data: bytes) -> None:
        with self._faults():
            (path := self._partial / name).write_bytes(data)
            hand_over(path)

    def add_keys(self, present: PublicKey, used: Iterable[PublicKey]) -> None:
        for key in {present, *used}:
            name = PUBLIC_FILE if key == present else f"former-{key.fingerprint}.pub"
            self.add(f"{KEYS_FOLDER}/{name}", key.pem.encode())

    def sync(self) -> None:
        """One call for the whole disk: a call for each of a thousand files would take seconds."""
        with self._faults():
            descriptor = os.open(self._partial, os.O_RDONLY)
            try:
                if ctypes.CDLL(None, use_errno=True).syncfs(descriptor):
                    raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
            finally:
                os.close(descriptor)

    def publish(self, page: bytes) -> None:
        """In a folder that exists already, files of other names stay. Raises OSError."""
        write_atomically(self._partial / PAGE, page)
        if self._folder.is_dir():
            files = [path for path in self._partial.rglob("*") if path.is_file()]
            for path in sorted(files, key=lambda path: path.name == PAGE):
                target = self._folder / path.relative_to(self._partial)
                make_folder(target.parent)
                put_in_place(path, target)
        else:
            make_folder(self._folder.parent)
            self._partial.rename(self._folder)
            sync_folder(self._folder.parent)
        for left_by_a_crash in self._within.glob(_hidden(self._folder, "*")):
            shutil.rmtree(left_by_a_crash, ignore_errors=True)

    def _faults(self) -> AbstractContextManager[None]:
        return failing_as(StationError, f"{self._folder} cannot be written", "Check the path and its rights.")


def _hidden(folder: Path, token: str) -> str:
    return f".packing-{digest(os.fsencode(folder.absolute()))[:8]}-{token}"


def _file_name(id: str) -> str:
    """Valid on Windows too. If the ID had to be changed, a hash tells it from others, as `a/1` from `a:1`."""
    name = re.sub(r"^[.-]|[^\w.-]|\.$", "_", id[:48])
    reserved = re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?", name)
    return id if name == id and not reserved else f"{name.replace('.', '_')}_{digest(id.encode())[:8]}"
