"""The part of a Reader that every module has: a card's blocks and its values."""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import ClassVar

from rig.errors import InputError
from rig.interrupts import uninterrupted
from rig.modules import mifare
from rig.modules.card_commands import CardCommands
from rig.modules.errors import CardRefused, Declined, LinkError
from rig.modules.values import TRANSPORT_KEY, Feature, Key
from rig.text import phrase


class CardAccess(CardCommands):
    """Each operation selects and logs in as needed, and raises NoCard, CardRefused or a LinkError."""

    values_are_signed: ClassVar[bool] = True
    """False if the datasheet also calls them unsigned, so that the module may refuse to go below zero."""

    def read_block(self, block: int, key: Key = TRANSPORT_KEY) -> bytes:
        return self._on_card(block, key, lambda: self._read_block(block, key))

    def read_sector(self, group: int, key: Key = TRANSPORT_KEY) -> bytes:
        """The 64 bytes from block ``4 * group`` on: a sector, or a quarter of a large one of an S70."""
        mifare.check_range("group of four blocks", group, 0, 63)
        if not self.has(Feature.READ_SECTOR):
            return b"".join(self.read_block(4 * group + offset, key) for offset in range(4))
        return self._on_card(4 * group, key, lambda: self._read_sector(group, key))

    def write_block(
        self, block: int, data: bytes, key: Key = TRANSPORT_KEY, *, allow_special: bool = False
    ) -> None:
        """Write 16 bytes. Trailers and block 0 are refused with InputError unless ``allow_special``."""
        mifare.check_size("block", data, mifare.BLOCK_SIZE)
        if not allow_special:
            mifare.check_data_block(block)
        self._write(block, key, lambda: self._write_block(block, bytes(data), key), special=allow_special)
        if mifare.is_trailer(block):
            self._forget_card()

    def read_value(self, block: int, key: Key = TRANSPORT_KEY) -> int:
        """The signed 32-bit value; CardRefused if the block is no value block."""
        value = self._on_card(block, key, lambda: self._read_value(block, key))
        self._last_read = block, value
        return value

    def init_value(self, block: int, value: int, key: Key = TRANSPORT_KEY) -> None:
        mifare.check_data_block(block)
        mifare.check_range("value", value, mifare.VALUE_MIN, mifare.VALUE_MAX)
        self._change_purse(block, key, value, lambda: self._init_value(block, value, key))

    def increment(self, block: int, amount: int, key: Key = TRANSPORT_KEY) -> int | None:
        """Add to a value; the new value, if the module reports it.

        Like every purse change it is sent once. After a lost reply the value is read: if it is the expected
        one the error is only counted, and otherwise it is raised.
        """
        return self._add(block, amount, +1, key)

    def decrement(self, block: int, amount: int, key: Key = TRANSPORT_KEY) -> int | None:
        return self._add(block, amount, -1, key)

    def backup_value(self, block: int, target: int, key: Key = TRANSPORT_KEY) -> None:
        """Copy a value to another block of its sector. Needs Feature.BACKUP_VALUE."""
        self._require(Feature.BACKUP_VALUE)
        mifare.check_data_block(block)
        mifare.check_data_block(target)
        if mifare.sector_of(block) != mifare.sector_of(target):
            raise InputError(f"Blocks {block} and {target} are in different sectors; a backup stays in one.")
        value = self._value_before(block, key)
        self._change_purse(target, key, value, lambda: self._backup_value(block, target, key))

    def _add(self, block: int, amount: int, sign: int, key: Key) -> int | None:
        mifare.check_data_block(block)
        mifare.check_range("amount", amount, 0, mifare.VALUE_MAX)
        before = self._value_before(block, key)
        command = self._increment if sign > 0 else self._decrement
        expected = None if before is None else before + sign * amount
        return self._change_purse(block, key, expected, lambda: command(block, amount, key))

    def _value_before(self, block: int, key: Key) -> int | None:
        if self._bare:
            return None
        if self._still_selected() and self._last_read and self._last_read[0] == block:
            return self._last_read[1]
        # The change is sent even so: whether it is allowed is for the card to say.
        with suppress(CardRefused):
            self._prepare(block, key, only_try=True)
            return self._attempt(lambda: self._read_value(block, key))
        return None

    def _change_purse(
        self, block: int, key: Key, expected: int | None, command: Callable[[], int | None]
    ) -> int | None:
        self._prepare(block, key, only_try=True)
        try:
            with uninterrupted():
                return self._attempt(command)
        except LinkError as lost:
            try:
                value = self.read_value(block, key)
            except (LinkError, Declined):
                after = phrase("block {n} could not be read afterwards, so its value is unknown", n=block)
            else:
                if value == expected:
                    return value
                after = phrase("block {block} now holds {value}", block=block, value=value)
            said = phrase("{error} The command was not sent again; {after}.", error=lost, after=after)
            raise type(lost)(said) from None

    def _read_sector(self, group: int, key: Key) -> bytes:
        return b"".join(self._read_block(4 * group + offset, key) for offset in range(4))

    @abstractmethod
    def _write_block(self, block: int, data: bytes, key: Key) -> None: ...

    @abstractmethod
    def _read_value(self, block: int, key: Key) -> int: ...

    @abstractmethod
    def _init_value(self, block: int, value: int, key: Key) -> None: ...

    @abstractmethod
    def _increment(self, block: int, amount: int, key: Key) -> int | None: ...

    @abstractmethod
    def _decrement(self, block: int, amount: int, key: Key) -> int | None: ...

    def _backup_value(self, block: int, target: int, key: Key) -> None:
        raise self._lacks(Feature.BACKUP_VALUE)
