"""``AA BB length code data xor``, where each AA after the header is followed by 00. I2C has only the body."""

from enum import IntEnum

from rig.modules.framing import Damaged, Frame, Framing, Parsed, bad_length, checked, names_of, spaced, xor_of
from rig.modules.mifare import unpack_value
from rig.modules.values import Key
from rig.text import joined, phrase

LONGEST_DATA = 64
_LENGTHS = range(2, LONGEST_DATA + 3)


class Code(IntEnum):
    MODULE_CONTROL = 0x11
    IDLE = 0x12
    REQUEST = 0x20
    READ_BLOCK = 0x21
    WRITE_BLOCK = 0x22
    INITIALISE_PURSE = 0x23
    READ_PURSE = 0x24
    INCREMENT = 0x25
    DECREMENT = 0x26
    BACKUP_PURSE = 0x27
    HALT = 0x28
    READ_SECTOR = 0x29
    STORE_KEY = 0x2D


def key_byte(key: Key) -> int:
    return (key.kind == "B") | (0 if key.slot is None else 0b10 | key.slot << 2)


def _body(frame: Frame) -> bytes:
    body = bytes([len(frame.data) + 2, frame.code]) + frame.data
    return body + bytes([xor_of(body)])


class UartFraming(Framing):
    header = b"\xaa\xbb"
    names = names_of(Code)
    # Asking only for cards that are not halted leaves a halted card as it is.
    poll = Frame(Code.REQUEST, b"\x01")
    poll_sizes = (4,)
    max_data = LONGEST_DATA

    def encode(self, frame: Frame) -> bytes:
        return self.header + _body(frame).replace(b"\xaa", b"\xaa\x00")

    def parse(self, data: bytes) -> Parsed:
        if len(data) < 3:
            return None
        length = data[2]
        if length not in _LENGTHS:
            return bad_length(length)
        body, at = bytearray(), 2
        while len(body) < length:
            # Two bytes always follow: a stuffed 00, or more of the body, or the checksum.
            if at + 1 >= len(data):
                return None
            if data[at] == 0xAA and data[at + 1] != 0:
                cut_off = data[at + 1] == 0xBB
                why = "a new frame began inside it" if cut_off else "an AA in it lacks its 00"
                return Damaged(why, truncated=cut_off)
            body.append(data[at])
            at += 2 if data[at] == 0xAA else 1
        if at >= len(data):
            return None
        # Firmware may or may not stuff a checksum of AA. Its 00 is dropped like any byte between frames.
        return checked(Frame(body[1], bytes(body[2:])), at + 1, data[at], xor_of(bytes(body)))

    def detail(self, frame: Frame, *, sent: bool) -> str:
        code, data = frame
        if not sent:
            if code == Code.READ_PURSE and len(data) == 4:
                return phrase("value {value}", value=unpack_value(data))
            return f"UID {data.hex().upper()}" if code == Code.REQUEST and len(data) == 4 else spaced(data)
        if code == Code.MODULE_CONTROL and data:
            auto_request = "auto-request on" if data[0] & 2 else "auto-request off"
            return joined(["field on" if data[0] & 1 else "field off", auto_request], ", ")
        if code == Code.REQUEST and data:
            return "cards not halted" if data[0] else "all cards"
        if code == Code.STORE_KEY and data:
            return phrase("slot {slot}", slot=data[0])
        if code in self.names and len(data) >= 8:
            return _card_command(code, data)
        return spaced(data)


def _card_command(code: int, data: bytes) -> str:
    key = "key B" if data[0] & 1 else "key A"
    if data[0] & 2:
        key = phrase("key {kind} of slot {slot}", kind=key[-1], slot=data[0] >> 2 & 31)
    if code == Code.BACKUP_PURSE:
        return joined([phrase("block {block} to {target}", block=data[1], target=data[2]), key], ", ")
    rest = str(unpack_value(data[8:])) if len(data) == 12 else spaced(data[8:])
    where = phrase("sector {n}" if code == Code.READ_SECTOR else "block {n}", n=data[1])
    return joined([where, key, rest], ", ")


class I2cFraming(UartFraming):
    """One frame a transfer. Whatever follows its checksum is the filling of an idle bus."""

    header = b""

    def encode(self, frame: Frame) -> bytes:
        return _body(frame)

    def parse(self, data: bytes) -> Parsed:
        if not data:
            return None
        length, size = data[0], data[0] + 1
        if length not in _LENGTHS:
            return bad_length(length)
        if len(data) < size:
            return Damaged(
                phrase("{count} of its {size} bytes came", count=len(data), size=size), truncated=True
            )
        parsed = checked(Frame(data[1], data[2:length]), size, data[length], xor_of(data[:length]))
        if isinstance(parsed, Damaged) and data[:size].endswith(b"\xff\xff"):
            came = len(data[:size].rstrip(b"\xff"))
            why = phrase("the bus was idle after {count} of its {size} bytes", count=came, size=size)
            return Damaged(why, truncated=True)
        return parsed
