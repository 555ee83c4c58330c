"""What a verdict alone does not say of its unit. It comes from this station's store, never the network."""

from contextlib import suppress
from dataclasses import dataclass

from rig.control.ledger import Ledger
from rig.control.life import life_of
from rig.control.repairs import mended_before
from rig.errors import RigError
from rig.record.record import Record, Verdict
from rig.station.rules import cause_of
from rig.store import Archive
from rig.text import joined, phrase


@dataclass(frozen=True)
class Withheld:
    """Why a unit must not be packed, whatever its verdict."""

    word: str
    warning: str
    why: str


def withheld(store: Archive, serial: str, model: str, simulated: bool, run: str = "") -> Withheld | None:
    """`run` is the id of the run whose verdict is on view."""
    try:
        life = life_of(Ledger(store), serial, simulated)
    except RigError as error:
        return Withheld("ON HOLD", "This unit may be on hold. Do not pack it.", str(error))
    if life.held:
        why = joined(hold.in_words for hold in life.held)
        return Withheld("ON HOLD", "This unit is on hold. Do not pack it.", why)
    # Another model may use the same serial numbers.
    if shipped := next((each for each in life.away if each.unit.model == model), None):
        why = phrase("Shipped in {id}.", id=shipped.shipment.id)
        return Withheld("SHIPPED", "This unit has shipped already. Do not pack it.", why)
    for passed in (each for each in life.runs if each.id == run and each.verdict == Verdict.PASS):
        if any(repair.model == model for repair in life.repairs_since(passed)):
            why = "It was repaired after its last test. Test it again."
            return Withheld("REPAIRED", why, why)
    return None


def withheld_after(store: Archive, record: Record) -> Withheld | None:
    """A reference unit is never packed anyway."""
    if record.kind == "reference":
        return None
    return withheld(store, record.serial, record.model, record.simulated, record.id)


def mended(store: Archive, record: Record) -> str:
    """For a FAIL, the repairs that have mended its check before."""
    if record.verdict == Verdict.FAIL and (check := cause_of(record)):
        with suppress(RigError):
            return mended_before(
                Ledger(store),
                model=record.model,
                part_number=record.product.part_number if record.product else "",
                simulated=record.simulated,
                check=check,
            )
    return ""
