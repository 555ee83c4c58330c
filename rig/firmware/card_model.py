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
    """An index within the scratch sector in use, so that a saved command cannot reach any other block."""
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
    """A value block that the unit made. Only its balance is known, since any address byte is valid."""

    balance: int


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
    if isinstance(content, bytes) and balance is None:
        return content.hex(" ").upper()
    return f"a purse of {balance}"


class CardModel:
    def __init__(self) -> None:
        self.blocks: list[Content] = [value_block(balance) for balance in OPENING_BALANCES]

    def refuses(self, command: CardCommand) -> bool | None:
        """None where cards differ: a genuine one refuses an overflow, and some clones wrap round."""
        if command.wrong_key:
            return True
        if command.do not in ("value", "increment", "decrement", "backup"):
            return False
        if (result := self._new_balance(command)) is None:
            return True
        return False if LOWEST <= result <= HIGHEST else None

    def carry_out(self, command: CardCommand) -> None:
        if command.do == "write":
            self.blocks[command.block] = bytes.fromhex(command.data)
        elif command.do == "init":
            self.blocks[command.block] = Purse(command.amount)
        elif command.do in WRITES and (result := self._new_balance(command)) is not None:
            self.blocks[changed_by(command)] = Purse((result - LOWEST) % 2**32 + LOWEST)

    def _new_balance(self, command: CardCommand) -> int | None:
        balance = balance_of(self.blocks[command.block])
        sign = {"increment": 1, "decrement": -1}.get(command.do, 0)
        return None if balance is None else balance + sign * command.amount


def changed_by(command: CardCommand) -> int:
    return command.target if command.do == "backup" else command.block
