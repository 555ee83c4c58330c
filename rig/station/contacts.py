"""Counts each socket's insertions since its contacts were replaced. Every run in the slot counts as one."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from rig.control.documents import Act
from rig.control.words import LONGEST_NAME, tidied
from rig.settings import Settings
from rig.store import Selection, Store


class ContactsReplaced(Act):
    """Its key is the station and the slot."""

    KIND = "contacts-replaced"

    slot: int
    runs: int
    """All that the slot had made by then."""


@dataclass(frozen=True)
class Wear:
    insertions: int
    life: int
    """0 if the settings give none."""
    replaced: ContactsReplaced | None

    @property
    def due(self) -> bool:
        return 0 < self.life <= self.insertions


class Contacts:
    """The store is counted once, at the start. While the station runs, nothing else can use its slots."""

    def __init__(self, store: Store, settings: Settings, slots: Iterable[int], *, simulated: bool) -> None:
        self._store, self._simulated = store, simulated
        self._station, self._life = settings.station.name, settings.line.contact_life
        self.wear = {slot: self._read(slot) for slot in slots}

    def count(self, slot: int) -> None:
        self.wear[slot] = replace(self.wear[slot], insertions=self.wear[slot].insertions + 1)

    def renew(self, slot: int, by: str) -> None:
        """The caller has checked who `by` is."""
        fields = {"by": tidied("The name", by, LONGEST_NAME), "simulated": self._simulated, "slot": slot}
        with self._store.exclusive():
            replaced = ContactsReplaced.now(self._store, self._station, runs=self._runs(slot), **fields)
            replaced.add(self._store, self._key(slot))
        self.wear[slot] = Wear(0, self._life, replaced)

    def _read(self, slot: int) -> Wear:
        signed = ContactsReplaced.all(self._store, self._key(slot))
        last = next((each for each in reversed(signed) if each.simulated == self._simulated), None)
        return Wear(self._runs(slot) - (last.runs if last else 0), self._life, last)

    def _runs(self, slot: int) -> int:
        return self._store.count(Selection(station=self._station, slot=slot, simulated=self._simulated))

    def _key(self, slot: int) -> str:
        return f"{self._station}/{slot}"
