"""The signed head: how far both chains reach, and up to which record the certificates are complete.

A chain alone cannot show that its newest link was removed. The head may lag behind the database (after a
kill it does), but is never ahead of it.
"""

import json
import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from rig.files import write_atomically
from rig.store.keys import PublicKey, StationKey

HEAD_FILE = "head.json"
# One sector, overwritten in place: that needs no free space and no sync of its own, and cannot tear.
_SIZE = 512


class Head(NamedTuple):
    records: int = 0
    record_sha256: str = ""
    documents: int = 0
    document_sha256: str = ""

    def message(self) -> bytes:
        return " ".join(["rfid-rig head 1", *map(str, self)]).encode()


def write_head(folder: Path, head: Head, key: StationKey) -> None:
    fields = {"format": 1, **head._asdict(), "signature": key.sign(head.message()).hex()}
    data = json.dumps(fields).encode().ljust(_SIZE - 1) + b"\n"
    path = folder / HEAD_FILE
    if not path.exists() or path.stat().st_size != _SIZE:
        write_atomically(path, data)
        return
    with path.open("r+b", buffering=0) as file:
        os.pwrite(file.fileno(), data, 0)


def read_head(folder: Path, trusted: Iterable[PublicKey]) -> Head | None:
    """None if it is missing, damaged or not signed by a trusted key."""
    keys, seen = list(trusted), None
    # A read can overlap a write; what reads the same twice did not.
    while (data := _read(folder / HEAD_FILE)) != seen:
        try:
            fields = json.loads(data)
            head = Head(*(fields[name] for name in Head._fields))
            signature = bytes.fromhex(fields["signature"])
            typed = all(type(value) is type(default) for value, default in zip(head, Head(), strict=True))
            if typed and any(key.verify(head.message(), signature) for key in keys):
                return head
        except (ValueError, KeyError, TypeError):
            pass
        seen = data
        time.sleep(0.002)
    return None


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_SIZE)
    except FileNotFoundError:
        return b""
