"""The SSRFID's 8 KB: 16 sectors of 512 bytes, two protected bytes of configuration, and the list of cards."""

from rig.virtual.cards import Refused
from rig.virtual.traits import Traits

SIZE, SECTOR = 8192, 512
CONFIGURATION = 0x0200
_FREE = b"\xff" * 4
# 256 places of four bytes from address 0, stepping over the one that holds the configuration.
_LIST = [address for address in range(0, 1028, 4) if address != CONFIGURATION]


class Eeprom:
    def __init__(self, traits: Traits) -> None:
        self.cells = bytearray(b"\xff" * SIZE)
        self._flaws = traits.flaws
        self._first_sector = 0 if "sectors_from_zero" in traits.open_points else 1

    @property
    def configuration(self) -> tuple[int, bool]:
        """The baud rate's number and the checksum mode. The sheet does not say how they are coded."""
        if "erase_loses_settings" in self._flaws and self.cells[CONFIGURATION] == 0xFF:
            return 3, False
        return self.cells[CONFIGURATION], bool(self.cells[CONFIGURATION + 1])

    @property
    def blank(self) -> bool:
        return not (self.cells[:CONFIGURATION] + self.cells[CONFIGURATION + 2 :]).strip(b"\xff")

    def configure(self, rate_number: int, checksum: bool) -> None:
        self.cells[CONFIGURATION : CONFIGURATION + 2] = rate_number, checksum

    def read(self, address: int, count: int) -> bytes:
        if not count or address + count > SIZE:
            raise Refused
        address = self._decoded(address)
        return bytes(self.cells[address : address + count])

    def write(self, address: int, data: bytes, *, forced: bool) -> None:
        last = address + len(data) - 1
        if last >= SIZE or (
            address // SECTOR != last // SECTOR and "eeprom_crosses_sectors" not in self._flaws
        ):
            raise Refused
        last_protected = CONFIGURATION + ("eeprom_settings_half_protected" not in self._flaws)
        if address <= last_protected and last >= CONFIGURATION:
            raise Refused
        if (
            not forced
            and self.read(address, len(data)).strip(b"\xff")
            and "eeprom_overwrites" not in self._flaws
        ):
            raise Refused
        if "eeprom_write_not_made" in self._flaws:
            return
        if forced and "forced_write_wipes_sector" in self._flaws:
            self.erase(address // SECTOR + self._first_sector)
        for place, byte in enumerate(data, self._decoded(address)):
            stuck = "eeprom_cell_stuck" in self._flaws and place == 0x0B35
            if place not in (CONFIGURATION, CONFIGURATION + 1):
                self.cells[place] = byte | 0x08 if stuck else byte

    def erase(self, sector: int) -> None:
        start = (sector - self._first_sector) * SECTOR
        if not 0 <= start < SIZE:
            raise Refused
        if "eeprom_erase_not_made" in self._flaws:
            return
        kept, start = self.configuration, self._decoded(start)
        self.cells[start : start + SECTOR] = b"\xff" * SECTOR
        if "erase_loses_settings" not in self._flaws:
            self.configure(*kept)

    def lists(self, uid: bytes) -> bool:
        return self._place_of(uid) is not None

    def enrol(self, uid: bytes) -> bool:
        return self.lists(uid) or self._replace(_FREE, uid)

    def remove(self, uid: bytes) -> bool:
        return self._replace(uid, _FREE)

    def _replace(self, old: bytes, new: bytes) -> bool:
        place = self._place_of(old)
        if place is not None:
            self.write(place, new, forced=True)
        return place is not None

    def _place_of(self, entry: bytes) -> int | None:
        places = _LIST[:1] if "list_holds_one_card" in self._flaws else _LIST
        return next((place for place in places if self.cells[place : place + 4] == entry), None)

    def _decoded(self, address: int) -> int:
        return address & 0x0FFF if "eeprom_half_size" in self._flaws else address
