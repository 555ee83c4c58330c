"""What a MIFARE Classic card does with three data blocks of one sector, by the card's own rules.

It shares no code with the drivers or the virtual cards, so that one misreading cannot cancel itself out.
"""

import struct
from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field, model_validator

from rig.files import Table

LOWEST, HIGHEST = -(2**31), 2**31 - 1
OPENING_BALANCES = (1000, 2000, 3000)

Action = Literal[
    "write",
    "read",
    "read_sector",
    "init",
    "value",
    "increment",
    "decrement",
    "backup",
    "select",
    "halt",
    "field_cycle",
]
WRITES = ("write", "init", "increment", "decrement", "backup")
BLOCKLESS = ("read_sector", "select", "halt", "field_cycle")


class CardCommand(Table):
    do: Action
    block: int = Field(default=0, ge=0, le=2)
    """Counted within whichever scratch sector is next, so that a saved step can reach no other block."""
    amount: int = Field(default=0, ge=LOWEST, le=HIGHEST)
    target: int = Field(default=0, ge=0, le=2)
    data: str = Field(default="00" * 16, pattern="^[0-9A-Fa-f]{32}$")
    wrong_key: bool = False

    @model_validator(mode="after")
    def _can_be_sent(self) -> Self:
        if self.do in ("increment", "decrement") and self.amount < 0:
            raise ValueError(f"the amount to {self.do} by must be 0 or more.")
        if self.wrong_key and self.do in BLOCKLESS:
            raise ValueError(f"{self.do} takes no wrong key. Remove `wrong_key`.")
        return self

    def __str__(self) -> str:
        block = f"block {self.block}"
        words = {
            "write": f"write {self.data.upper()} to {block}",
            "read": f"read {block}",
            "read_sector": "read the sector",
            "init": f"make {block} a purse of {self.amount}",
            "value": f"read the value of {block}",
            "increment": f"increment {block} by {self.amount}",
            "decrement": f"decrement {block} by {self.amount}",
            "backup": f"back {block} up to block {self.target}",
            "select": "select the card",
            "halt": "halt the card",
            "field_cycle": "switch the field off and on",
        }
        return words[self.do] + (", with a wrong key" if self.wrong_key else "")


@dataclass(frozen=True)
class Purse:
    """A value block that the unit made. Its address byte is the writer's to choose."""

    balance: int

    def __str__(self) -> str:
        return f"a purse of {self.balance}"


Content = Purse | bytes


def value_block(balance: int, address: int = 0) -> bytes:
    return struct.pack("<iii4B", balance, ~balance, balance, *[address, address ^ 0xFF] * 2)


def balance_of(content: Content) -> int | None:
    """None if it is no value block."""
    if isinstance(content, Purse):
        return content.balance
    balance = int.from_bytes(content[:4], "little", signed=True)
    return balance if content == value_block(balance, content[12]) else None


def agrees(content: Content, read: bytes) -> bool:
    return balance_of(read) == content.balance if isinstance(content, Purse) else read == content


def shown(content: Content) -> str:
    balance = balance_of(content)
    return (
        content.hex(" ").upper()
        if isinstance(content, bytes) and balance is None
        else f"a purse of {balance}"
    )


class CardModel:
    def __init__(self) -> None:
        self.blocks: list[Content] = [value_block(balance) for balance in OPENING_BALANCES]

    def refuses(self, step: CardCommand) -> bool | None:
        """None where cards differ: a genuine one refuses an overflow, and some clones wrap round."""
        if step.wrong_key:
            return True
        if step.do not in ("value", "increment", "decrement", "backup"):
            return False
        if (result := self._result(step)) is None:
            return True
        return False if LOWEST <= result <= HIGHEST else None

    def carry_out(self, step: CardCommand) -> None:
        if step.do == "write":
            self.blocks[step.block] = bytes.fromhex(step.data)
        elif step.do == "init":
            self.blocks[step.block] = Purse(step.amount)
        elif step.do in WRITES and (result := self._result(step)) is not None:
            self.blocks[changed_by(step)] = Purse((result - LOWEST) % 2**32 + LOWEST)

    def _result(self, step: CardCommand) -> int | None:
        balance = balance_of(self.blocks[step.block])
        sign = {"increment": 1, "decrement": -1}.get(step.do, 0)
        return None if balance is None else balance + sign * step.amount


def changed_by(step: CardCommand) -> int:
    return step.target if step.do == "backup" else step.block
