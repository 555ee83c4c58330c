"""The unit's own EEPROM, and the one-byte commands that keep a list of cards in it."""

from collections.abc import Callable
from functools import partial, reduce
from itertools import groupby, islice
from typing import Literal

import pytest

from rig import Bench, Measure, Reader, UnitError, phrase
from rig.procedures import bring_card, first_report, power_cycle, refuses

pytestmark = pytest.mark.needs("link_answers")

PIECE = 128
EVENT_WITHIN_S = 1.5
MOST_REPORTS = 2000
STAYS_FOR_S = 0.35
BLANK = b"\xff"
ENTRY = 4
MANY_CARDS = 254
"""The list has 256 places, and the settings may take up one of them."""
LIST_STEPS: list[tuple[Literal["enrol", "check", "remove"], bool]] = [
    ("check", True),
    ("remove", True),
    ("check", False),
    ("remove", False),
]


@pytest.mark.measures("eeprom_read")
def test_reads_eeprom(reader: Reader, measure: Measure) -> None:
    """Read the EEPROM."""
    address = reader.eeprom_size - 8

    def reads() -> bool:
        data, again = (reader.read_eeprom(address, 8) for _ in range(2))
        return data == again and reader.eeprom_is_blank(address, 8) == (data == b"\xff" * 8)

    measure.until_decided("eeprom_read", reads)


@pytest.mark.time_limit(600)
@pytest.mark.needs("eeprom_read")
@pytest.mark.measures("eeprom_cells")
def test_every_cell_holds(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Write, read and erase the whole EEPROM."""
    size, sector = reader.eeprom_size, reader.eeprom_sector_size
    free = [address for address in range(size) if address not in reader.eeprom_protected]
    pieces = [list(piece) for _, piece in groupby(free, lambda address: address // PIECE)]

    def compare(expected: bytes) -> None:
        read = reader.read_eeprom(0, size)
        for address in free:
            if (got := read[address]) != (due := expected[address]):
                seen = phrase("address {at:04X} reads {got:02X}, not {due:02X}", at=address, got=got, due=due)
                raise UnitError(seen)

    def every_cell() -> bool:
        pattern = bench.cards.pattern(size)
        for data in (pattern, bytes(byte ^ 0xFF for byte in pattern)):
            for piece in pieces:
                reader.write_eeprom(piece[0], data[piece[0] : piece[-1] + 1], force=True)
            power_cycle(bench, reader)
            compare(data)
        for address in range(0, size, sector):
            if not erase_keeps(reader, address, list(reader.eeprom_protected)):
                raise UnitError(phrase("erasing the sector at {at:04X} changed the settings", at=address))
        compare(b"\xff" * size)
        return True

    measure.until_decided("eeprom_cells", every_cell)


def sees_each_byte(reader: Reader, start: int) -> bool:
    """The sector is blank. One byte is written, and comes first, midway, last and just outside a range."""
    byte = start + 16
    reader.write_eeprom(byte, b"\xfe")
    inside = [reader.eeprom_is_blank(address, 16) for address in (byte, byte - 8, byte - 15)]
    outside = [reader.eeprom_is_blank(address, 16) for address in (byte - 16, byte + 1)]
    return all(outside) and not any(inside)


def forced_write_keeps_the_rest(reader: Reader, start: int) -> bool:
    end = start + reader.eeprom_sector_size - 1
    for address, data in ((start, b"\x12\x34\x56"), (end, b"\x78"), (start + 1, b"\xcb")):
        reader.write_eeprom(address, data, force=True)
    return reader.read_eeprom(start, 3) + reader.read_eeprom(end, 1) == b"\x12\xcb\x56\x78"


def erase_keeps(reader: Reader, start: int, addresses: list[int]) -> bool:
    before = [reader.read_eeprom(address, 1) for address in addresses]
    reader.erase_eeprom(start)
    return [reader.read_eeprom(address, 1) for address in addresses] == before


def erase_keeps_neighbours(reader: Reader, start: int) -> bool:
    beside = [start - 1, start + reader.eeprom_sector_size]
    for address in beside:
        reader.write_eeprom(address, b"\x9a", force=True)
    return erase_keeps(reader, start, beside)


@pytest.mark.needs("eeprom_read", "eeprom_cells")
@pytest.mark.measures("eeprom_rules")
def test_keeps_eeprom_rules(reader: Reader, measure: Measure) -> None:
    """Try the writes that the EEPROM must refuse."""
    last = reader.eeprom_size - reader.eeprom_sector_size
    # In a smaller chip, or with an address line stuck, one of these is the last sector again.
    aliases = [last ^ 1 << bit for bit in range(last.bit_length()) if last >> bit & 1]

    def elsewhere() -> list[bytes]:
        return [reader.read_eeprom(address, 2) for address in aliases]

    def keeps_rules() -> bool:
        reader.erase_eeprom(last)
        before = elsewhere()
        reader.write_eeprom(last, b"\x12\x34")
        holds = {
            "a write changes no other sector": elsewhere() == before,
            "the blank check sees written bytes": not reader.eeprom_is_blank(last, 2),
            "a plain write to written bytes is refused": refuses(
                partial(reader.write_eeprom, last, b"\x56\x78")
            ),
            "a write across two sectors is refused": refuses(
                partial(reader.write_eeprom, last - 1, b"\x9a\xbc", force=True)
            ),
            "refused writes change nothing": reader.read_eeprom(last, 2) == b"\x12\x34",
            # The byte is the one that is there, so a unit that takes it keeps its settings.
            "a write to the settings is refused": all(
                refuses(partial(reader.write_eeprom, address, reader.read_eeprom(address, 1), force=True))
                for address in reader.eeprom_protected
            ),
        }
        reader.erase_eeprom(last)
        settings, sector = list(reader.eeprom_protected), reader.eeprom_sector_size
        holds |= {
            "an erased sector is blank": reader.eeprom_is_blank(last, sector),
            "the blank check looks at its whole range and no further": sees_each_byte(reader, last),
            "a forced write keeps the rest of its sector": forced_write_keeps_the_rest(reader, last),
            "an erase keeps the sectors beside it": erase_keeps_neighbours(reader, last - sector),
            "an erase keeps the settings": not settings or erase_keeps(reader, settings[0], settings),
        }
        reader.erase_eeprom(last)
        if broken := [rule for rule, held in holds.items() if not held]:
            rules = reduce(
                lambda rules, rule: phrase("{rules}, nor that {rule}", rules=rules, rule=rule), broken
            )
            raise UnitError(phrase("it is not so that {rules}", rules=rules))
        return True

    measure.until_decided("eeprom_rules", keeps_rules)


@pytest.mark.needs("card_uid")
@pytest.mark.measures("compact_search")
def test_compact_commands(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Find and read the card with compact commands."""
    bring_card(bench)
    with reader.watch("presence") as next_event:
        present = first_report(bench, reader, next_event, arrival=True)
    with reader.watch("uid") as next_event:
        uid = first_report(bench, reader, next_event)
    sent = uid.hex().upper() if isinstance(uid, bytes) else "no UID"
    detail = phrase("the search gave {present!r}, and the read {sent}", present=present, sent=sent)
    measure("compact_search", present is True and uid == bench.cards.uid, detail=detail)


def other_cards(start: int, stop: int) -> bytes:
    """What these addresses hold in a list of cards that all differ, and have no blank byte."""
    return b"".join(bytes([0x11, 0x22, 0x33, place % 0xFF]) for place in range(stop // ENTRY + 1))[start:stop]


def fill_list(reader: Reader) -> None:
    # One place more than cards, since the settings lie in the middle of the list.
    end = (MANY_CARDS + 1) * ENTRY
    for start in range(0, end, PIECE):
        free = [at for at in range(start, min(end, start + PIECE)) if at not in reader.eeprom_protected]
        reader.write_eeprom(free[0], other_cards(free[0], free[-1] + 1), force=True)
    reader.write_eeprom(end, BLANK * ENTRY, force=True)


@pytest.mark.needs("card_uid", "compact_search", "eeprom_read", "eeprom_rules")
@pytest.mark.measures("compact_list")
def test_authorisation_list(bench: Bench, reader: Reader, measure: Measure, plan: str) -> None:
    """Enrol the card in the authorisation list, and remove it."""

    def ask(mode: Literal["enrol", "check", "remove"], expected: bool | None, others: int = 1) -> None:
        with reader.watch(mode) as next_event:
            answer = first_report(bench, reader, next_event)
        if expected is not None and answer is not expected:
            company = "another card" if others == 1 else phrase("{count} other cards", count=others)
            seen = phrase('"{mode}" gave {got!r}, not {due}', mode=mode, got=answer, due=expected)
            raise UnitError(phrase("with {company} on the list, {seen}", company=company, seen=seen))

    def expect_list(entries: bytes, after: str) -> None:
        if (found := reader.read_eeprom(0, len(entries))) != entries:
            seen = phrase("the list begins with {got}, not {due}", got=found.hex(" "), due=entries.hex(" "))
            raise UnitError(phrase("after {step} {seen}", step=after, seen=seen))

    def keeps_list() -> bool:
        # There is one test card, so the others are written to the EEPROM, where the list begins at address 0.
        other = other_cards(0, ENTRY)
        reader.write_eeprom(0, other + BLANK * 2 * ENTRY, force=True)
        # A card that an earlier user has enrolled would not be saved again.
        ask("remove", None)
        ask("enrol", True)
        # The datasheet does not say in which order the UID is saved, nor how a second enrolment is answered.
        saved = reader.read_eeprom(ENTRY, ENTRY)
        if len(bench.cards.uid) == ENTRY and sorted(saved) != sorted(bench.cards.uid):
            got = saved.hex(" ")
            raise UnitError(
                phrase("the first free place of the list holds {got}, and not the card's UID", got=got)
            )
        ask("enrol", None)
        expect_list(other + saved + BLANK * ENTRY, "enrolling the card twice")
        for mode, expected in LIST_STEPS:
            ask(mode, expected)
        expect_list(other, "removing the test card")
        if plan == "regression":
            fill_list(reader)
            ask("enrol", True, MANY_CARDS)
            ask("check", True, MANY_CARDS)
        return True

    bring_card(bench)
    measure.until_decided("compact_list", keeps_list)


@pytest.mark.needs("card_uid", "compact_search")
@pytest.mark.measures("compact_card_leaves")
def test_compact_search_sees_card_leave(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Take the card away during a compact search."""

    def says_it_left(next_event: Callable[[float], bool | bytes | None]) -> bool:
        bench.clock.sleep(STAYS_FOR_S)
        return False in list(islice(iter(partial(next_event, 0.0), None), MOST_REPORTS))

    bring_card(bench)
    with reader.watch("presence") as next_event:
        came = first_report(bench, reader, next_event, arrival=True)
        # One look that misses the card is reported as its leaving, so it takes three such reports.
        if all(says_it_left(next_event) for _ in range(3)):
            measure(
                "compact_card_leaves", False, detail="it reports that the card has left while it is there"
            )
            return
        bring_card(bench, bench.stage.away_mm)
        # A module may have reported the card again and again while it was there.
        reports = islice(iter(partial(next_event, EVENT_WITHIN_S), None), MOST_REPORTS)
        measure("compact_card_leaves", came is True and False in reports)
