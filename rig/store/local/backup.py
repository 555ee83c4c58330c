"""Copies a store, while it is in use, into a folder that is a store itself."""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from rig.errors import InputError, StationError
from rig.files import make_folder, put_in_place, remedy_for, sync_folder, write_atomically
from rig.store.keys import KEYS_FOLDER, PRIVATE_FILE, SPARE_FOLDER
from rig.store.local.archive import DATABASE_FILE, connect
from rig.store.local.bookmark import copy_bookmarks
from rig.store.local.certificates import CONFORMANCE, FOLDER, LOT_REPORTS
from rig.store.local.head import HEAD_FILE
from rig.store.local.store import Store


def back_up(results: Path, target: Path, *, with_key: bool = False) -> None:
    """The target is new or empty. Its database appears last, so a backup that was cut off never verifies."""
    if target.resolve().is_relative_to(results.resolve()):
        raise InputError(f"{target} is inside the results folder. Back up to another disk.")
    with Store(results) as store:
        try:
            if target.exists() and (not target.is_dir() or _holds_files(target)):
                raise InputError(
                    f"{target} is not empty, and a backup overwrites nothing. Name a new folder."
                )
            make_folder(target.absolute() / KEYS_FOLDER)
            partial = target / f".{DATABASE_FILE}.part"
            # Listed first, so that each report's lot or shipment is in the copy too.
            reports = [
                f"{folder}/{path.name}"
                for folder in (LOT_REPORTS, CONFORMANCE)
                for path in (results / folder).glob("*.html")
            ]
            copy_bookmarks(results, target)
            names = _copy_database(store, target, partial)
            _copy_keys(results / KEYS_FOLDER, target / KEYS_FOLDER, with_key)
            make_folder(target.absolute() / SPARE_FOLDER)
            _copy_keys(results / SPARE_FOLDER, target / SPARE_FOLDER, with_key=False)
            _copy_pages(results, target, names + reports)
            put_in_place(partial, target / DATABASE_FILE)
        except (OSError, sqlite3.Error) as error:
            remedy = "Check that disk's space and rights."
            if isinstance(error, OSError):
                remedy = remedy_for(error, remedy)
            raise StationError(
                f"The backup to {target} failed: {getattr(error, 'strerror', None) or error}. "
                f"{remedy} Then remove what was copied."
            ) from None


def _holds_files(folder: Path) -> bool:
    return any(path.name != "lost+found" for path in folder.iterdir())


def _copy_database(store: Store, target: Path, partial: Path) -> list[str]:
    """Returns the file names of the copied records' certificates."""
    head = store.folder / HEAD_FILE
    with closing(connect(store.folder / DATABASE_FILE)) as source, closing(connect(partial, "rwc")) as copy:
        # The station waits only while the snapshot is taken, not while it is copied.
        with store.exclusive():
            source.execute("BEGIN")
            source.execute("SELECT max(sequence) FROM records").fetchall()
            signed_head = head.read_bytes() if head.exists() else None
        if signed_head is not None:
            write_atomically(target / HEAD_FILE, signed_head)
        source.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")
        return [name for (name,) in copy.execute("SELECT certificate FROM records")]


def _copy_keys(source: Path, target: Path, with_key: bool) -> None:
    for path in source.glob("*.pub"):
        write_atomically(target / path.name, path.read_bytes())
    if with_key:
        write_atomically(target / PRIVATE_FILE, (source / PRIVATE_FILE).read_bytes(), mode=0o600)


def _copy_pages(results: Path, target: Path, names: list[str]) -> None:
    """Each folder is synced only once: until its database appears, the backup does not count anyway."""
    folders = set()
    for name in map(Path, names):
        # The names come from an unsigned column, so one could point anywhere. `verify` reports those skipped.
        is_ours = name.parts[:1] in ((FOLDER,), (LOT_REPORTS,), (CONFORMANCE,)) and ".." not in name.parts
        if is_ours and (results / name).is_file():
            make_folder((target / name).parent)
            with (results / name).open("rb") as source, (target / name).open("wb") as copy:
                shutil.copyfileobj(source, copy)
                copy.flush()
                os.fsync(copy.fileno())
            folders.add((target / name).parent)
    for folder in folders:
        sync_folder(folder)
