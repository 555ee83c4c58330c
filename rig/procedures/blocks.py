"""Data through the unit to the card's scratch blocks and back."""

import random
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rig.bench import Bench
from rig.bench.cards import SCRATCH_SECTORS
from rig.errors import UnitError
from rig.modules import CardRefused, Declined, Feature, LinkError, Reader
from rig.modules.framing import spaced
from rig.procedures.card import begins_with_uid
from rig.text import joined, phrase

# Bytes that mean something to one framing or another must pass as data.
_FRAMING_BYTES = bytes.fromhex("AA BB AA 00 FF 00 AB")
_LAST_GROUP = 63


def check_addressing(bench: Bench, reader: Reader) -> bool:
    """Every address bit works, and a write changes no other block.

    Run it before any other write. It writes only a sector's first block, so a unit that writes one block too
    far spoils no trailer.
    """
    _check_address_bits(bench, reader, (8, 16, 32))
    target, *others = _scratch_sector(bench)
    before = [reader.read_block(block) for block in others]
    # Whether the block itself took the data is for check_data to say.
    with suppress(CardRefused):
        write(bench, reader, target, bench.cards.pattern())
    for block, old in zip(others, before, strict=True):
        if reader.read_block(block) != old:
            raise UnitError(phrase("a write to block {to} changed what block {n} reads", to=target, n=block))
    return True


def check_data(bench: Bench, reader: Reader, rounds: int = 2) -> bool:
    """Every bit is written and read as 0 and as 1, and as the opposite of its neighbours."""
    blocks = _scratch_sector(bench)
    for _ in range(rounds):
        patterns = _patterns(bench)
        # The block read last is read first again, which shows a reply that comes from a buffer.
        old = reader.read_block(blocks[0])
        for block, data in zip(blocks, patterns, strict=True):
            write(bench, reader, block, data)
        for block, data in zip(blocks, patterns, strict=True):
            compare(block, data, reader.read_block(block), old)
        bench.cards.held(*blocks)
        blocks = blocks[1:] + blocks[:1]
    return True


def check_every_byte(bench: Bench, reader: Reader) -> bool:
    """All 256 byte values, in 16 blocks over every scratch sector. They are read after the last write."""
    cards, sectors = bench.cards, [*SCRATCH_SECTORS]
    blocks = [4 * sector + cards.run % 3 for sector in sectors]
    blocks += [4 * sectors[(cards.run + 7 * n) % len(sectors)] + (cards.run + 1 + n) % 3 for n in range(2)]
    written = dict(sorted(zip(map(cards.usable, blocks), every_byte(bench), strict=True)))
    for block, data in written.items():
        with _naming(block, data):
            write(bench, reader, block, data)
    for block, data in reversed(written.items()):
        with _naming(block, data):
            read = reader.read_block(block)
        compare(block, data, read)
        cards.held(block)
    return True


def every_byte(bench: Bench) -> list[bytes]:
    """Sixteen blocks that hold each byte value once, in an order that is new each time."""
    values = bytes(random.Random(bench.cards.pattern()).sample(range(256), 256))
    return [values[start : start + 16] for start in range(0, 256, 16)]


@contextmanager
def _naming(block: int, data: bytes) -> Iterator[None]:
    try:
        yield
    except (Declined, LinkError) as error:
        said = phrase("at block {block}, with {data}: {error}", block=block, data=spaced(data), error=error)
        raise type(error)(said) from None


def check_large_card(bench: Bench, reader: Reader) -> bool:
    """Data in one of a 4K card's 16-block sectors, whose block numbers need all eight bits, and its end."""
    _check_address_bits(bench, reader, (64, 128))
    block, data = bench.cards.block("high"), bench.cards.pattern()
    write(bench, reader, block, data)
    compare(block, data, reader.read_block(block))
    if reader.has(Feature.READ_SECTOR):
        compare(block, data, reader.read_sector(block // 4)[16 * (block % 4) :][:16])
    bench.cards.count_write(_LAST_GROUP * 4, 0)
    last = reader.read_block(_LAST_GROUP * 4)
    if reader.has(Feature.READ_SECTOR) and reader.read_sector(_LAST_GROUP)[:16] != last:
        raise UnitError(phrase("the last group of blocks does not begin with block {n}", n=_LAST_GROUP * 4))
    return True


def check_pages(bench: Bench, reader: Reader, *, every_value: bool = False) -> bool:
    """A scratch page of an Ultralight takes a pattern and its complement, and the next pages keep theirs.

    ``every_value`` adds all 256 byte values, and pages of all FF and all 00.
    """
    page, pattern = bench.cards.block("data"), bench.cards.pattern(4)
    following = reader.read_pages(page)[4:]
    more = b"".join([*every_byte(bench), b"\xff" * 4, bytes(4)]) if every_value else b""
    for data in (pattern, inverted(pattern), *(more[at : at + 4] for at in range(0, len(more), 4))):
        bench.cards.count_write(page)
        reader.write_page(page, data)
        if (read := reader.read_pages(page)) != data + following:
            seen = phrase("the pages from {page} on read {got}", page=page, got=spaced(read))
            raise UnitError(phrase("{seen}, not {due}", seen=seen, due=spaced(data + following)))
    return True


def write(bench: Bench, reader: Reader, block: int, data: bytes) -> None:
    bench.cards.count_write(block)
    reader.write_block(block, data)


def inverted(data: bytes) -> bytes:
    return bytes(byte ^ 0xFF for byte in data)


def _patterns(bench: Bench) -> tuple[bytes, bytes, bytes]:
    """Fresh data with framing bytes in it, a fresh mix of 55 and AA, and the inverse of that mix."""
    chequered = bytes(0xAA if byte & 1 else 0x55 for byte in bench.cards.pattern())
    fresh = bench.cards.pattern(16 - len(_FRAMING_BYTES))
    return fresh[:4] + _FRAMING_BYTES + fresh[4:], chequered, inverted(chequered)


def compare(block: int, written: bytes, read: bytes, old: bytes | None = None) -> None:
    if read == old != written:
        raise UnitError(phrase("block {n} reads as before a write that the unit acknowledged", n=block))
    if read != written:
        wrong = [(at, a ^ b) for at, (a, b) in enumerate(zip(written, read, strict=True)) if a != b]
        (at, bits), where = wrong[0], ""
        if len(wrong) == 1 and bits.bit_count() == 1:
            where = phrase("bit {bit} of byte {byte} is wrong", bit=bits.bit_length() - 1, byte=at)
        elif len(wrong) == 1:
            where = phrase("the value {due:02X} comes back as {got:02X}", due=written[at], got=read[at])
        got, due = spaced(read), spaced(written)
        seen = phrase("block {n} reads {got} after a write of {due}", n=block, got=got, due=due)
        raise UnitError(joined([where, seen], ": "))


def _check_address_bits(bench: Bench, reader: Reader, blocks: tuple[int, ...]) -> None:
    """A bit stuck at 1 hides the maker's block, and one stuck at 0 shows it where it is not."""
    first = reader.read_block(0)
    if not begins_with_uid(bench, first):
        seen = phrase("block 0 reads {got}, which does not begin with the card's UID", got=spaced(first))
        raise UnitError(seen)
    for block in blocks:
        bench.cards.count_write(block, 0)
        if reader.read_block(block) == first:
            raise UnitError(phrase("block {n} reads as block 0", n=block))
        bench.cards.held(block)


def _scratch_sector(bench: Bench) -> list[int]:
    blocks = list(bench.cards.blocks("data"))
    # Noted before the first read, so that a sector that does not open is checked on the reference reader.
    for block in blocks:
        bench.cards.count_write(block, 0)
    return blocks
