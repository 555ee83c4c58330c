"""A unit's life: its runs, repairs, holds, lots and shipments, and where that leaves it."""

from collections.abc import Collection, Iterator, Set
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, TypeVar

from rig.control.documents import Act, Hold, Lift, Repair, RetestAllowed, Return, Shipment, ShippedUnit
from rig.control.ledger import Ledger
from rig.control.unit_lots import InLot, lots_of
from rig.lots.documents import Decision
from rig.record.record import Verdict
from rig.store import Summary
from rig.text import phrase

JUDGED = Verdict.PASS, Verdict.FAIL

Kind = TypeVar("Kind", bound=Act)


@dataclass(frozen=True)
class Held:
    """One reason why a unit must not ship."""

    id: str
    kind: Literal["hold", "lot", "scrap"]
    reason: str
    at: datetime
    by: str = ""
    station: str = ""
    lifted: Lift | None = None

    @property
    def in_words(self) -> str:
        if self.kind == "lot":
            return phrase("On hold: its lot {lot} was rejected.", lot=self.reason)
        if self.kind == "scrap":
            return phrase("Scrapped by {name}: {reason}", name=self.by, reason=self.reason)
        return phrase("On hold ({id}, by {name}): {reason}", id=self.id, name=self.by, reason=self.reason)

    def as_json(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "kind": self.kind,
            "reason": self.reason,
            "at": self.at.isoformat(),
            "by": self.by,
        }


@dataclass(frozen=True)
class Shipped:
    shipment: Shipment
    unit: ShippedUnit
    returned: Return | None


@dataclass
class Life:
    """Covers every model that uses this serial number. Each list is oldest first."""

    serial: str
    simulated: bool
    runs: list[Summary]
    repairs: list[Repair] = field(default_factory=list)
    retests: list[RetestAllowed] = field(default_factory=list)
    holds: list[Held] = field(default_factory=list)
    """Lifted ones too."""
    lots: list[InLot] = field(default_factory=list)
    shipments: list[Shipped] = field(default_factory=list)

    @property
    def held(self) -> list[Held]:
        return [hold for hold in self.holds if not hold.lifted]

    @property
    def scrapped(self) -> Held | None:
        return next((hold for hold in self.held if hold.kind == "scrap"), None)

    @property
    def away(self) -> list[Shipped]:
        """The shipments from which it has not come back."""
        return [each for each in self.shipments if not each.returned]

    @property
    def standing(self) -> list[str]:
        """A sentence for each hold in force, and for a shipment."""
        shipped = (phrase("Shipped in {id}.", id=each.shipment.id) for each in self.away)
        return [*(hold.in_words for hold in self.held), *shipped]

    def repairs_since(self, run: Summary) -> list[Repair]:
        """Those that this run has not tested. They may be of another model with the same serial number."""
        return [repair for repair in self.repairs if not (repair.scrap or repair.precedes(run))]

    @property
    def is_known(self) -> bool:
        return bool(self.runs or self.repairs or self.holds or self.lots or self.shipments)


def life_of(ledger: Ledger, serial: str, simulated: bool) -> Life:
    return lives_of(ledger, [serial], simulated)[serial]


def lives_of(ledger: Ledger, serials: Collection[str], simulated: bool) -> dict[str, Life]:
    """The number of queries does not grow with the number of units."""
    runs = ledger.runs(serials, simulated)
    lives = {serial: Life(serial, simulated, of_unit) for serial, of_unit in runs.items()}
    lifts = {
        (lift.hold, serial): lift
        for lift in _acts(ledger, Lift, simulated, lives.keys())
        for serial in lives.keys() & lift.serials
    }
    for hold in _acts(ledger, Hold, simulated, lives.keys()):
        for serial in lives.keys() & hold.serials:
            lifted = lifts.get((hold.id, serial))
            lives[serial].holds.append(
                Held(hold.id, "hold", hold.reason, hold.at, hold.by, hold.station, lifted)
            )
    for repair in _acts(ledger, Repair, simulated, lives.keys()):
        if life := lives.get(repair.serial):
            life.repairs.append(repair)
            if repair.scrap:
                lifted = lifts.get((repair.id, repair.serial))
                life.holds.append(
                    Held(repair.id, "scrap", repair.cause, repair.at, repair.by, repair.station, lifted)
                )
    for retest in _acts(ledger, RetestAllowed, simulated, lives.keys()):
        if life := lives.get(retest.serial):
            life.retests.append(retest)
    for serial, lots in lots_of(ledger, runs, simulated).items():
        lives[serial].lots = lots
        for each in lots:
            if each.decision == Decision.REJECTED:
                id = f"lot {each.lot.id}"
                lives[serial].holds.append(
                    Held(id, "lot", each.lot.id, each.decided_at, lifted=lifts.get((id, serial)))
                )
    for shipped in shipments_of(ledger, lives.keys(), simulated):
        lives[shipped.unit.serial].shipments.append(shipped)
    return lives


def shipments_of(ledger: Ledger, serials: Collection[str], simulated: bool) -> Iterator[Shipped]:
    wanted = set(serials)
    returns = {
        (back.shipment, serial): back
        for back in _acts(ledger, Return, simulated, wanted)
        for serial in back.serials
    }
    for shipment in _acts(ledger, Shipment, simulated, wanted):
        for unit in shipment.units:
            if unit.serial in wanted:
                yield Shipped(shipment, unit, returns.get((shipment.token, unit.serial)))


def _acts(ledger: Ledger, kind: type[Kind], simulated: bool, naming: Set[str]) -> list[Kind]:
    return [act for act in ledger.entries(kind, naming=naming) if act.simulated == simulated]
