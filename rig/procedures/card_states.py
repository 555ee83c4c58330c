"""Checks of a card's states and of the module's reports, judged by their effect and not by a status byte."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from rig.bench import Bench
from rig.errors import UnitError
from rig.modules import CardRefused, Feature, Key, Reader
from rig.procedures.card import bring_card, check_uid, is_mounted, keyed_block, refuses
from rig.procedures.readiness import power_cycle
from rig.text import phrase

T = TypeVar("T")

REPORT_WITHIN_S = 1.0
_LOOKS_WITHIN_S = 0.35
"""Time enough for a module to notice a card by itself: more than the limit on ICC's delay."""
_SEEK_WAYS = ("waits_for_card_to_enter", "seek_answers_once")


def check_halt(bench: Bench, reader: Reader) -> bool:
    """A halted card falls silent, and can be selected again. The card is close up."""
    if not _halts(reader):
        with reader.field(on=True, auto_request=False):
            if not (_halts(reader) or _halts(reader)):
                if reader.has(Feature.SELECT_NOT_HALTED):
                    raise UnitError("a halted card still answers a request for cards that are not halted")
                raise UnitError("a halted card can still be read")
        if not auto_request_wakes(reader) and reader.witness:
            with reader.field(on=True, auto_request=False):
                reader.witness.missed("halt", partial(_halts, reader))
    return check_uid(bench, reader)


def auto_request_wakes(reader: Reader) -> bool:
    """Whether auto-request wakes a halted card, which no datasheet rules out."""
    if not reader.has(Feature.AUTO_REQUEST):
        return False
    wakes = not (_halts(reader, _LOOKS_WITHIN_S) or _halts(reader, _LOOKS_WITHIN_S))
    reader.behaviour.saw("auto_request_wakes_halted_card", wakes)
    return wakes


def _halts(reader: Reader, for_s: float = 0.0) -> bool:
    reader.read_block(0)
    reader.halt()
    reader.ports.clock.sleep(for_s)
    return is_halted(reader, 0, Key())


def is_halted(reader: Reader, block: int, key: Key) -> bool:
    """``block`` was read just before the halt, so only the halt can keep it from being read again."""
    if reader.has(Feature.SELECT_NOT_HALTED):
        return reader.find_card(halted_too=False) is None
    with reader.bare():
        return refuses(lambda: reader.read_block(block, key))


def first_report(
    bench: Bench, reader: Reader, next_event: Callable[[float], T | None], *, arrival: bool = False
) -> T | None:
    """What a running seek or compact command says of the card close up; None if nothing.

    A module may report only a card that enters, so if it is silent, the card goes out and comes in again.
    With ``arrival``, the report that it has left is passed over.
    """
    wait_s = REPORT_WITHIN_S + reader.patience_s
    event = next_event(wait_s)
    at_once = event is not None and not (arrival and event is False)
    if not at_once:
        bring_card(bench, bench.stage.away_mm)
        bench.clock.sleep(_LOOKS_WITHIN_S)
        bring_card(bench)
        event = next_event(wait_s)
        if arrival and event is False:
            event = next_event(wait_s)
    if event is not None:
        reader.behaviour.saw("waits_for_card_to_enter", not at_once)
    return event


def check_seek(bench: Bench, reader: Reader) -> bool:
    """A seek reports the test card, which is close up."""
    ways, learnt = reader.behaviour.ways, reader.profile.ways if reader.profile else {}
    # One missed exchange can make a seek look as if it went the other way, so such a seek is repeated.
    for _ in range(2):
        reader.start_seek()
        card = first_report(bench, reader, reader.wait_seek)
        if card is None or not is_mounted(bench, card):
            raise UnitError(phrase("it found {card}", card=card) if card else "it found no card")
        if not reader.behaviour.has_gone("waits_for_card_to_enter"):
            ways.setdefault("seek_answers_once", [False])
        if all(set(ways[name]) & set(learnt[name]) for name in _SEEK_WAYS if name in ways and name in learnt):
            break
    return True


def check_stored_keys(bench: Bench, reader: Reader) -> bool:
    """Stored keys open the card, also after a power cycle if the module keeps them, until overwritten."""
    block, key_a, key_b = keyed_block()
    slots = {0: key_a, reader.key_slots - 1: key_b}
    data = reader.read_block(block, key_a)

    def store() -> list[Key]:
        return [reader.store_key(slot, key) for slot, key in slots.items()]

    def compare(keys: list[Key]) -> None:
        if any(reader.read_block(block, key) != data for key in keys):
            raise UnitError("a stored key reads other data than the same key given with the command")

    def refused(keys: list[Key]) -> list[bool]:
        return [refuses(partial(reader.read_block, block, key), CardRefused) for key in keys]

    compare([reader.store_key(0, key_b), reader.store_key(reader.key_slots - 1, key_a)])
    compare(stored := store())
    power_cycle(bench, reader)
    lost = not reader.keeps_keys and all(refused(stored))
    if not reader.keeps_keys:
        reader.behaviour.saw("keys_lost_at_power_off", lost)
    compare(store() if lost else stored)
    blanked = [reader.store_key(slot, Key(kind=key.kind)) for slot, key in slots.items()]
    if not lost:
        power_cycle(bench, reader)
    for key, is_gone in zip(blanked, refused(blanked), strict=True):
        if not is_gone:
            raise UnitError(phrase("the key in slot {n} still works after it was overwritten", n=key.slot))
    return True
