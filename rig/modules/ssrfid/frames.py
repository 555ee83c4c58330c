"""``AB length code data [xor]``. Compact commands, their replies and the two error replies are bare bytes."""

from enum import IntEnum

from rig.modules.framing import Frame, Framing, Parsed, bad_length, checked, names_of, spaced, xor_of
from rig.modules.mifare import unpack_value
from rig.modules.values import WatchMode
from rig.text import joined, phrase

BAUD_RATES = (2400, 4800, 9600, 14400, 19200, 28800, 38400, 57600, 115200)
NOT_UNDERSTOOD = b"\xff"
GAVE_UP = b"\xee"
COMPACT: dict[WatchMode, int] = {"presence": 1, "uid": 2, "enrol": 3, "check": 4, "remove": 5}
COMPACT_BASE = 0x100
COMPACT_NAMES = {
    1: "compact: watch for cards",
    2: "compact: report UIDs",
    3: "compact: enrol cards",
    4: "compact: check cards",
    5: "compact: remove cards",
}
CARD_KINDS = {
    b"\x44\x00": "ultralight",
    b"\x04\x00": "s50",
    b"\x02\x00": "s70",
    b"\x42\x00": "s70",
    b"\x08\x00": "pro",
    b"\x44\x03": "desfire",
}


class Code(IntEnum):
    CARD_TYPE = 0x01
    SERIAL_NUMBER = 0x02
    READ_BLOCK = 0x03
    WRITE_BLOCK = 0x04
    INITIALISE_WALLET = 0x05
    INCREMENT = 0x06
    DECREMENT = 0x07
    READ_WALLET = 0x08
    READ_EEPROM = 0x09
    WRITE_EEPROM = 0x0A
    ERASE_EEPROM = 0x0B
    CHECK_EEPROM_BLANK = 0x0C
    SET_CHECKSUM = 0x0D
    SET_BAUD_RATE = 0x0E
    RESTORE_DEFAULTS = 0x0F
    STANDBY = 0x10


COMMANDS = names_of(Code) | {COMPACT_BASE + byte: name for byte, name in COMPACT_NAMES.items()}


class SsrfidFraming(Framing):
    header = b"\xab"
    names = names_of(Code)
    poll = Frame(Code.STANDBY)
    poll_sizes = (0,)
    proof = Frame(Code.SERIAL_NUMBER)
    # A frame that loses its AB is read as compact commands, and two of those write to the EEPROM.
    poll_first = True

    def __init__(self, checksum: bool = False) -> None:
        self.checksum = checksum

    def _has_checksum(self, code: int) -> bool:
        return self.checksum and code not in (Code.SET_CHECKSUM, Code.SET_CHECKSUM ^ 0xFF)

    def encode(self, frame: Frame) -> bytes:
        body = bytes([len(frame.data) + 2, frame.code]) + frame.data
        return self.header + body + (bytes([xor_of(body)]) if self._has_checksum(frame.code) else b"")

    def parse(self, data: bytes) -> Parsed:
        if len(data) < 3:
            return None
        length, code = data[1:3]
        if length < 2:
            return bad_length(length)
        end = 1 + length
        if code >= Code.STANDBY ^ 0xFF and length <= 3:
            # The text gives a failure the length 03, and the tables give it 02. Neither gives it data.
            self.saw("failure_length_3", length == 3)
            if not self._has_checksum(code) or data[3:4] in (b"", bytes([length ^ code])):
                end = 3
        if len(data) < end + self._has_checksum(code):
            return None
        frame = Frame(code, data[3:end])
        if self._has_checksum(code):
            return checked(frame, end + 1, data[end], xor_of(data[1:end]))
        return frame, end

    def answers_poll(self, frame: Frame) -> bool:
        # A failure is what a unit in the other checksum mode may say.
        return frame.code == self.poll.code

    def explain(self, stray: bytes) -> str:
        meanings = {NOT_UNDERSTOOD: "command not understood", GAVE_UP: "gave up on an unfinished frame"}
        return meanings.get(stray, "")

    def detail(self, frame: Frame, *, sent: bool) -> str:
        return _command_words(*frame) if sent else _reply_words(*frame)


def compact_words(byte: int, *, sent: bool) -> str:
    if byte in COMPACT_NAMES:
        return COMPACT_NAMES[byte] + ("" if sent else ": yes")
    return f"{COMPACT_NAMES[byte ^ 0xFF]}: no" if not sent and byte ^ 0xFF in COMPACT_NAMES else ""


def _reply_words(code: int, data: bytes) -> str:
    if code == Code.CARD_TYPE and data in CARD_KINDS:
        return CARD_KINDS[data]
    if code == Code.SERIAL_NUMBER and data:
        return f"UID {data.hex().upper()}"
    is_value = code == Code.READ_WALLET and len(data) == 4
    return phrase("value {value}", value=unpack_value(data)) if is_value else spaced(data)


def _command_words(code: int, data: bytes) -> str:
    if Code.READ_BLOCK <= code <= Code.READ_WALLET and len(data) >= 8:
        rest = str(unpack_value(data[8:])) if len(data) == 12 else spaced(data[8:])
        return joined([phrase("block {n}", n=data[0]), "key B" if data[1] else "key A", rest], ", ")
    if code in (Code.READ_EEPROM, Code.CHECK_EEPROM_BLANK) and len(data) == 3:
        return phrase("{count} bytes at {address}", count=data[2], address=data[:2].hex().upper())
    if code == Code.WRITE_EEPROM and len(data) > 3:
        where = phrase("forced, at {address}" if data[0] else "at {address}", address=data[1:3].hex().upper())
        return joined([where, spaced(data[3:])], ", ")
    if code == Code.ERASE_EEPROM and data:
        return phrase("sector {n}", n=data[0])
    if code == Code.SET_CHECKSUM and data:
        return "on" if data[0] else "off"
    if code == Code.SET_BAUD_RATE and data and 1 <= data[0] <= len(BAUD_RATES):
        return str(BAUD_RATES[data[0] - 1])
    return spaced(data)
