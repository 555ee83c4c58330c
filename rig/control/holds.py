"""Puts units on hold, lifts holds, and finds the units that are held."""

from collections.abc import Collection, Iterable

from rig.control.documents import Hold, Lift, Repair, new_id
from rig.control.ledger import Ledger
from rig.control.life import Life, lives_of
from rig.control.unit_lots import standing_of
from rig.control.words import who_and_why
from rig.errors import InputError
from rig.lots.documents import Decision, Listing, Lot
from rig.store import Selection, Store
from rig.text import phrase


def place_hold(
    store: Store,
    station: str,
    serials: Collection[str],
    *,
    simulated: bool,
    reason: str,
    by: str,
    selection: str = "",
) -> Hold:
    fields = who_and_why(by, reason)
    with store.exclusive():
        hold = Hold.now(
            store,
            station,
            id=new_id("H"),
            simulated=simulated,
            serials=tuple(sorted(set(serials))),
            selection=selection,
            **fields,
        )
        # A wrong clock must not keep a suspect unit from being stopped.
        hold.add(store, hold.id, whatever_the_clock=True)
    return hold


def lift_hold(store: Store, station: str, hold: str, lives: Iterable[Life], *, reason: str, by: str) -> Lift:
    """For those of the units that it holds; their other holds stay. The caller has checked who `by` is."""
    fields = who_and_why(by, reason)
    held = [life for life in lives if any(each.id == hold for each in life.held)]
    if not held:
        raise InputError(phrase("The hold {id} holds none of these units.", id=hold))
    serials = tuple(sorted(life.serial for life in held))
    with store.exclusive():
        lift = Lift.now(store, station, hold=hold, simulated=held[0].simulated, serials=serials, **fields)
        lift.add(store, hold)
    return lift


def held_units(ledger: Ledger, simulated: bool) -> list[Life]:
    """Every unit that a hold, a scrapping or a rejected lot keeps from shipping."""
    serials = {serial for hold in ledger.entries(Hold) for serial in hold.serials}
    serials |= {repair.serial for repair in ledger.entries(Repair) if repair.scrap}
    lots = ledger.entries(Lot)
    for lot in lots:
        standing = standing_of(ledger, lot, lots, simulated)
        if standing and standing.decision == Decision.REJECTED:
            serials.update(*(listing.serials for listing in ledger.entries(Listing, key=lot.id)))
            serials.update(*(archive.serials(Selection(lot=lot.id)) for archive in ledger.archives))
    return [life for life in lives_of(ledger, sorted(serials), simulated).values() if life.held]
