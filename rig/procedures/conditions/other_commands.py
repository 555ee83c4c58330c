"""The harmless commands outside the transaction, which regression adds under every row."""

from functools import partial

from rig.bench import Bench
from rig.errors import UnitError
from rig.modules import CardRefused, Feature, Key, Reader
from rig.procedures.card import refuses
from rig.procedures.card_states import check_halt
from rig.procedures.conditions.transaction import Place, Transaction


def try_other_commands(bench: Bench, reader: Reader, transaction: Transaction, place: Place) -> None:
    step = transaction.step
    if reader.has(Feature.CARD_KIND):
        with step("questions of the card's type"):
            if (kind := reader.card_kind()) != bench.cards.kind:
                raise UnitError(f"the unit takes a card of kind {bench.cards.kind} for {kind}")
    with step("logins"):
        wrong = Key(bench.cards.pattern(6), place.key.kind)
        if not refuses(partial(reader.read_block, place.data, wrong), CardRefused):
            raise UnitError("a wrong key was accepted")
    if reader.has(Feature.HALT):
        with step("halts"):
            check_halt(bench, reader)
