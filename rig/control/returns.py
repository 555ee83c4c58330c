"""Takes shipped units back, so that they may be repaired and shipped again."""

from collections.abc import Collection

from rig.control.documents import Return
from rig.control.life import Life
from rig.control.words import who_and_why
from rig.errors import InputError
from rig.store import Store
from rig.text import phrase


def take_back(
    store: Store, station: str, shipment: str, lives: Collection[Life], *, reason: str, by: str
) -> list[Return]:
    """All of the units or none. A return lifts no hold."""
    fields = who_and_why(by, reason)
    # Offline stations may have given two shipments one id.
    by_token: dict[tuple[str, bool], list[str]] = {}
    for life in lives:
        tokens = [each.shipment.token for each in life.away if each.shipment.id == shipment]
        if not tokens:
            raise InputError(
                phrase(
                    "{serial} is not in shipment {id}, or has come back already.",
                    serial=life.serial,
                    id=shipment,
                )
            )
        for token in tokens:
            by_token.setdefault((token, life.simulated), []).append(life.serial)
    with store.exclusive():
        returns = [
            Return.now(store, station, shipment=token, simulated=simulated, serials=tuple(serials), **fields)
            for (token, simulated), serials in by_token.items()
        ]
        for each in returns:
            each.add(store, shipment)
    return returns
