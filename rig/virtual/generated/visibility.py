"""Real defects that no test on the default virtual bench can see, whatever it does."""

from typing import TYPE_CHECKING

from rig.virtual.cards import KINDS, Card, Refused, make_card, trailer_of
from rig.virtual.generated.faults import CURRENT, SHOWS_ON_FAILURE
from rig.virtual.generated.operations import ON_CARD, SS, SUM, logs_in_apart
from rig.virtual.generated.rules import blocks_struck, occasion_with
from rig.virtual.models import model_named

if TYPE_CHECKING:
    from rig.virtual.generated.malfunction import Malfunction


def why_hidden(defect: "Malfunction") -> str:
    return _by_supply(defect) or _by_keys(defect) or _by_uid(defect)


def _by_supply(defect: "Malfunction") -> str:
    when, model = defect.when, model_named(defect.model)
    low_v, high_v = model.reach_v
    if defect.operation == "start" or defect.fault in CURRENT or when.field is False:
        low_v += model.unloaded_rise_v
    if defect.operation not in ON_CARD and defect.fault != "no_card":
        high_v += model.unloaded_rise_v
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
    cards = [make_card("s50"), make_card("s70")]
    login_is_enough = defect.operation == "login" and logs_in_apart(defect.model)
    for block in blocks_struck(defect):
        for card in (card for card in cards if block < len(card.memory)):
            trailer = card.memory[trailer_of(block)]
            for key, secret in (("A", trailer[:6]), ("B", trailer[10:])):
                works = login_is_enough or _opens(card, block, key)
                if works and defect.when.holds(occasion_with(block, key, secret), "key"):
                    return ""
    where = " at such an address" if "address" in defect.when.families else ""
    return f"No test card has such a key{where}."


def _opens(card: Card, block: int, key: str) -> bool:
    """Key B of a new card logs in, and then opens nothing."""
    try:
        card.read(block, key)
    except Refused:
        return False
    return True


def _by_uid(defect: "Malfunction") -> str:
    if defect.fault != "bit_stuck" or defect.operation not in ("select", "seek", "watch_uid"):
        return ""
    uids = [make_card(kind).uid for kind in KINDS]
    sent = [b"\x88" + uid if len(uid) > 4 and defect.model in (SUM, SS) else uid for uid in uids]
    if all(defect.garbled(uid) == uid for uid in sent):
        return "The UID of every test card has that bit at that level."
    return ""
