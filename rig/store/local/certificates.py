"""Certificate files: their names, and how one appears whole or not at all."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC
from pathlib import Path

from rig.files import sync_folder
from rig.record.record import Record

FOLDER = "certificates"
# One name will do, since only the holder of the store's lock writes.
_PARTIAL = ".next.part"


def certificate_name(record: Record) -> str:
    """Safe on any disk: the sequence number keeps `a1` from `A1`, and `CON` never stands alone."""
    serial, id = (re.sub(r"[^A-Za-z0-9-]", "_", text) for text in (record.serial[:48], record.id[:8]))
    verdict = f"SIMULATED-{record.verdict}" if record.simulated else record.verdict
    day = record.started_at.astimezone(UTC)
    return f"{FOLDER}/{day:%Y-%m/%d}/{re.sub('^-', '_', serial)}_{verdict}_{record.sequence:06d}_{id}.html"


def certificate_files(results: Path) -> Iterator[str]:
    """The names of all certificates on disk, as a record gives them."""
    for folder, _, files in os.walk(results / FOLDER):
        within = Path(folder).relative_to(results).as_posix()
        yield from (f"{within}/{name}" for name in files if name.endswith(".html") and name[0] != ".")


@contextmanager
def reserved(results: Path, name: str, size: int) -> Iterator[Path]:
    """An empty file that holds the space for a page, so that a full disk shows before the record is stored.

    The page itself reaches the disk only after its record.
    """
    make_folder((results / name).parent)
    partial = results / FOLDER / _PARTIAL
    try:
        partial.unlink(missing_ok=True)
        with partial.open("xb", buffering=0) as file:
            os.posix_fallocate(file.fileno(), 0, size)
        yield partial
    finally:
        with suppress(OSError):
            partial.unlink(missing_ok=True)


def publish(partial: Path, page: bytes, path: Path) -> None:
    with partial.open("r+b") as file:
        file.write(page)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)
    sync_folder(path.parent)


def make_folder(folder: Path) -> None:
    """With its parents, so that all survive a power cut."""
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)
