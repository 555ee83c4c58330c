"""What is known of units: this station's store and, where it answers, the central database."""

import heapq
from collections.abc import Collection, Iterable, Sequence, Set
from dataclasses import dataclass
from typing import Self, TypeVar

from rig.errors import InputError, RigError
from rig.scan import ScanError, read_serial
from rig.settings.central import CentralSettings
from rig.settings.serial import SerialSettings
from rig.store import Archive, Selection, Store, Summary
from rig.store.central.progress import PROGRESS_FILE
from rig.store.entries import Entry

_AT_ONCE = 5000
_NOT_NAMED = (
    "This store has uploaded to a central database, and the settings name none. "
    "If it is no longer in use, delete `uploaded.json` from the results folder."
)

Kind = TypeVar("Kind", bound=Entry)


@dataclass(frozen=True)
class Ledger:
    """Without `centre` it uses no network, and knows the other stations' documents as of the last sync."""

    here: Archive
    centre: Archive | None = None
    unasked: str = ""
    """Why the central database of the settings could not be asked."""

    @classmethod
    def of(cls, here: Archive, central: CentralSettings) -> Self:
        if not central.address:
            has_uploaded = isinstance(here, Store) and (here.folder / PROGRESS_FILE).exists()
            return cls(here, unasked=_NOT_NAMED if has_uploaded else "")
        from rig.store.central.archive import CentralArchive

        try:
            return cls(here, CentralArchive(central.address))
        except RigError as error:
            return cls(here, unasked=str(error))

    @property
    def archives(self) -> list[Archive]:
        return [self.here, self.centre] if self.centre else [self.here]

    def entries(
        self, kind: type[Kind], *, key: str | None = None, naming: Set[str] | None = None
    ) -> list[Kind]:
        return kind.shared(*self.archives, key=key, naming=naming)

    def runs(self, serials: Collection[str], simulated: bool | None) -> dict[str, list[Summary]]:
        """Each unit's runs on all stations, oldest first."""
        here = _runs_in(self.here, list(serials), simulated)
        if not self.centre:
            return here
        there = _runs_in(self.centre, list(serials), simulated)
        return {serial: _merged(there[serial], here[serial]) for serial in here}

    def as_stored(self, texts: Iterable[str], settings: SerialSettings) -> list[str]:
        """Typed or scanned serial numbers. One that a run has already is not read as a barcode again."""
        stripped = [text.strip() for text in texts]
        known = {
            serial
            for archive in self.archives
            for batch in _batches(stripped)
            for serial in archive.serials(Selection(serials=batch))
        }
        return [text if text in known else _read(text, settings) for text in stripped]


def share(store: Store, central: CentralSettings) -> str:
    """Exchange with the central database now, if there is one. Gives why that failed, or else ""."""
    if not central.address:
        return ""
    from rig.store.central import Uploader

    try:
        with Uploader(store.folder, central) as uploader:
            return uploader.upload().problem
    except RigError as error:
        return str(error)


def _read(text: str, settings: SerialSettings) -> str:
    try:
        return read_serial(text, settings).serial
    except ScanError as error:
        raise InputError(f"{text[:80]!r} is no serial number. {error.sentence}") from None


def _batches(serials: Sequence[str]) -> list[tuple[str, ...]]:
    return [tuple(serials[first : first + _AT_ONCE]) for first in range(0, len(serials), _AT_ONCE)]


def _runs_in(archive: Archive, serials: Sequence[str], simulated: bool | None) -> dict[str, list[Summary]]:
    found: dict[str, list[Summary]] = {serial: [] for serial in serials}
    for batch in _batches(list(found)):
        for run in archive.summaries(Selection(serials=batch, simulated=simulated)):
            found[run.serial].append(run)
    return found


def _merged(there: list[Summary], here: list[Summary]) -> list[Summary]:
    """Runs that wait for their upload go among the others by time, but after this station's earlier ones."""
    uploaded, own = {run.id for run in there}, {run.id for run in here}
    settled = max((place for place, run in enumerate(there, 1) if run.id in own), default=0)
    waiting = [run for run in here if run.id not in uploaded]
    merged = [*there[:settled], *heapq.merge(there[settled:], waiting, key=lambda run: run.started_at)]
    # This station's own runs keep their stored order, even if an old one could not be uploaded.
    in_order = iter(here)
    return [next(in_order, run) if run.id in own else run for run in merged]
