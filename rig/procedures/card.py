"""The test card: where it is, whether the unit sees it, and its sector with two keys."""

from collections.abc import Callable
from typing import NamedTuple

from rig.bench import Bench
from rig.bench.cards import ACCESS_BYTES, KEY_A, KEY_B, KEYED_BLOCKS, ZERO_KEY_TRAILER
from rig.errors import StationError, UnitError
from rig.modules import Card, Declined, Key, NoCard, Reader
from rig.modules.uids import form_of, uid_of_block_0
from rig.procedures.brackets import wait_for
from rig.text import joined, phrase


class KeyedBlock(NamedTuple):
    block: int
    key_a: Key
    key_b: Key


def keyed_block() -> KeyedBlock:
    """A block of a prepared Classic card that opens with two keys of its own, and no other."""
    return KeyedBlock(KEYED_BLOCKS[0], Key.a(KEY_A), Key.b(KEY_B))


def has_zero_key(reader: Reader) -> bool:
    """Whether the card has the key B of zeros. Its access bytes tell, with no login by that key."""
    return reader.read_block(ZERO_KEY_TRAILER)[6:9] == ACCESS_BYTES[:3]


def bring_card(bench: Bench, gap_mm: float | None = None) -> None:
    """Move the card to this gap, by default close up, and wait. It takes no time if it is there already."""
    bench.stage.start_move(bench.stage.near_mm if gap_mm is None else gap_mm)
    bench.stage.wait()


def card_is_in(bench: Bench) -> bool:
    """Whether it has been sent to a gap at which a unit might see it."""
    return bench.stage.gap_mm is not None and bench.stage.gap_mm < bench.stage.away_mm


def withdraw_card(bench: Bench, noticed: Callable[[], bool]) -> bool:
    """Take the card away, and say whether ``noticed`` came true. That may be before the card has arrived."""
    stage = bench.stage
    stage.start_move(stage.away_mm)
    if not stage.manual and wait_for(bench, noticed):
        return True
    stage.wait()
    return wait_for(bench, noticed)


def refuses(command: Callable[[], object], refusal: type[Declined] = Declined) -> bool:
    """True if the unit properly answers that it cannot. A missing or damaged reply is raised."""
    try:
        command()
    except refusal:
        return True
    return False


def check_uid(bench: Bench, reader: Reader, tries: int = 1) -> bool:
    """The unit reports the mounted card's UID, each time. Any other real card is the station's fault."""
    for done in range(tries):
        try:
            card = reader.select()
        except NoCard:
            lost = "the unit lost the card after {count} good tries at {gap:g} mm"
            how = lost if done else "the unit sees no card at {gap:g} mm"
            raise NoCard(phrase(how, count=done, gap=bench.stage.gap_mm)) from None
        if not is_mounted(bench, card):
            _refuse_real_card(bench, reader, card)
            raise _wrong_uid(bench, card)
    return True


def check_kind(bench: Bench, kind: str | None) -> None:
    """``kind`` is what the unit said of the test card; None if its reply does not tell."""
    if kind not in (None, bench.cards.kind):
        due = bench.cards.kind
        raise UnitError(phrase("the unit takes a card of kind {due} for {got}", due=due, got=kind))


def check_card(bench: Bench, card: Card) -> None:
    """Every field of a report of the test card, once ``check_uid`` has shown that it is in the holder."""
    bench.cards.refuse_foreign(card.uid)
    if not is_mounted(bench, card):
        raise _wrong_uid(bench, card)
    check_kind(bench, card.kind)


def check_no_card(bench: Bench, reader: Reader) -> bool:
    """With the card away the unit reports none. A card that is really there is the station's fault."""
    if (card := reader.find_card()) is None:
        return True
    _refuse_real_card(bench, reader, card)
    uid = card.uid.hex().upper()
    raise UnitError(phrase("the unit reports the card {uid} with none in its field", uid=uid))


def is_mounted(bench: Bench, card: Card) -> bool:
    """Whether this is the test card. A station's reader has already undone the module's own form of UID."""
    form = form_of(card.uid, bench.cards.uid)
    return form is not None and form.is_standard


def sees_test_card(bench: Bench, reader: Reader) -> bool:
    """Select a card, and say whether it is the test card. Raises NoCard if there is none."""
    card = reader.select()
    bench.cards.refuse_foreign(card.uid)
    return is_mounted(bench, card)


def begins_with_uid(bench: Bench, first_block: bytes) -> bool:
    """Whether block 0 is the test card's. StationError if the card was enrolled as some module reports it."""
    enrolled = bench.cards.uid
    if first_block.startswith(enrolled):
        return True
    true_uid = uid_of_block_0(first_block, enrolled)
    if true_uid and (form := form_of(enrolled, true_uid)) and not form.spare_bytes:
        seen = phrase("The test card {uid} is enrolled as {form}", uid=Card(true_uid), form=Card(enrolled))
        said = phrase("{seen}, which is only how one module reports it.", seen=seen)
        raise StationError(joined([said, "Run `rig card prepare` again."]))
    return False


def _wrong_uid(bench: Bench, card: Card) -> UnitError:
    got, uid = card.uid.hex().upper(), bench.cards.mounted.uid
    return UnitError(phrase("the unit reports {got} for the card {uid}", got=got, uid=uid))


def _refuse_real_card(bench: Bench, reader: Reader, card: Card) -> None:
    """Firmware can garble or remember a UID. It cannot make up a first block that agrees with it."""
    bench.cards.refuse_foreign(card.uid)
    try:
        first = reader.read_block(0)
    except Declined:
        return
    if not (uid := uid_of_block_0(first, card.uid)):
        return
    bench.cards.refuse_foreign(uid)
    if uid != bench.cards.uid:
        seen = phrase("The card {uid} is in the unit's field, where it does not belong.", uid=Card(uid))
        remedy = "Take other cards away, and check that the test card {uid} is in its holder."
        remedy = phrase(remedy, uid=bench.cards.mounted.uid)
        raise StationError(joined([seen, remedy]))
    if not card_is_in(bench):
        away_mm = bench.stage.away_mm
        seen = phrase("The unit reads the test card although it should be away, at {gap:g} mm.", gap=away_mm)
        remedy = "Check that the card is in its holder, or raise `away_mm` in the fixture file."
        raise StationError(joined([seen, remedy]))
