"""The incoming lots that units belong to, on any station."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from rig.control.ledger import Ledger
from rig.lots.documents import Closing, Decision, Listing, Lot
from rig.lots.tally import find_lot, lot_status
from rig.store import Summary


@dataclass(frozen=True)
class InLot:
    lot: Lot
    decision: Decision
    decided_at: datetime


def lots_of(ledger: Ledger, runs: Mapping[str, Sequence[Summary]], simulated: bool) -> dict[str, list[InLot]]:
    """For each unit, the lots that list it or that it was tested for."""
    # A lot's list carries the time of its opening. A list without a lot is left from an opening cut short.
    listed = {listing.at: listing.serials for listing in ledger.entries(Listing, naming=runs.keys())}
    tested: dict[str, set[str]] = {}
    for run in (run for of_unit in runs.values() for run in of_unit):
        if run.lot:
            tested.setdefault(run.lot, set()).add(run.serial)
    found: dict[str, list[InLot]] = {}
    lots = ledger.entries(Lot) if listed or tested else []
    for lot in lots:
        members = runs.keys() & {*listed.get(lot.at, ()), *tested.get(lot.id, ())}
        if members and (standing := standing_of(ledger, lot, lots, simulated)):
            for serial in members:
                # Another model may use the same serial numbers.
                if not runs[serial] or any(run.model == lot.model for run in runs[serial]):
                    found.setdefault(serial, []).append(standing)
    return found


def standing_of(ledger: Ledger, lot: Lot, lots: Sequence[Lot], simulated: bool) -> InLot | None:
    """None if the lot is simulated and the units are real, or the other way round."""
    namesakes = {other.signer for other in lots if other.id == lot.id} - {lot.signer}
    for closing in ledger.entries(Closing, key=lot.id):
        if closing.signer not in namesakes:
            return InLot(lot, closing.decision, closing.at) if closing.simulated == simulated else None
    own = find_lot(ledger.here, lot.id)
    if not own or own.at != lot.at:
        return InLot(lot, Decision.OPEN, lot.at) if lot.simulated in (None, simulated) else None
    # A lot is rejected by its failures, before anybody closes it.
    status = lot_status(ledger.here, lot.id)
    decided_at = max((run.started_at for run in status.units.values()), default=lot.at)
    return InLot(lot, status.decision, decided_at) if status.simulated == simulated else None
