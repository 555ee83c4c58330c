"""The driver. The PN532 passes the card's own commands on, so logins and purses are made up here."""

import struct

from rig import InputError
from rig.modules import (
    BadReply,
    Card,
    CardRefused,
    Declined,
    Feature,
    FieldOff,
    Frame,
    Key,
    NoCard,
    NoReply,
    Ratings,
    Reader,
    Upset,
)
from rig_pn532.frames import START, Code, Mifare, Pn532Framing, status_words

NORMAL_MODE = b"\x01"
ONE_TRY = b"\x05\xff\x01\x00"
"""RFConfiguration's item 5. By default the chip searches for ever, and never reports an empty field."""
FIELD = b"\x01"
ONE_TYPE_A_CARD = b"\x01\x00"
TARGET = b"\x01"
KINDS = {0x00: "ultralight", 0x08: "s50", 0x18: "s70"}
"""By the card's SAK."""
OWN_TROUBLE = (0x0D, 0x10, 0x2D)
"""The statuses that say nothing about the card."""


def purse(value: int, address: int) -> bytes:
    return struct.pack("<iii", value, ~value, value) + bytes([address, address ^ 0xFF] * 2)


class Pn532(Reader):
    model = "pn532"
    title = "PN532"
    ratings = Ratings(min_v=4.5, nominal_v=5.0, max_v=5.4, current_limit_ma=300, baud=115200, sps_pin=False)
    baud_rates = (115200,)
    features = frozenset({Feature.FIELD_CONTROL, Feature.CARD_KIND, Feature.FIRMWARE, Feature.BACKUP_VALUE})
    framing_type = Pn532Framing
    commands = Pn532Framing.names
    login_lasts = True
    upsets = (
        Upset("cut-off frame", START + bytes.fromhex("06 FA D4 02")),
        Upset("noise", bytes.fromhex("55 00 FF AA 37 C3 0F F0 7E 81 18")),
    )
    not_tested = ("I2C, SPI and the GPIO pins", "FeliCa, type B, card emulation and peer to peer")

    _set_up_in: int | None = None
    """The life of the unit in which it was woken and set up."""
    _uid = bytes(4)

    def firmware(self) -> str:
        chip, version, revision, _ = self._ask(Code.GetFirmwareVersion, b"", (4,))
        if chip != 0x32:
            raise BadReply(f"The chip calls itself PN5{chip:02X}, and not PN532.")
        return f"{version}.{revision}"

    def card_kind(self) -> str:
        return self.select().kind or "unknown"

    def _ask(self, code: Code, data: bytes, sizes: tuple[int, ...] = (0,), *, repeat: bool = True) -> bytes:
        try:
            if self._set_up_in != self.link.life:
                self._command(Code.SAMConfiguration, NORMAL_MODE)
                self._command(Code.RFConfiguration, ONE_TRY)
                self._set_up_in = self.link.life
            return self._command(code, data, sizes, repeat=repeat)
        except NoReply:
            self._set_up_in = None  # It may have restarted, and be asleep again.
            raise

    def _tell_card(self, what: Mifare, block: int, data: bytes = b"", *, repeat: bool = True) -> bytes:
        size = 16 if what is Mifare.READ else 0
        reply = self._ask(
            Code.InDataExchange, TARGET + bytes([what, block]) + data, (1, 1 + size), repeat=repeat
        )
        if status := reply[0]:
            error = Declined if status in OWN_TROUBLE else CardRefused
            raise error(f"Refused: {what.name} of block {block} ended with {status_words(status)}.")
        if len(reply) != 1 + size:
            raise BadReply(f"The read of block {block} was reported as done, with no data.")
        return reply[1:]

    def _set_field(self, on: bool, auto_request: bool) -> None:
        self._ask(Code.RFConfiguration, FIELD + bytes([on]))

    def _select(self, halted_too: bool) -> Card:
        if not self.field_was_set:
            self.set_field(True)  # The chip starts with it off.
        elif not self.field_state[0]:
            raise FieldOff("The field is off, and a search would switch it on. Nothing was sent.")
        reply = self._ask(Code.InListPassiveTarget, ONE_TYPE_A_CARD, (1, 10, 13, 16))
        if reply == b"\x00":
            raise NoCard("No card: the search found none.")
        # The number of cards, the card's number, ATQA, SAK, the UID's length and the UID.
        if len(reply) == 1 or reply[:2] != b"\x01" + TARGET or reply[5] != len(reply[6:]):
            raise BadReply(f"The search was answered with {reply.hex(' ').upper()}, which is not one card.")
        self._uid = reply[6:]
        return Card(self._uid, KINDS.get(reply[4], "unknown"))

    def _log_in(self, block: int, key: Key) -> None:
        login = Mifare.LOGIN_A if key.kind == "A" else Mifare.LOGIN_B
        self._tell_card(login, block, key.secret + self._uid[-4:])

    def _read_block(self, block: int, key: Key) -> bytes:
        return self._tell_card(Mifare.READ, block)

    def _write_block(self, block: int, data: bytes, key: Key) -> None:
        self._tell_card(Mifare.WRITE, block, data, repeat=not _is_special(block))

    def _read_value(self, block: int, key: Key) -> int:
        data = self._read_block(block, key)
        value = int.from_bytes(data[:4], "little", signed=True)
        if data != purse(value, data[12]):
            raise CardRefused(f"Refused: block {block} is no value block.")
        return value

    def _init_value(self, block: int, value: int, key: Key) -> None:
        self._tell_card(Mifare.WRITE, block, purse(value, block), repeat=False)

    def _increment(self, block: int, amount: int, key: Key) -> None:
        self._calculate(Mifare.INCREMENT, block, amount, block)

    def _decrement(self, block: int, amount: int, key: Key) -> None:
        self._calculate(Mifare.DECREMENT, block, amount, block)

    def _backup_value(self, block: int, target: int, key: Key) -> None:
        self._calculate(Mifare.RESTORE, block, 0, target)

    def _calculate(self, what: Mifare, block: int, amount: int, target: int) -> None:
        self._tell_card(what, block, amount.to_bytes(4, "little"), repeat=False)
        self._tell_card(Mifare.TRANSFER, target, repeat=False)

    def _check_raw(self, command: Frame) -> None:
        code, data = command
        if code not in self.commands:
            raise InputError(f"The driver does not know command {code:02X}, so it is not sent.")
        if code == Code.InDataExchange and len(data) > 2:
            harmless = data[1] in (Mifare.READ, Mifare.LOGIN_A, Mifare.LOGIN_B)
            # Pages 2 and 3 of an Ultralight have bits that are set for good.
            if not harmless and (data[2] < 4 or _is_special(data[2])):
                raise InputError(
                    f"A write to block {data[2]} may change the card for good, so it is not sent."
                )


def _is_special(block: int) -> bool:
    """The maker's block, or a sector's trailer."""
    return block == 0 or (block % 4 == 3 if block < 128 else block % 16 == 15)
