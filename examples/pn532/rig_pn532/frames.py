"""The PN532's frames: `00 00 FF length -length direction code data checksum 00`, with no I/O."""

from enum import IntEnum
from typing import ClassVar

from rig import phrase
from rig.modules import Damaged, Frame, Framing

START = b"\x00\x00\xff"
ACK = START + b"\x00\xff\x00"
WAKE_UP = b"\x55\x55" + bytes(14)
"""Until SAMConfiguration the chip sleeps between commands. The zeros give its oscillator time to start."""
TO_CHIP, TO_HOST, SYNTAX_ERROR = 0xD4, 0xD5, 0x7F


class Code(IntEnum):
    GetFirmwareVersion = 0x02
    SAMConfiguration = 0x14
    RFConfiguration = 0x32
    InDataExchange = 0x40
    InListPassiveTarget = 0x4A


class Mifare(IntEnum):
    """The card's own commands, which InDataExchange passes on."""

    LOGIN_A = 0x60
    LOGIN_B = 0x61
    READ = 0x30
    WRITE = 0xA0
    TRANSFER = 0xB0
    DECREMENT = 0xC0
    INCREMENT = 0xC1
    RESTORE = 0xC2


STATUS = {
    0x01: "time-out",
    0x02: "CRC error",
    0x03: "parity error",
    0x0D: "overheated",
    0x10: "invalid parameter",
    0x13: "invalid frame from the card",
    0x14: "authentication failed",
    0x27: "no such target",
    0x2D: "over-current",
}


def status_words(status: int) -> str:
    return f"status {status:02X}" + (f" ({STATUS[status]})" if status in STATUS else "")


class Pn532Framing(Framing):
    """A reply and the ACK before it are one frame here, which has its command's code and not that plus 1."""

    header = START
    names: ClassVar = {code.value: code.name for code in Code}
    poll = Frame(Code.GetFirmwareVersion)
    poll_sizes = (4,)
    checksum_at = -2

    def encode(self, frame: Frame) -> bytes:
        body = bytes([TO_CHIP, frame.code]) + frame.data
        wake_up = WAKE_UP if frame.code in (self.poll.code, Code.SAMConfiguration) else b""
        return wake_up + START + bytes([len(body), -len(body) & 0xFF]) + body + bytes([-sum(body) & 0xFF, 0])

    def parse(self, data: bytes) -> tuple[Frame, int] | Damaged | None:
        at = len(ACK) if data.startswith(ACK) else 0
        if len(data) < at + len(ACK):
            return None
        length, length_check = data[at + 3 : at + 5]
        if not data.startswith(START, at) or not length or (length + length_check) & 0xFF:
            return Damaged("its start or its length is wrong")
        if len(data) < (end := at + length + 7):
            return None
        body, checksum, postamble = data[at + 5 : end - 2], data[end - 2], data[end - 1]
        if checksum != (right := -sum(body) & 0xFF):
            said = "its checksum is {got:02X} and should be {right:02X}"
            return Damaged(phrase(said, got=checksum, right=right))
        if postamble:
            return Damaged("it does not end with 00")
        if body[0] == TO_CHIP and length > 1 and not at:
            return Frame(body[1], body[2:]), end
        if not at:
            return Damaged("no ACK came before it")
        if body[0] == TO_HOST and length > 1:
            return Frame(body[1] - 1 & 0xFF, body[2:]), end
        return (Frame(SYNTAX_ERROR), end) if body[0] == SYNTAX_ERROR else Damaged("its direction is wrong")

    def reply_codes(self, code: int) -> tuple[int, ...]:
        return code, SYNTAX_ERROR

    def is_failure(self, command: Frame, reply: Frame) -> bool:
        if reply.code == Code.InDataExchange:
            return reply.data[:1] != b"\x00"
        return reply.code == SYNTAX_ERROR or reply == Frame(Code.InListPassiveTarget, b"\x00")

    def detail(self, frame: Frame, *, sent: bool) -> str:
        data = frame.data
        if frame.code != Code.InDataExchange or not data:
            return data.hex(" ").upper()
        if not sent:
            return status_words(data[0]) if data[0] else data[1:].hex(" ").upper()
        # What follows the block's number may be a key, and so is never shown.
        known = len(data) > 2 and data[1] in set(Mifare)
        return f"{Mifare(data[1]).name.lower().replace('_', ' ')}, block {data[2]}" if known else "unknown"
