"""A command's bytes, taken apart as each datasheet lays them out."""

from dataclasses import dataclass, replace

from rig.virtual.cards import TRANSPORT_KEY
from rig.virtual.generated import operations as ops
from rig.virtual.generated.operations import CODES, SM, SS, SUM
from rig.virtual.twins.eeprom import SECTOR

_HEAD_BYTES = 9
"""Addresses and keys lie within this many bytes. A command that is too short is read as if padded."""


@dataclass(frozen=True)
class Command:
    operation: str
    """Empty for a command that no product uses."""
    code: int
    data: bytes
    address_at: int = 0
    """Where in the data the lowest byte of the block, page, key slot or EEPROM address is."""
    payload_at: int | None = None
    """Where what is to be stored, added or taken off begins."""
    block: int | None = None
    target: int | None = None
    """The block or page that it writes."""
    eeprom: range | None = None
    key: str | None = None
    secret: bytes = b""
    stored_key: bool = False

    @property
    def payload(self) -> bytes:
        return b"" if self.payload_at is None else self.data[self.payload_at :]

    def with_payload(self, payload: bytes) -> "Command":
        return replace(self, data=self.data[: self.payload_at] + payload)

    def at_next_address(self) -> "Command":
        """Aimed at a neighbour that holds data too, and that the same login opens."""
        at = self.address_at
        if at >= len(self.data):
            return self
        address = self.data[at]
        if self.block is None:
            address ^= 0x10 if self.eeprom else 0x01
        else:
            mates = [block for block in range(256) if ops.sector_of(block) == ops.sector_of(address)]
            mates = [block for block in mates if ops.holds_data(block)]
            address = next((block for block in mates if block > address), mates[0])
        return replace(self, data=self.data[:at] + bytes([address]) + self.data[at + 1 :])


def of_sum1356m(code: int, data: bytes, keys: list[bytes]) -> Command:
    command, padded = Command(CODES[SUM].get(code, ""), code, data), data.ljust(_HEAD_BYTES, b"\0")
    if command.operation == "store_key":
        return replace(command, payload_at=1)
    if command.operation not in ops.KEYED:
        return command
    mode, block, backup = padded[0], padded[1], command.operation == "backup"
    if command.operation == "read_sector":
        block = block * 4 & 0xFF
    return replace(
        _on_block(command, block, 1, 8 + backup),
        target=padded[2] if backup else block,
        key="AB"[mode & 1],
        secret=keys[mode >> 2 & 31] if mode & 2 else padded[2 + backup : 8 + backup],
        stored_key=bool(mode & 2),
    )


def of_sm132(code: int, data: bytes, keys: dict[tuple[str, int], bytes], login: Command | None) -> Command:
    """`login` is the last login, whose key serves the commands after it."""
    command, padded = Command(CODES[SM].get(code, ""), code, data), data.ljust(_HEAD_BYTES, b"\0")
    if command.operation == "store_key":
        return replace(command, payload_at=2)
    if command.operation == "write_page":
        return replace(command, payload_at=1, target=padded[0])
    if command.operation == "login":
        option = padded[1]
        key, stored = "B" if option == 0xBB or option >> 4 == 2 else "A", option >> 4 in (1, 2)
        secret = keys[key, option & 15] if stored else data[2:] or TRANSPORT_KEY
        return replace(command, block=padded[0], key=key, secret=secret, stored_key=stored)
    if command.operation not in ops.KEYED:
        return command
    command = _on_block(command, padded[0], 0, 1)
    if login is None:
        return command
    return replace(command, key=login.key, secret=login.secret, stored_key=login.stored_key)


def of_ssrfid(code: int, data: bytes, first_sector: int) -> Command:
    command, padded = Command(CODES[SS].get(code, ""), code, data), data.ljust(_HEAD_BYTES, b"\0")
    if command.operation in ops.KEYED:
        return replace(_on_block(command, padded[0], 0, 8), key="AB"[padded[1] & 1], secret=padded[2:8])
    if command.operation == "eeprom_write":
        start = int.from_bytes(padded[1:3], "big")
        return replace(command, address_at=2, payload_at=3, eeprom=range(start, start + len(data) - 3))
    if command.operation == "eeprom_erase":
        start = (padded[0] - first_sector) * SECTOR
        return replace(command, eeprom=range(start, start + SECTOR))
    if command.operation in ops.ON_EEPROM:
        start = int.from_bytes(padded[:2], "big")
        return replace(command, address_at=1, eeprom=range(start, start + padded[2]))
    return command


def _on_block(command: Command, block: int, address_at: int, payload_at: int) -> Command:
    return replace(command, block=block, target=block, address_at=address_at, payload_at=payload_at)
