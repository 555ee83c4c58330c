"""Puts units on hold and lifts holds."""

from collections.abc import Collection, Iterable

from rig.control.documents import Hold, Lift, new_id
from rig.control.life import Life
from rig.control.words import LONGEST_NAME, LONGEST_REASON, tidied
from rig.errors import InputError
from rig.store import Store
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
    fields = {
        "by": tidied("The name", by, LONGEST_NAME),
        "reason": tidied("The reason", reason, LONGEST_REASON),
    }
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
    fields = {
        "by": tidied("The name", by, LONGEST_NAME),
        "reason": tidied("The reason", reason, LONGEST_REASON),
    }
    held = [life for life in lives if any(each.id == hold for each in life.held)]
    if not held:
        raise InputError(phrase("The hold {id} holds none of these units.", id=hold))
    serials = tuple(sorted(life.serial for life in held))
    with store.exclusive():
        lift = Lift.now(store, station, hold=hold, simulated=held[0].simulated, serials=serials, **fields)
        lift.add(store, hold)
    return lift
