"""Certificate files: their names, and the disk space that is reserved for one until its record is stored."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from rig.files import make_folder, put_in_place
from rig.record.record import Record

FOLDER = "certificates"
LOT_REPORTS = "lots"
CONFORMANCE = "conformance"
"""The store's own copy of each certificate of conformance, since a customer's folder is given away."""
# Only the holder of the store's lock writes a certificate, so one temporary name is enough.
_PARTIAL = ".next.part"


def certificate_name(record: Record) -> str:
    """Valid on Windows too: the number tells serial `a1` from `A1`, and no name is just `CON`."""
    serial, id = safe_name(record.serial[:48]), re.sub(r"[^A-Za-z0-9-]", "_", record.id[:8])
    verdict = f"SIMULATED-{record.verdict}" if record.simulated else record.verdict
    return f"{day_folder(record.started_at)}/{serial}_{verdict}_{record.sequence:06d}_{id}.html"


def day_folder(started_at: datetime) -> str:
    return f"{FOLDER}/{started_at.astimezone(UTC):%Y-%m/%d}"


def safe_name(text: str) -> str:
    """Fit to begin a file's name. A leading hyphen would be taken for an option."""
    return re.sub(r"^-|[^A-Za-z0-9-]", "_", text)


def certificate_files(results: Path) -> Iterator[str]:
    """The names of all certificates on disk, as a record gives them."""
    for folder, _, files in os.walk(results / FOLDER):
        within = Path(folder).relative_to(results).as_posix()
        yield from (f"{within}/{name}" for name in files if name.endswith(".html") and name[0] != ".")


@contextmanager
def reserved(results: Path, name: str, size: int) -> Iterator[Path]:
    """An empty file that holds the space for a page, in the page's own folder.

    So a full disk or a lack of rights shows before the record is stored.
    The page itself reaches the disk only after its record.
    """
    make_folder((results / name).parent)
    partial = (results / name).with_name(_PARTIAL)
    try:
        partial.unlink(missing_ok=True)
        with partial.open("xb", buffering=0) as file:
            os.posix_fallocate(file.fileno(), 0, size)
        yield partial
    finally:
        with suppress(OSError):
            partial.unlink(missing_ok=True)


def publish(partial: Path, page: bytes, path: Path) -> None:
    # Not "wb", which would give up the reserved space.
    with partial.open("r+b") as file:
        file.write(page)
    put_in_place(partial, path)
