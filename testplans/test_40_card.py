"""The card close up: its UID, its data and its keys."""

from functools import partial, reduce

import pytest

from rig import Bench, Measure, Reader, UnitError, phrase
from rig.modules import CardRefused, Feature, Key
from rig.procedures import (
    Travel,
    bring_card,
    check_addressing,
    check_data,
    check_every_byte,
    check_halt,
    check_seek,
    check_stored_keys,
    check_uid,
    keyed_block,
    refuses,
    wait_for,
)

pytestmark = pytest.mark.needs("link_answers", "card_uid")


@pytest.fixture(autouse=True)
def card_comes_in(travel: Travel) -> None:
    travel.come_in()


@pytest.mark.measures("card_uid", "card_type")
def test_reads_uid(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Read the card's UID."""
    bring_card(bench)
    measure.until_decided("card_uid", lambda: check_uid(bench, reader, tries=5))
    if measure.wants("card_type"):
        kind = reader.card_kind()
        measure("card_type", kind == bench.cards.kind, detail=phrase("it reports {kind}", kind=kind))


@pytest.mark.measures("icc_card_in")
def test_icc_shows_card(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Check that ICC shows the card."""
    bring_card(bench)
    measure("icc_card_in", wait_for(bench, bench.icc))


@pytest.mark.measures("card_addressing", "card_data")
def test_writes_and_reads_data(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Write and read back every bit and every byte value."""
    bring_card(bench)
    measure.until_decided("card_addressing", lambda: check_addressing(bench, reader))
    measure.until_decided(
        "card_data", lambda: check_data(bench, reader, 1) and check_every_byte(bench, reader)
    )


@pytest.mark.needs("card_addressing", "card_data")
@pytest.mark.measures("card_sector")
def test_reads_sector(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Read a whole sector."""
    bring_card(bench)
    sector = bench.cards.written[-1] // 4 if bench.cards.written else 0
    blocks = b"".join(reader.read_block(4 * sector + offset) for offset in range(4))
    detail = phrase("sector {n}, against its four blocks", n=sector)
    measure("card_sector", reader.read_sector(sector) == blocks, detail=detail)


@pytest.mark.measures("card_keys", "card_wrong_key")
def test_checks_keys(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Log in with wrong keys, then with the right ones."""
    bring_card(bench)
    block, key_a, key_b = keyed_block()
    wrong = {
        "the transport key": (block, Key()),
        "key B given as key A": (block, Key.a(key_b.secret)),
        "a key that is wrong in its last bit": (0, Key.a("FF FF FF FF FF FE")),
    }
    accepted = [
        name for name, login in wrong.items() if not refuses(partial(reader.read_block, *login), CardRefused)
    ]
    names = reduce(lambda names, name: phrase("{names}, {name}", names=names, name=name), accepted or [""])
    measure("card_wrong_key", not accepted, detail=names and phrase("it accepted {names}", names=names))
    measure.until_decided(
        "card_keys", lambda: reader.read_block(block, key_a) == reader.read_block(block, key_b)
    )


@pytest.mark.needs("card_keys")
@pytest.mark.measures("card_stored_keys")
def test_keeps_stored_keys(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Store keys, use them after a power cycle, and overwrite them."""
    bring_card(bench)
    measure.until_decided("card_stored_keys", lambda: check_stored_keys(bench, reader))


@pytest.mark.measures("card_halt")
def test_halts_card(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Halt the card, and wake it."""
    bring_card(bench)
    measure.until_decided("card_halt", lambda: check_halt(bench, reader))


@pytest.mark.measures("card_seek")
def test_seeks_card(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Seek the card."""
    bring_card(bench)
    measure.until_decided("card_seek", lambda: check_seek(bench, reader))


@pytest.mark.measures("card_field_off")
def test_field_switches_off(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Look for the card with the field off."""
    bring_card(bench)

    def goes_dark() -> bool:
        with reader.field(on=False), reader.bare():
            if not (refuses(reader.select) and refuses(lambda: reader.read_block(0))):
                raise UnitError("the unit reaches the card with its field switched off")
            if reader.has(Feature.SEEK):
                # Their status bytes are not judged here, but compared with the profile's.
                refuses(reader.start_seek)
                refuses(reader.halt)
        return check_uid(bench, reader)

    measure.until_decided("card_field_off", goes_dark)
