"""What people do about units, as signed documents in format 1.

Stations' clocks may disagree, so a document that undoes another names it: no state depends on their order.
"""

import secrets
from datetime import datetime
from typing import Any, Self

from pydantic import BaseModel, ConfigDict

from rig.store import Store, Summary
from rig.store.entries import Entry


class Act(Entry):
    simulated: bool
    station: str
    after_record: int
    """The newest record of that station when this was signed."""

    @classmethod
    def now(cls, store: Store, station: str, **fields: Any) -> Self:
        return cls(
            at=datetime.now().astimezone(),
            station=station_name(store, station),
            after_record=store.newest("records")[0],
            **fields,
        )

    def precedes(self, run: Summary) -> bool:
        """On one station the chain decides, and between two their clocks."""
        if run.station == self.station:
            return run.sequence > self.after_record
        return run.started_at > self.at


class Hold(Act):
    """Its key is its id."""

    KIND = "hold"

    id: str
    reason: str
    serials: tuple[str, ...]
    selection: str = ""
    """In words, how the units were found; empty if they were named."""


class Lift(Act):
    """Its key is the id of the hold."""

    KIND = "hold-lifted"

    hold: str
    """The id of a hold or of a scrapping, or "lot" and the id of a rejected lot."""
    reason: str
    serials: tuple[str, ...]


class Repair(Act):
    """Its key is the serial number."""

    KIND = "repair"

    id: str
    serial: str
    model: str
    part_number: str = ""
    check: str = ""
    """What decided the unit's newest PASS or FAIL; empty after a PASS."""
    cause: str
    action: str = ""
    part: str = ""
    scrap: bool = False


class RetestAllowed(Act):
    """One more test, beyond the line's limit. Its key is the serial number."""

    KIND = "retest-allowed"

    serial: str


class ShippedUnit(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    serial: str
    model: str
    part_number: str = ""
    record: str
    """The id of the PASS on which it shipped."""


class Shipment(Act):
    """Its key is its id."""

    KIND = "shipment"

    id: str
    token: str
    """Tells it from a shipment to which an offline station gave the same id."""
    units: tuple[ShippedUnit, ...]
    customer: str = ""
    centre_unasked: bool = False
    """There is a central database, and the units were accepted without it."""


class Return(Act):
    """Its key is the id of the shipment."""

    KIND = "return"

    shipment: str
    """That shipment's token."""
    reason: str
    serials: tuple[str, ...]


def station_name(store: Store, in_settings: str) -> str:
    """A store that has records goes by the name in them, whatever settings a command was given."""
    newest = list(store.summaries(newest_first=True, limit=1))
    return newest[0].station if newest else in_settings


def new_id(letter: str) -> str:
    """Short enough to type, and not repeated between stations that cannot ask each other."""
    return f"{letter}-{secrets.token_hex(4).upper()}"
