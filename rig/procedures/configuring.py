"""Writing a product's shipping state, checking it after a power cycle, and taking its keys out again."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from itertools import groupby

from rig.bench import Bench
from rig.bench.cards import ZERO_KEY_TRAILER
from rig.errors import CannotMeasure, UnitError
from rig.modules import CardRefused, Found, Key, Reader
from rig.modules.values import MadeUpKey
from rig.procedures.card import bring_card, has_zero_key, keyed_block, refuses
from rig.procedures.readiness import make_ready, power_cycle
from rig.settings.product import Configuration
from rig.text import joined, phrase

_ALL_BITS = 2**48 - 1
_PIECE = 128
"""The most EEPROM bytes in one write. Pieces begin at its multiples, and so never cross a sector's end."""


def try_key_slots(bench: Bench, reader: Reader, wanted: Configuration) -> None:
    """No key can be read back. So each slot first shows, with a key of the test card, that it keeps one."""
    bench.cards.restore()
    if bench.cards.kind == "ultralight":
        raise CannotMeasure("Checking a key slot needs a MIFARE Classic card. List one first in the slot.")
    bench.stage.start_move(bench.stage.near_mm)
    make_ready(bench, reader)
    stored = [reader.store_key(slot, _card_key(kind)) for slot, kind in wanted.keys]
    power_cycle(bench, reader)
    bring_card(bench)
    make_ready(bench, reader)
    block = keyed_block().block
    for key in stored:
        # If the same key fails when it comes with the command, the slot is not to blame.
        reader.read_block(block, _card_key(key.kind))
        if _opens(reader, block, key):
            continue
        lost = phrase(
            "slot {slot} does not hold key {kind} after a power cycle", slot=key.slot, kind=key.kind
        )
        if reader.keeps_keys or (reader.profile and reader.profile.goes("keys_lost_at_power_off") is False):
            raise UnitError(lost)
        raise CannotMeasure(joined([lost, "no datasheet or known-good unit says that it must"], "; "))


def try_key_bits(bench: Bench, reader: Reader, wanted: Configuration) -> None:
    """Every bit of each slot takes both values. Trying only what the secret needs would give it away.

    The card has a key A of all ones, and may have a key B of all zeros. Each bit that those leave untried is
    flipped in the card's other key, which must then be refused.
    """
    block = keyed_block().block
    for slot, kind in wanted.keys:
        usual, untried = int.from_bytes(_card_key(kind).secret), _ALL_BITS
        tries = []
        if kind == "A" or has_zero_key(reader):
            plain, opened = (_ALL_BITS, 0) if kind == "A" else (0, ZERO_KEY_TRAILER - 1)
            tries.append((plain, opened, True))
            untried ^= usual ^ plain
        tries += [(usual ^ 1 << bit, block, False) for bit in range(48) if untried >> bit & 1]
        # The last try shows that the card was still there to refuse the others.
        for number, tried_on, must_open in [*tries, (usual, block, True)]:
            stored = reader.store_key(slot, MadeUpKey(number.to_bytes(6), kind))
            if _opens(reader, tried_on, stored) != must_open:
                raise UnitError(phrase("slot {slot} changes a bit of key {kind}", slot=slot, kind=kind))


def write_settings(bench: Bench, reader: Reader, wanted: Configuration) -> None:
    make_ready(bench, reader)
    for address, data in _pieces(wanted):
        reader.write_eeprom(address, data, force=True)
    if wanted.checksum != bool(reader.checksum):
        reader.set_checksum(wanted.checksum)
    if wanted.baud != reader.baud:
        reader.change_baud(wanted.baud)


def write_keys(
    bench: Bench, reader: Reader, wanted: Configuration, unseen: Callable[[], AbstractContextManager[None]]
) -> None:
    """The unit is off afterwards. All that it says until then is `unseen`, since it may echo a key."""
    errors = reader.stats.errors
    with unseen():
        try:
            for (slot, kind), secret in wanted.keys.items():
                try:
                    reader.store_key(slot, Key(secret, kind))
                except UnitError:
                    raise UnitError(
                        phrase("the unit did not take key {kind} for slot {slot}", slot=slot, kind=kind)
                    ) from None
        finally:
            if count := reader.stats.errors - errors:
                for back in range(1, count + 1):
                    reader.stats.problems[-back] = "A reply was lost or damaged while a key was stored."
            bench.power.off()


def check_link(found: Found, wanted: Configuration) -> bool:
    if found.link != wanted.link:
        raise UnitError(phrase("the unit answers at {settings} after a power cycle", settings=found))
    return True


def check_eeprom(reader: Reader, wanted: Configuration) -> bool:
    for address, data in _pieces(wanted):
        read = reader.read_eeprom(address, len(data))
        for at, (got, due) in enumerate(zip(read, data, strict=True), address):
            if got != due:
                seen = phrase("address {at:04X} reads {got:02X}, not {due:02X}", at=at, got=got, due=due)
                raise UnitError(seen)
    return True


def check_keys_replaced(bench: Bench, reader: Reader, wanted: Configuration) -> bool:
    """After `try_key_slots`: each slot now opens only what the product's key would open on the test card."""
    make_ready(bench, reader)
    block = keyed_block().block
    for (slot, kind), secret in wanted.keys.items():
        known = {block: _card_key(kind).secret}
        # A key B in transport state is readable, and so opens nothing.
        known |= {0: Key().secret} if kind == "A" else {}
        for each, opened_by in known.items():
            if _opens(reader, each, Key.stored(slot, kind)) != (secret == opened_by):
                raise UnitError(
                    phrase("slot {slot} did not take the product's key {kind}", slot=slot, kind=kind)
                )
    # A card that had gone would have refused those keys too.
    reader.read_block(block, _card_key("A"))
    return True


def erase_keys(bench: Bench, reader: Reader, wanted: Configuration) -> None:
    """Put the transport key in the product's slots. A unit that is off or silent is started first."""
    make_ready(bench, reader)
    for slot, kind in wanted.keys:
        reader.store_key(slot, Key(kind=kind))


def keys_are_gone(bench: Bench, reader: Reader, wanted: Configuration) -> bool:
    """A slot that has taken a key of the test card holds no other. It gets the transport key afterwards."""
    try:
        try_key_slots(bench, reader, wanted)
    except (UnitError, CannotMeasure):
        return False
    finally:
        erase_keys(bench, reader, wanted)
    return True


def _card_key(kind: str) -> Key:
    _, key_a, key_b = keyed_block()
    return key_a if kind == "A" else key_b


def _opens(reader: Reader, block: int, key: Key) -> bool:
    return not refuses(partial(reader.read_block, block, key), CardRefused)


def _pieces(wanted: Configuration) -> Iterator[tuple[int, bytes]]:
    for start, data in wanted.eeprom.items():
        for _, cells in groupby(enumerate(data, start), lambda cell: cell[0] // _PIECE):
            addresses, values = zip(*cells, strict=True)
            yield addresses[0], bytes(values)
