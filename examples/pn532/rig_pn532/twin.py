"""The twin: as much of the PN532's firmware as a MIFARE reader needs. It shares no code with the driver."""

from contextlib import suppress
from typing import ClassVar, Literal

from rig.virtual.api import Chip, Figures, NoCard, Refused, Steps, Tag, Twin

ACK = bytes.fromhex("00 00 FF 00 FF 00")
ERROR_FRAME = bytes.fromhex("00 00 FF 01 FF 7F 81 00")
VERSION = bytes.fromhex("32 01 06 07")
DONE, TIME_OUT, BAD_FRAME, WRONG_KEY, NO_TARGET = b"\x00", b"\x01", b"\x13", b"\x14", b"\x27"
FOR_EVER = 0xFF
CARD_TIME_OUT_S = 0.0512
SEARCH_S = 0.005
FRAME_TIME_OUT_S = 0.089
ATQA_SAK = {"s50": (0x04, 0x08), "s70": (0x02, 0x18), "ultralight": (0x44, 0x00)}
SIGNS: dict[int, Literal[-1, 0, 1]] = {0xC0: -1, 0xC1: 1, 0xC2: 0}


class Malformed(Exception):
    """The command is unknown, or its data does not fit it."""


class Pn532Twin(Twin):
    baud = 115200
    supply_v = (4.5, 5.0, 5.4)
    typical = Figures(start_ms=20, current_ma=90, read_mm=50, write_mm=45)
    worst = Figures(start_ms=200, current_ma=150, read_mm=35, write_mm=30)
    field_off_ma = 30
    starts_with_field = False
    also_uses = ("field", "backup")
    defects: ClassVar = {
        "no_ack": "A clone answers with no ACK before its reply.",
        "never_wakes": "The chip stays in its low-battery mode after SAMConfiguration.",
        "searches_for_ever": "A clone ignores the limit on its tries, so it never reports an empty field.",
        "status_always_done": "A clone reports every exchange with the card as done.",
        "is_a_pn531": "A PN531 has been fitted, and marked as a PN532.",
        "checksum_ignored": "A clone carries out frames whose checksum is wrong.",
    }

    def __init__(self, chip: Chip) -> None:
        super().__init__(chip)
        self._heard = b""
        self._awake = self._normal_mode = self._field = False
        self._retries = FOR_EVER
        self._target: Tag | None = None
        self._registers: dict[bytes, int] = {}
        self._last_reply = b""

    def hear(self, byte: int, quiet_s: float) -> Steps[bytes] | None:
        if not self._awake:
            self._awake = byte == 0x55
            return None
        heard = self._heard = (self._heard if quiet_s < FRAME_TIME_OUT_S else b"") + bytes([byte])
        if not b"\x00\xff".startswith(heard[:2]):
            self._heard = b"\x00" if byte == 0 else b""
        elif heard[2:] in (b"\x00\xff", b"\xff\x00"):
            # The host's ACK ends the command in hand, and its NACK asks for the last reply again.
            self._heard = b""
            return self._say(self._last_reply if heard[2] else b"")
        elif len(heard) == 4 and (sum(heard[2:]) & 0xFF or not heard[2]):
            self._heard = b""
        elif len(heard) > 4 and len(heard) == heard[2] + 5:
            self._heard = b""
            if sum(heard[4:]) & 0xFF == 0 or self.chip.has_defect("checksum_ignored"):
                return self._serve(heard[4:-1])
        return None

    def _say(self, frame: bytes) -> Steps[bytes]:
        yield 0.0
        return frame

    def _serve(self, body: bytes) -> Steps[bytes]:
        if not self.chip.has_defect("no_ack"):
            self.chip.send(ACK)
        try:
            if len(body) < 2 or body[0] != 0xD4:
                raise Malformed
            answer = bytes([0xD5, body[1] + 1 & 0xFF]) + (yield from self._carry_out(body[1], body[2:]))
            size, check = len(answer), 256 - sum(answer) % 256
            self._last_reply = bytes([0, 0, 0xFF, size, 256 - size, *answer, check % 256, 0])
        except Malformed:
            self._last_reply = ERROR_FRAME
        self._awake = self._normal_mode
        return self._last_reply

    def _carry_out(self, code: int, data: bytes) -> Steps[bytes]:
        match code, *data:
            case (0x32, 0x01, field):  # RFConfiguration
                yield from self._switch_field(bool(field & 1))
                return b""
            case (0x4A, 1 | 2, modulation, *_):  # InListPassiveTarget
                return (yield from self._search(type_a=modulation == 0))
            case (0x40, target, what, block, *_):  # InDataExchange
                answer = yield from self._exchange(target, what, block, data[3:])
                return DONE + answer[1:] if self.chip.has_defect("status_always_done") else answer
            case (0x42, *_):  # InCommunicateThru: the bench's cards answer no raw frame.
                yield CARD_TIME_OUT_S
                return TIME_OUT
            case (0x44 | 0x52, _):  # InDeselect, InRelease
                if self._target:
                    with suppress(NoCard, Refused):
                        yield from self.chip.halt()
                self._target = None
                return DONE
            case (0x16, _, *_):  # PowerDown
                yield from self._switch_field(False)
                self._normal_mode = False
                return DONE
        return self._configure(code, data)

    def _configure(self, code: int, data: bytes) -> bytes:
        match code, *data:
            case (0x00, 0x00, *_):  # Diagnose, of the line to the host
                return data
            case (0x02,):  # GetFirmwareVersion
                return b"\x31" + VERSION[1:] if self.chip.has_defect("is_a_pn531") else VERSION
            case (0x06, *_) if data and len(data) % 2 == 0:  # ReadRegister
                return bytes(self._registers.get(data[at : at + 2], 0) for at in range(0, len(data), 2))
            case (0x08, *_) if data and len(data) % 3 == 0:  # WriteRegister: kept, and without effect
                self._registers |= {data[at : at + 2]: data[at + 2] for at in range(0, len(data), 3)}
            case (0x14, 0x01, *_):  # SAMConfiguration
                self._normal_mode = not self.chip.has_defect("never_wakes")
            case (0x32, 0x05, _, _, retries):  # RFConfiguration
                self._retries = FOR_EVER if self.chip.has_defect("searches_for_ever") else retries
            case (0x12, _) | (0x32, 0x02 | 0x04 | 0x0A | 0x0B | 0x0C | 0x0D, _, *_):
                pass  # SetParameters, and RFConfiguration's timings and analogue settings
            case _:
                raise Malformed
        return b""

    def _switch_field(self, on: bool) -> Steps[None]:
        self._field = on
        yield from self.chip.set_field(on)

    def _search(self, *, type_a: bool) -> Steps[bytes]:
        self._target, was_on, tries = None, self._field, 0
        if not was_on:
            yield from self._switch_field(True)
        while self._retries == FOR_EVER or tries <= self._retries:
            tries += 1
            if not type_a:
                yield SEARCH_S
                continue
            with suppress(NoCard, Refused):
                self._target = tag = yield from self.chip.select(halted_too=False)
                atqa, sak = ATQA_SAK[tag.kind]
                return bytes([1, 1, 0, atqa | (0x40 if len(tag.uid) > 4 else 0), sak, len(tag.uid)]) + tag.uid
        if not was_on:
            yield from self._switch_field(False)
        return b"\x00"

    def _exchange(self, target: int, what: int, block: int, rest: bytes) -> Steps[bytes]:
        if self._target is None or target != 1:
            return NO_TARGET
        logs_in = what in (0x60, 0x61)
        try:
            if logs_in:
                # The UID goes into the cipher, so a wrong one fails as a wrong key does.
                secret = rest[:6] if rest[6:10] == self._target.uid[-4:] else b""
                yield from self.chip.login(block, "A" if what == 0x60 else "B", secret)
            elif what == 0x30:
                return DONE + (yield from self.chip.read(block))
            elif (what, len(rest)) in ((0xA0, 16), (0xA2, 4)):
                yield from self.chip.write(block, rest)
            elif what in SIGNS:
                yield from self.chip.calculate(block, SIGNS[what], int.from_bytes(rest[:4], "little"))
            elif what == 0xB0:
                yield from self.chip.transfer(block)
            else:
                raise NoCard
        except NoCard:
            yield CARD_TIME_OUT_S
            return TIME_OUT
        except Refused:
            return WRONG_KEY if logs_in else BAD_FRAME
        return DONE
