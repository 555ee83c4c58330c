"""Blame needs evidence: before a failure counts against a unit, station, seating and card are ruled out."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rig.bench import Bench
from rig.bench.cards import KEYED_BLOCKS, ZERO_KEY, ZERO_KEY_TRAILER, describe
from rig.errors import CannotMeasure, StationError, UnitError
from rig.modules import Declined, Feature, Key, LinkError, Reader, driver_for
from rig.modules.selection import works
from rig.modules.values import Approach
from rig.procedures.blocks import inverted
from rig.procedures.card import bring_card, card_is_in, has_zero_key, is_mounted, keyed_block
from rig.procedures.witness import attend
from rig.text import joined, phrase

_ANSWERS_WITHIN_S = 1.0
_NEW_CARD = "Enrol a new card with `rig card prepare`."


def confirm_station(bench: Bench, reader: Reader) -> None:
    """Raise StationError if the station, the seating or the card could be why the unit has just failed.

    Then the unit is switched off, so that the next test starts it afresh and does not fail for the same
    cause. An operator is asked to do that only if the unit no longer answers.
    """
    bench.check()
    if not bench.power.is_on:
        return
    if not _answers(bench, reader):
        if bench.seated() is None:
            question = "Is the unit seated in the socket, with its cables and power connected?"
            causes = "The unit does not answer: it is dead, or the socket is empty."
            _ask(bench, question, "confirm:unit", causes)
        bench.power.off()
        return
    gap_mm = bench.stage.gap_mm
    if gap_mm is not None and card_is_in(bench):
        if bench.reference is not None:
            if not _unit_shows_card_is_good(bench, reader):
                _have_reference_confirm(bench, reader.approach)
        else:
            # A link error here is the unit's fault too, and says nothing about the card.
            with suppress(LinkError):
                _confirm_without_reference(bench, reader)
        bench.stage.start_move(gap_mm)
    if bench.power.means != "operator":
        bench.power.off()


@contextmanager
def reference_reader(bench: Bench) -> Iterator[Reader]:
    """The reference reader with the card before it. Whatever it fails at is the station's fault."""
    if bench.reference is None or bench.reference_model is None:
        raise CannotMeasure("This fixture has no reference reader.")
    bring_card(bench, bench.stage.far_mm)
    reference = driver_for(bench.reference_model)(bench.reference)
    attend(bench, reference, None, "repeat", place="near")
    config = bench.fixture.slot(bench.slot).reference
    try:
        reference.link.set_baud((config and config.baud) or reference.ratings.baud)
        reference.wait_ready()
        yield reference
    except LinkError as error:
        said = phrase("The reference reader does not work. {error} Check its cable and power.", error=error)
        raise StationError(said) from None
    except UnitError as error:
        card = describe(bench.cards.mounted)
        said = phrase("The test card {card} fails on the reference reader too", card=card)
        raise StationError(joined([joined([said, str(error)], ": "), _NEW_CARD])) from None


def _unit_shows_card_is_good(bench: Bench, reader: Reader) -> bool:
    """If the unit can open and write the card, the card is good and the reference reader is not needed."""
    if bench.cards.kind == "ultralight":
        return False
    block, *keys = keyed_block()
    with suppress(Declined, LinkError):
        if (reader.field_state[0] and reader.find_card()) is None or bench.cards.doubtful:
            bring_card(bench)
        reader.set_field(True, auto_request=reader.has(Feature.AUTO_REQUEST))
        is_ours = is_mounted(bench, reader.select()) and reader.read_block(0).startswith(bench.cards.uid)
        opens = is_ours and all(_opens(reader, block, key) for key in keys) and _zero_key_opens(reader)
        return opens and not _first_worn(bench, reader, reader.approach, bench.cards.pattern())
    return False


def _zero_key_opens(reader: Reader) -> bool:
    """Also true of a card that has no such key."""
    with suppress(Declined):
        return not has_zero_key(reader) or _opens(reader, ZERO_KEY_TRAILER - 1, Key.b(ZERO_KEY))
    return False


def _have_reference_confirm(bench: Bench, approach: Approach) -> None:
    cards, name = bench.cards, describe(bench.cards.mounted)
    with reference_reader(bench) as reference:
        card = reference.find_card()
        if card is None or not is_mounted(bench, card):
            seen = "The reference reader sees no card in the holder."
            if card:
                uid = card.uid.hex().upper()
                seen = phrase("The reference reader sees the card {uid} in the holder.", uid=uid)
            raise StationError(joined([seen, phrase("Put the test card {card} there.", card=name)]))
        if cards.kind != "ultralight":
            block, *keys = keyed_block()
            reference.read_block(0)
            if not (all(_opens(reference, block, key) for key in keys) and _zero_key_opens(reference)):
                said = phrase("The test card {card} does not open with its keys.", card=name)
                raise StationError(joined([said, "Run `rig card prepare`."]))
        if worn := _first_worn(bench, reference, approach, cards.pattern()):
            why = phrase("block {block} fails on the reference reader too.", block=worn[0])
            said = phrase("The test card {card} is worn or torn: {why}", card=name, why=why)
            raise StationError(joined([said, _NEW_CARD]))


def _confirm_without_reference(bench: Bench, reader: Reader) -> None:
    """Blame the card if the unit works with one part of it and not with another."""
    name = describe(bench.cards.mounted)
    bring_card(bench)
    reader.set_field(True, auto_request=reader.has(Feature.AUTO_REQUEST))
    card = reader.find_card()
    if card is None or not is_mounted(bench, card):
        question = phrase("Is the test card {card} in its holder, over the antenna?", card=name)
        causes = "The unit does not see the test card: its antenna is faulty, or the card is missing."
        _ask(bench, question, "confirm:card", causes)
        return
    if bench.cards.kind == "ultralight":
        return
    block, key, _ = keyed_block()
    if _opens(reader, 0, Key()) and not _opens(reader, block, key):
        seen = phrase("The test card {card} does not open with its key", card=name)
        causes = "it is not prepared, or the unit mishandles keys."
        remedy = "Run `rig card prepare`, or try a unit that is known to be good."
        raise StationError(joined([joined([seen, causes], ": "), remedy]))
    # The keyed block is written only here. A unit spoils all blocks alike; worn cells fail each its own way.
    pattern = bench.cards.pattern()
    worn = _first_worn(bench, reader, reader.approach, pattern)
    if worn and _wrong_bits(bench, reader, block, key, pattern) != worn[1]:
        seen = phrase("Block {block} of the test card {card} does not hold data", block=worn[0], card=name)
        seen = phrase("{seen}, and another block does not fail in the same way", seen=seen)
        causes = "the card is worn, or the unit writes unreliably."
        raise StationError(joined([joined([seen, causes], ": "), _NEW_CARD]))


def _first_worn(bench: Bench, reader: Reader, approach: Approach, pattern: bytes) -> tuple[int, int] | None:
    """The first block that this run has left in doubt and that does not hold data, with its wrong bits."""
    pages = bench.cards.kind == "ultralight"
    if pages and not reader.has(Feature.PAGES):
        return None
    if approach.writes and approach.writes.good is None:
        # Those blocks are about to be overwritten, so they can no longer be read back.
        approach.writes = None
    for block in bench.cards.doubtful:
        if not pages and block == keyed_block().block:
            continue
        key = keyed_block().key_a if block in KEYED_BLOCKS else Key()
        # Stop at the first: a unit that writes one block too far would go on to spoil a trailer.
        if wrong := _wrong_bits(bench, reader, block, key, pattern):
            return block, wrong
        bench.cards.held(block)
    return None


def _wrong_bits(bench: Bench, reader: Reader, block: int, key: Key, pattern: bytes) -> int:
    """The bits that fail to hold the pattern or its complement; -1 if the block cannot be read."""
    pages, wrong = bench.cards.kind == "ultralight", 0
    for data in (pattern, inverted(pattern)):
        bench.cards.count_write(block)
        with suppress(Declined):
            if pages:
                reader.write_page(block, data[:4])
            else:
                reader.write_block(block, data, key)
        try:
            read = reader.read_pages(block)[:4] if pages else reader.read_block(block, key)
        except Declined:
            return -1
        wrong |= int.from_bytes(read) ^ int.from_bytes(data[: len(read)])
    return wrong


def _opens(reader: Reader, block: int, key: Key) -> bool:
    return works(lambda: reader.read_block(block, key))


def _answers(bench: Bench, reader: Reader) -> bool:
    bench.power.connect()
    bench.ports.switch("uart")
    try:
        reader.wait_ready(_ANSWERS_WITHIN_S)
    except LinkError:
        return False
    return True


def _ask(bench: Bench, question: str, picture: str, both_causes: str) -> None:
    try:
        confirmed = bench.operator.ask(question, picture=picture)
    except CannotMeasure:
        raise StationError(joined([both_causes, "Nobody was there to say which."])) from None
    if not confirmed:
        answer = "The operator says it is the latter."
        raise StationError(joined([both_causes, answer, "Put that right and test again."]))
