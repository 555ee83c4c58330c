"""Seeded sequences of card and purse commands."""

import random
from collections.abc import Iterator
from itertools import islice, product

from rig.firmware.card_model import (
    BLOCKLESS,
    HIGHEST,
    LOWEST,
    Action,
    CardCommand,
    CardModel,
    balance_of,
    value_block,
)
from rig.modules import Feature, Reader

DEFAULT_STEPS = 200
MOST_STEPS = 2000
NEEDS: dict[Action, Feature] = {
    "backup": Feature.BACKUP_VALUE,
    "halt": Feature.HALT,
    "field_cycle": Feature.FIELD_CONTROL,
    "read_sector": Feature.READ_SECTOR,
}
_WEIGHTS: dict[Action, int] = {
    "write": 4,
    "read": 1,
    "read_sector": 1,
    "init": 2,
    "value": 2,
    "increment": 3,
    "decrement": 3,
    "backup": 3,
    "select": 1,
    "halt": 1,
    "field_cycle": 1,
}
_PURSE: tuple[Action, ...] = ("init", "increment", "decrement")
# Amounts that cause a carry or a borrow, or that hold a byte which some framing treats specially.
_EDGES = (0, 1, 0xAA, 0xAB, 0xFF, 0x100, 0xAABB, 0xBBAA, 0xFFFF, 0x10000, 0xFFFFFF, 0x1000000, HIGHEST)


def generate(driver: type[Reader], seed: int, count: int = DEFAULT_STEPS) -> list[CardCommand]:
    """Random commands, mixed with every order of three purse changes, which chance alone would miss."""
    return list(islice(_commands(driver, random.Random(seed)), count))


def _commands(driver: type[Reader], chance: random.Random) -> Iterator[CardCommand]:
    weights = {do: weight for do, weight in _WEIGHTS.items() if do not in NEEDS or driver.has(NEEDS[do])}
    card = CardModel()

    def applied(command: CardCommand) -> CardCommand:
        if card.refuses(command) is False:
            card.carry_out(command)
        return command

    while True:
        orders = list(product(_PURSE, repeat=3))
        chance.shuffle(orders)
        for order in orders:
            for do in chance.choices(list(weights), list(weights.values()), k=chance.randint(1, 5)):
                yield applied(_any_command(do, chance))
            block = chance.randrange(3)
            balance = balance_of(card.blocks[block])
            # Start far from the purse's limits, so that none of the three changes can overflow.
            opening: tuple[Action, ...] = ("init",) if balance is None or abs(balance) > 2**30 else ()
            for do in (*opening, *order):
                yield applied(CardCommand(do=do, block=block, amount=_amount(do, chance, 2**28)))


def _any_command(do: Action, chance: random.Random) -> CardCommand:
    if do in BLOCKLESS:
        return CardCommand(do=do)
    block, wrong_key = chance.randrange(3), chance.random() < 0.1
    return CardCommand(
        do=do,
        block=block,
        wrong_key=wrong_key,
        amount=_amount(do, chance, HIGHEST) if do in _PURSE else 0,
        target=(block + chance.randint(1, 2)) % 3 if do == "backup" else 0,
        data=_data(chance).hex().upper() if do == "write" else "00" * 16,
    )


def _amount(do: Action, chance: random.Random, most: int) -> int:
    size = min(
        most, chance.choice(_EDGES) if chance.random() < 0.4 else chance.getrandbits(chance.randint(1, 31))
    )
    return ~size if do == "init" and chance.random() < 0.4 else size


def _data(chance: random.Random) -> bytes:
    """Any bytes, a purse written as plain data, or a purse with one wrong bit in its value."""
    purse = bytearray(value_block(chance.randint(LOWEST, HIGHEST), chance.randrange(256)))
    kind = chance.randrange(3)
    if kind == 1:
        purse[chance.randrange(12)] ^= 1 << chance.randrange(8)
    return bytes(purse) if kind else chance.randbytes(16)
