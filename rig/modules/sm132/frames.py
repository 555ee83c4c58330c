"""``FF 00 length code data sum``. A failure is the command's own code with one status letter."""

from collections.abc import Collection
from enum import IntEnum

from rig.modules.framing import Frame, Framing, Parsed, bad_length, checked, names_of, spaced
from rig.modules.mifare import unpack_value
from rig.modules.values import Card, Key
from rig.text import joined, phrase

UPDATER = 0x95
"""Listed as not implemented, but it enters the firmware updater."""
BAUD_RATES = (9600, 19200, 38400, 57600, 115200)
BAUD_REPLY_S = 0.5
"""A change of rate is confirmed after this time, at the new rate."""
DONE = b"L"
_LONGEST_DATA = 40
_LETTERS = b"LNUXFIE"
_MISPRINTS = {(0x8E, b"F"): 0x47, (0x8C, b"N"): 0xDA}
"""Failures whose examples in the datasheet have a wrong checksum."""


class Code(IntEnum):
    RESET = 0x80
    FIRMWARE_VERSION = 0x81
    SEEK = 0x82
    SELECT = 0x83
    AUTHENTICATE = 0x85
    READ_BLOCK = 0x86
    READ_VALUE = 0x87
    WRITE_BLOCK = 0x89
    WRITE_VALUE = 0x8A
    WRITE_PAGE = 0x8B
    STORE_KEY = 0x8C
    INCREMENT = 0x8D
    DECREMENT = 0x8E
    ANTENNA_POWER = 0x90
    READ_INPUTS = 0x91
    WRITE_OUTPUTS = 0x92
    HALT = 0x93
    SET_BAUD_RATE = 0x94
    SLEEP = 0x96


_WRITE = {
    "U": "the data read back differs",
    "X": "the data cannot be read back",
    "N": "no tag",
    "F": "write failed",
}
_CHANGE = {"N": "no tag", "F": "failed", "I": "not a value block"}
# The same letter means different things under different commands.
STATUS: dict[int, dict[str, str]] = {
    Code.SEEK: {"L": "searching", "U": "the field is off"},
    Code.SELECT: {"N": "no tag", "U": "the field is off"},
    Code.AUTHENTICATE: {
        "L": "done",
        "N": "no tag, or login failed",
        "U": "login failed",
        "E": "the stored key is invalid",
    },
    Code.READ_BLOCK: {"N": "no tag", "F": "read failed"},
    Code.READ_VALUE: _CHANGE,
    Code.WRITE_BLOCK: _WRITE,
    Code.WRITE_VALUE: _CHANGE,
    Code.WRITE_PAGE: _WRITE,
    Code.STORE_KEY: {"L": "done", "N": "failed"},
    Code.INCREMENT: _CHANGE,
    Code.DECREMENT: _CHANGE,
    Code.HALT: {"L": "done", "U": "the field is off"},
    Code.SET_BAUD_RATE: {"L": "done", "N": "failed"},
}
_KINDS = {1: "ultralight", 2: "s50", 3: "s70"}
_VALUES = (Code.READ_VALUE, Code.WRITE_VALUE, Code.INCREMENT, Code.DECREMENT)
_BLOCKS = (Code.READ_BLOCK, Code.WRITE_BLOCK, Code.WRITE_PAGE, *_VALUES)
_SHORT_FAILURES = (Code.WRITE_BLOCK, Code.WRITE_PAGE, Code.INCREMENT, Code.DECREMENT)
KEY_TYPES = {"A": 0xAA, "B": 0xBB}


def status_words(frame: Frame) -> str:
    if not frame.data:
        return "no status"
    meaning = STATUS.get(frame.code, {}).get(chr(frame.data[0]), "not in the datasheet")
    return phrase("status {status:02X} ({meaning})", status=frame.data[0], meaning=meaning)


def card_of(data: bytes) -> Card:
    """With its UID in wire order, as in the select example. The maker's SDK reverses it."""
    return Card(data[1:], _KINDS.get(data[0], "unknown"))


def key_field(key: Key) -> bytes:
    if key.slot is not None:
        return bytes([(0x10 if key.kind == "A" else 0x20) + key.slot])
    return b"\xff" if key == Key() else bytes([KEY_TYPES[key.kind]]) + key.secret


def _key_words(key_type: int) -> str:
    if 0x10 <= key_type <= 0x2F:
        return phrase("key {kind} of slot {slot}", kind="AB"[key_type >= 0x20], slot=key_type & 15)
    names = {0xAA: "key A", 0xBB: "key B", 0xFF: "transport key"}
    return names.get(key_type) or phrase("key type {code:02X}", code=key_type)


class Sm132Framing(Framing):
    header = b"\xff\x00"
    names = names_of(Code)
    poll = Frame(Code.FIRMWARE_VERSION)
    poll_sizes = range(1, _LONGEST_DATA + 1)
    max_data = _LONGEST_DATA

    def encode(self, frame: Frame) -> bytes:
        body = bytes([len(frame.data) + 1, frame.code]) + frame.data
        return self.header + body + bytes([sum(body) & 0xFF])

    def parse(self, data: bytes) -> Parsed:
        if len(data) < 3:
            return None
        if not 1 <= data[2] <= _LONGEST_DATA + 1:
            return bad_length(data[2])
        if len(data) < 5:
            return None
        length, code = data[2:4]
        end = 3 + length
        # Some tables give a length of 01 or 06 to a reply that is one status letter.
        odd_length = length == 1 or (length, code) == (6, Code.AUTHENTICATE)
        if odd_length and data[4] in _LETTERS and code in STATUS:
            if len(data) < 6:
                return None
            end = 5 if length == 1 or data[5] == sum(data[2:5]) & 0xFF else end
        if len(data) <= end:
            return None
        frame, expected = Frame(code, data[4:end]), sum(data[2:end]) & 0xFF
        misprinted = data[end] == _MISPRINTS.get(frame)
        if misprinted or data[end] == expected:
            self._note_form(frame, length, misprinted=misprinted)
        return checked(frame, end + 1, data[end], data[end] if misprinted else expected)

    def _note_form(self, frame: Frame, length: int, *, misprinted: bool) -> None:
        if frame in _MISPRINTS:
            self.saw("misprinted_checksums", misprinted)
        if frame.code == Code.AUTHENTICATE and len(frame.data) in (1, 5):
            self.saw("login_length_6", length == 6)
        if frame.code in _SHORT_FAILURES and len(frame.data) <= 1:
            self.saw("failure_length_1", length == 1)

    def is_failure(self, command: Frame, reply: Frame) -> bool:
        if reply.code == Code.FIRMWARE_VERSION:
            return len(reply.data) == 1 and reply.data in _LETTERS
        return reply.code in STATUS and len(reply.data) <= 1 and reply.data != DONE

    def reply_codes(self, code: int) -> Collection[int]:
        return (Code.FIRMWARE_VERSION if code == Code.RESET else code,)

    def is_restart(self, frame: Frame) -> bool:
        return frame.code == Code.FIRMWARE_VERSION and bool(frame.data)

    def is_event(self, frame: Frame) -> bool:
        return frame.code == Code.SEEK and len(frame.data) > 1

    def detail(self, frame: Frame, *, sent: bool) -> str:
        code, data = frame
        if not data:
            return ""
        if not sent and len(data) == 1 and code in STATUS:
            return status_words(frame)
        if code in _BLOCKS:
            rest = str(unpack_value(data[1:])) if code in _VALUES and len(data) == 5 else spaced(data[1:])
            where = phrase("page {n}" if code == Code.WRITE_PAGE else "block {n}", n=data[0])
            return joined([where, rest], ", ")
        if code == Code.ANTENNA_POWER:
            return "on" if data[0] else "off"
        if code == Code.FIRMWARE_VERSION:
            return ascii(data.decode("latin-1"))
        if code in (Code.SEEK, Code.SELECT):
            return f"UID {card_of(data)}"
        if code == Code.AUTHENTICATE and len(data) > 1:
            return joined([phrase("block {n}", n=data[0]), _key_words(data[1])], ", ")
        if code == Code.STORE_KEY and len(data) > 1:
            return joined([phrase("slot {slot}", slot=data[0]), _key_words(data[1])], ", ")
        if code == Code.SET_BAUD_RATE and data[0] < len(BAUD_RATES):
            return str(BAUD_RATES[data[0]])
        return spaced(data)
