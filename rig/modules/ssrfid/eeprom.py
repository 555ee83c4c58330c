"""The 8 KB EEPROM: 16 sectors, two protected bytes, and sector numbers that may count from 0 or from 1."""

from collections.abc import Iterable
from itertools import chain

from rig.errors import InputError
from rig.interrupts import uninterrupted
from rig.modules.errors import Declined
from rig.modules.framing import Frame
from rig.modules.mifare import check_range
from rig.modules.reader import Reader
from rig.modules.ssrfid.frames import Code
from rig.text import phrase

SIZE = 0x2000
SECTOR = 0x200
PROTECTED = range(0x200, 0x202)
CARD_LIST = range(256 * 4 + 4)
"""256 UIDs from address 0, and the room lost around the protected bytes."""
MOST_READ = 253
MOST_WRITTEN = 250
_WRITE_S = 3.0
"""No time is given. A byte-wise EEPROM takes up to 5 ms a byte."""


def spans(addresses: Iterable[int]) -> list[range]:
    """Addresses as runs that one write can take: in one sector, not protected, and short enough."""
    runs: list[range] = []
    for address in sorted(set(addresses).difference(PROTECTED)):
        if address >= SIZE:
            break
        if runs and runs[-1].stop == address and address % SECTOR and len(runs[-1]) < MOST_WRITTEN:
            runs[-1] = range(runs[-1].start, address + 1)
        else:
            runs.append(range(address, address + 1))
    return runs


def _check(address: int, count: int) -> None:
    check_range("EEPROM address", address, 0, SIZE - 1)
    check_range(f"number of bytes from address {address:#06x}", count, 1, SIZE - address)


def _pieces(address: int, count: int) -> list[bytes]:
    """The address and length fields of each command, none of which crosses a sector's end."""
    _check(address, count)
    fields, end = [], address + count
    while address < end:
        size = min(MOST_READ, end - address, SECTOR - address % SECTOR)
        fields.append(address.to_bytes(2, "big") + bytes([size]))
        address += size
    return fields


class EepromCommands(Reader):
    eeprom_size = SIZE
    eeprom_sector_size = SECTOR
    eeprom_protected = PROTECTED

    _first_number: int | None = None
    """The number that the firmware gives its first sector, once an erase has shown it."""

    def read_eeprom(self, address: int, count: int) -> bytes:
        fields = _pieces(address, count)
        return b"".join(self._command(Code.READ_EEPROM, field, (field[2],)) for field in fields)

    def eeprom_is_blank(self, address: int, count: int) -> bool:
        commands = [Frame(Code.CHECK_EEPROM_BLANK, field) for field in _pieces(address, count)]
        return all(self.link.exchange(command).code == command.code for command in commands)

    def write_eeprom(self, address: int, data: bytes, *, force: bool = False) -> None:
        _check(address, len(data))
        if (size := len(data)) > MOST_WRITTEN:
            raise InputError(f"One EEPROM write takes at most {MOST_WRITTEN} bytes, not {size}. Split it.")
        command = Frame(Code.WRITE_EEPROM, bytes([force]) + address.to_bytes(2, "big") + bytes(data))
        noted = set(self.touched.eeprom)
        with uninterrupted():
            reply = self.link.exchange(command, wait_s=_WRITE_S, repeat=False)
        if reply.code != command.code:
            # Nothing was written, so what is there is not ours to blank later.
            self.touched.eeprom &= noted
            raise self._declined(Declined, command)

    def erase_eeprom(self, address: int) -> None:
        _check(address, 1)
        sector = address // SECTOR
        with uninterrupted():
            first = self._first_number
            erased = self._erase_and_learn(sector) if first is None else self._erase(sector + first)
        if not erased:
            at = sector * SECTOR
            raise Declined(phrase("Refused: the module did not erase the EEPROM sector at {at:04X}.", at=at))

    def _erase_and_learn(self, sector: int) -> bool:
        """Try the datasheet's numbering, then the other. A neighbour that is hit instead is written back."""
        was_blank = not self._written(sector)
        for first_number, neighbour in ((1, sector + 1), (0, sector - 1)):
            kept = {span: self.read_eeprom(span.start, len(span)) for span in self._written(neighbour)}
            try:
                done = self._erase(sector + first_number)
            finally:
                self._write_back(kept)
            if done and not self._written(sector):
                if not was_blank:
                    self._first_number = first_number
                    self.link.behaviour.saw("sectors_from_zero", first_number == 0)
                return True
        return False

    def _write_back(self, kept: dict[range, bytes]) -> None:
        noted = set(self.touched.eeprom)
        for span, data in kept.items():
            if self.eeprom_is_blank(span.start, len(span)):
                self.write_eeprom(span.start, data, force=True)
        self.touched.eeprom &= noted

    def _erase(self, number: int) -> bool:
        command = Frame(Code.ERASE_EEPROM, bytes([number]))
        reply = self.link.exchange(command, (0, 1), wait_s=_WRITE_S, repeat=False)
        if reply.code == command.code:
            self.link.behaviour.saw("erase_reply_names_sector", bool(reply.data))
        return reply.code == command.code

    def _written(self, sector: int) -> list[range]:
        return self._not_blank(range(sector * SECTOR, (sector + 1) * SECTOR)) if sector >= 0 else []

    def _eeprom_left_written(self) -> list[range]:
        return self._not_blank(chain(*self.touched.eeprom))

    def _not_blank(self, addresses: Iterable[int]) -> list[range]:
        return [span for span in spans(addresses) if not self.eeprom_is_blank(span.start, len(span))]
