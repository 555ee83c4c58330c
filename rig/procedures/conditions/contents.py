"""What a transaction writes, for each value of the condition `data`."""

import random
from typing import NamedTuple

from rig.bench import Bench
from rig.modules import Reader
from rig.modules.mifare import BLOCK_SIZE, VALUE_MAX
from rig.procedures.blocks import inverted
from rig.procedures.conditions.table import BYTE_RANGES

_FILLS = {"uniform": 0xFF, "alternating": 0xAA}
_ALL_55 = 0x55555555


class Sums(NamedTuple):
    balance: int
    amounts: tuple[int, ...]
    """Each is added in turn; a negative one is a decrement."""


def blocks_of(bench: Bench, data: str) -> list[bytes]:
    """Between them, every bit has both levels."""
    first = bytes([_FILLS[data]]) * BLOCK_SIZE if data in _FILLS else bench.cards.pattern()
    if data in BYTE_RANGES:
        first = bytes(random.Random(first).sample(BYTE_RANGES[data], BLOCK_SIZE))
    return [first, inverted(first)]


def sums_of(bench: Bench, reader: Reader, data: str, *, thorough: bool) -> list[Sums]:
    """No sum leaves a purse's range, nor goes below zero on a module that need not allow that."""
    fresh = bench.cards.pattern(12)
    # No byte is zero, so none can be lost unseen.
    balance, more, less = (
        int.from_bytes(bytes([top + fresh[at] % 14, *(1 + byte % 254 for byte in fresh[at + 1 : at + 4])]))
        for at, top in ((0, 0x01), (4, 0x11), (8, 0x01))
    )
    found = [Sums(balance, (more, -less))]
    if data in BYTE_RANGES:
        # The top byte of an amount is not free, so each sum takes three values.
        values = blocks_of(bench, data)[0]
        numbers = (int.from_bytes(values[at : at + 3]) for at in range(0, BLOCK_SIZE, 3))
        return [Sums(number, (number, -number)) for number in numbers if number]
    if thorough:
        # With these, each bit of a balance and of an amount has had both levels.
        found.append(Sums(VALUE_MAX - balance, (-(VALUE_MAX - more), VALUE_MAX - more)))
        found.append(Sums(VALUE_MAX, (-(VALUE_MAX - less), VALUE_MAX - less, -more)))
    if data == "uniform":
        signed, unsigned = Sums(-1, (-1, VALUE_MAX, -0x7FFFFFFD)), Sums(0, (VALUE_MAX, -VALUE_MAX, 1))
        found.append(signed if reader.values_are_signed else unsigned)
    if data == "uniform" and thorough:
        found.append(Sums(0, (1,)))
    if data == "alternating":
        found.append(Sums(_ALL_55, (-_ALL_55, _ALL_55)))
    return found
