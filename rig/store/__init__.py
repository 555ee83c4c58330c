"""Where signed records are kept: a station's own store, and the factory's central database."""

from collections.abc import Sequence
from pathlib import Path

from rig.store.archive import Archive, Group
from rig.store.audit import Verification
from rig.store.keys import KEYS_FOLDER, SPARE_FOLDER, PublicKey
from rig.store.local.archive import DATABASE_FILE, LocalArchive
from rig.store.local.certificates import CONFORMANCE, FOLDER
from rig.store.local.clock import ClockFault, confirmed_after
from rig.store.local.head import HEAD_FILE
from rig.store.local.store import Store
from rig.store.local.verify import verify_local
from rig.store.rows import Summary
from rig.store.selection import Selection
from rig.store.values import Runs, Series

__all__ = [
    "Archive",
    "ClockFault",
    "Group",
    "Runs",
    "Selection",
    "Series",
    "Store",
    "Summary",
    "belongs_to_store",
    "confirmed_after",
    "open_archive",
    "state_of",
    "verify_store",
]


def open_archive(results: Path, central: str | None = None) -> Archive:
    """The central database at a URL, or else the store in a results folder. Use it in a `with`."""
    if central:
        from rig.store.central.archive import CentralArchive

        return CentralArchive(central)
    return LocalArchive(results)


def verify_store(
    results: Path, trusted: Sequence[PublicKey] | None = None, central: str | None = None
) -> Verification:
    """Verifies the central database if given its URL. Without `trusted`, the store's own keys are trusted."""
    if central:
        from rig.store.central.verify import verify_central

        return verify_central(central, trusted)
    return verify_local(results, trusted)


def belongs_to_store(path: Path, results: Path) -> bool:
    """Whether writing to a path would harm the store in a results folder."""
    own = (DATABASE_FILE, f"{DATABASE_FILE}-wal", f"{DATABASE_FILE}-shm", HEAD_FILE, KEYS_FOLDER, FOLDER)
    names = (*own, SPARE_FOLDER, CONFORMANCE)
    return any(path.resolve().is_relative_to((results / name).resolve()) for name in names)


def state_of(store: LocalArchive) -> object:
    """It changes with every record or document that the store gains, from other stations too."""
    return store.newest("records"), store.newest("documents"), store.rows("SELECT count(*) FROM received")
