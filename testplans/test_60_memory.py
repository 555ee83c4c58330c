"""The unit's own EEPROM, and the one-byte commands that keep a list of cards in it."""

from functools import partial
from itertools import islice
from typing import Literal

import pytest

from rig import Bench, Measure, Reader, UnitError
from rig.procedures import bring_card, first_report, power_cycle, refuses

pytestmark = pytest.mark.needs("link_answers")

PIECE = 128
EVENT_WITHIN_S = 1.5
MOST_REPORTS = 2000
LIST_STEPS: list[tuple[Literal["enrol", "check", "remove"], bool]] = [
    ("enrol", True),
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
    pieces = [
        range(addresses[0], addresses[-1] + 1)
        for start in range(0, size, PIECE)
        if (
            addresses := [
                address for address in range(start, start + PIECE) if address not in reader.eeprom_protected
            ]
        )
    ]

    def compare(expected: bytes) -> None:
        read = reader.read_eeprom(0, size)
        for address in free:
            if read[address] != expected[address]:
                raise UnitError(
                    f"address {address:04X} reads {read[address]:02X}, not {expected[address]:02X}"
                )

    def every_cell() -> bool:
        pattern = bench.cards.pattern(size)
        for data in (pattern, bytes(byte ^ 0xFF for byte in pattern)):
            for piece in pieces:
                reader.write_eeprom(piece.start, data[piece.start : piece.stop], force=True)
            power_cycle(bench, reader)
            compare(data)
        for address in range(0, size, sector):
            reader.erase_eeprom(address)
        compare(b"\xff" * size)
        return True

    measure.until_decided("eeprom_cells", every_cell)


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
        holds["an erased sector is blank"] = reader.eeprom_is_blank(last, reader.eeprom_sector_size)
        if broken := [rule for rule, held in holds.items() if not held]:
            raise UnitError(f"it is not so that {', nor that '.join(broken)}")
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
    detail = f"the search gave {present!r}, and the read {sent}"
    measure("compact_search", present is True and uid == bench.cards.uid, detail=detail)


@pytest.mark.needs("card_uid", "compact_search")
@pytest.mark.measures("compact_list")
def test_authorisation_list(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Enrol the card in the authorisation list, and remove it."""

    def keeps_list() -> bool:
        for mode, expected in LIST_STEPS:
            with reader.watch(mode) as next_event:
                if (answer := first_report(bench, reader, next_event)) is not expected:
                    raise UnitError(f'"{mode}" gave {answer!r}, not {expected}')
        return True

    bring_card(bench)
    measure.until_decided("compact_list", keeps_list)


@pytest.mark.needs("card_uid", "compact_search")
@pytest.mark.measures("compact_card_leaves")
def test_compact_search_sees_card_leave(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Take the card away during a compact search."""
    bring_card(bench)
    with reader.watch("presence") as next_event:
        came = first_report(bench, reader, next_event, arrival=True)
        bring_card(bench, bench.stage.away_mm)
        # A module may have reported the card again and again while it was there.
        reports = islice(iter(partial(next_event, EVENT_WITHIN_S), None), MOST_REPORTS)
        measure("compact_card_leaves", came is True and False in reports)
