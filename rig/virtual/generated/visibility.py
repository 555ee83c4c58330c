"""Real defects that no test on the default virtual bench can see, whatever it does."""

from typing import TYPE_CHECKING

from rig.virtual.cards import KINDS, PREPARED_TRAILER, TRANSPORT_KEY, make_card
from rig.virtual.generated import operations as ops
from rig.virtual.generated.faults import CURRENT, SHOWS_ON_FAILURE
from rig.virtual.generated.operations import SM, SS, SUM
from rig.virtual.generated.rules import blocks_struck, occasion_with

if TYPE_CHECKING:
    from rig.virtual.generated.malfunction import Malfunction

# What reaches the pins, field on, at the supply's lowest and highest safe settings. Those allow for the
# supply's error and the wiring's drop, and never exceed 5.4 V for the SM132, whose absolute maximum is 5.5 V.
_REACH_V = {SUM: (4.523, 5.489), SM: (4.763, 5.379), SS: (4.523, 5.489)}
_UNLOADED_RISE_V = {SUM: 0.003, SM: 0.012, SS: 0.003}
_PREPARED_SECTOR = 1


def why_hidden(defect: "Malfunction") -> str:
    return _by_supply(defect) or _by_keys(defect) or _by_uid(defect)


def _by_supply(defect: "Malfunction") -> str:
    when = defect.when
    unloaded = defect.operation == "start" or defect.fault in CURRENT or when.field is False
    low_v, high_v = (volts + _UNLOADED_RISE_V[defect.model] * unloaded for volts in _REACH_V[defect.model])
    if when.below_v and when.below_v <= low_v:
        return f"The supply cannot safely bring the pins below {low_v:.3f} V."
    if when.above_v and when.above_v >= high_v:
        return f"The supply cannot safely bring the pins above {high_v:.3f} V."
    return ""


def _by_keys(defect: "Malfunction") -> str:
    """Only `rig card prepare` writes trailers, so a test has no keys but those that the cards come with."""
    acknowledges_wrong_key = (defect.fault, defect.operation) == ("not_done", "login")
    if "key" not in defect.when.families or defect.fault in SHOWS_ON_FAILURE or acknowledges_wrong_key:
        return ""
    transport = [("A", TRANSPORT_KEY)]
    if (defect.model, defect.operation) == (SM, "login"):
        # Key B of a new card logs in, though it then opens nothing.
        transport.append(("B", TRANSPORT_KEY))
    prepared = [("A", PREPARED_TRAILER[:6]), ("B", PREPARED_TRAILER[10:])]
    for block in blocks_struck(defect):
        keys = prepared if ops.sector_of(block) == _PREPARED_SECTOR else transport
        if any(defect.when.holds(occasion_with(block, *key), "key") for key in keys):
            return ""
    where = " at such an address" if "address" in defect.when.families else ""
    return f"No test card has such a key{where}."


def _by_uid(defect: "Malfunction") -> str:
    if defect.fault != "bit_stuck" or defect.operation not in ("select", "seek", "watch_uid"):
        return ""
    uids = [make_card(kind).uid for kind in KINDS]
    sent = [b"\x88" + uid if len(uid) > 4 and defect.model != SM else uid for uid in uids]
    if all(defect.garbled(uid) == uid for uid in sent):
        return "The UID of every test card has that bit at that level."
    return ""
