"""The SSRFID: `AB length command data [xor]`, one-byte compact commands, and an 8 KB EEPROM."""

import math
import random
from functools import reduce
from operator import xor

from rig.virtual.cards import Card, Refused, atqa
from rig.virtual.radio import NoCard, Steps
from rig.virtual.traits import Traits
from rig.virtual.twins.board import EEPROM_WRITE_S, Board, Socket, State
from rig.virtual.twins.eeprom import Eeprom
from rig.virtual.uart import Arrival

RATES = dict(enumerate((2400, 4800, 9600, 14400, 19200, 28800, 38400, 57600, 115200), start=1))
ERASE_S = 0.025
FIRST_LOOK_S = 0.01
_DATA_BYTES = {
    0x01: 0, 0x02: 0, 0x03: 8, 0x04: 24, 0x05: 12, 0x06: 12, 0x07: 12, 0x08: 8,
    0x09: 3, 0x0B: 1, 0x0C: 3, 0x0D: 1, 0x0E: 1, 0x0F: 0, 0x10: 0,
}  # fmt: skip
_WRITING = {0x04, 0x05, 0x06, 0x07, 0x0A, 0x0B, 0x0D, 0x0E, 0x0F}


class Ssrfid(Board):
    _rarest_baud = 28800
    _card_commands = range(0x01, 0x09)

    def __init__(self, socket: Socket, traits: Traits, noise: random.Random) -> None:
        super().__init__(socket, traits, noise)
        self.checksum = "arrives_with_checksum" in self.flaws
        self.eeprom = Eeprom(traits)
        self.eeprom.configure(self._rate_number(), self.checksum)
        self.compact_commands: set[int] = set()
        self._frame = bytearray()
        self._orders = 0
        """Grows with each command, and so ends the compact one before it."""
        self._watching: tuple[int, Card | None] | None = None
        """The compact command that ran last, and the card that it saw."""
        self._tail_until = -math.inf

    @property
    def as_shipped(self) -> bool:
        return self.eeprom.configuration == (3, False) and self.eeprom.blank

    def _rate_number(self) -> int:
        return next(number for number, rate in RATES.items() if rate == self.baud)

    def _begin(self, *, cold: bool) -> None:
        number, self.checksum = self.eeprom.configuration
        self.baud = RATES[number]
        self._frame.clear()
        self._watching = None
        self.radio.switch(True)

    def _hear(self, arrival: Arrival) -> None:
        # What follows a command without a pause is ignored, as is all that comes while it is carried out.
        if "tail_answered" in self.flaws and arrival.began < self._tail_until and arrival.data != b"\xab":
            self._refuse()
        elif self._task or arrival.began < self._tail_until:
            self._ignore_tail()
        elif self._frame or arrival.data == b"\xab":
            self._collect(arrival.data[0])
        elif 1 <= arrival.data[0] <= 5:
            self._start_compact(arrival)
        else:
            self._refuse()
            self._stray_byte()

    def _refuse(self) -> None:
        if "wrong_command_unanswered" not in self.flaws:
            self._send(b"\xff")

    def _ignore_tail(self) -> None:
        self._tail_until = self._timeline.now + 5 / self.line_baud

    def _collect(self, byte: int) -> None:
        frame = self._frame
        frame.append(byte)
        if len(frame) == 1:
            self._orders += 1
            orders = self._orders
            if math.isfinite(self.traits.frame_timeout_s):
                self._timeline.after(0.05, lambda: self._await_rest(orders), quiet=True)
                self._later(self.traits.frame_timeout_s, lambda: self._time_out(orders))
            return
        checked = self.checksum and frame[2:3] != b"\x0d"
        if frame[1] >= 2 and len(frame) < frame[1] + 1 + checked:
            return
        whole, command = bytes(frame), bytes(frame[2 : frame[1] + 1])
        frame.clear()
        self.socket.busy.end("waiting")
        self._ignore_tail()
        if not command or (checked and reduce(xor, whole[1:]) and "checksum_not_checked" not in self.flaws):
            self._send(b"\xff")
        else:
            self._take(command, self._serve(command[0], command[1:]), changes_purse=command[0] in (6, 7))

    def _await_rest(self, orders: int) -> None:
        if self._frame and orders == self._orders and self.state is State.RUNNING:
            self.socket.busy.begin("waiting")
            self._upset("hang_on_cut_frame")

    def _time_out(self, orders: int) -> None:
        if self._frame and orders == self._orders:
            if len(self._frame) > 2 and self._frame[2] in _WRITING:
                self._cut_off(self._frame[2])
            if "frame_kept_after_timeout" not in self.flaws:
                self._frame.clear()
            self.socket.busy.end("waiting")
            self._send(b"\xee")

    def _serve(self, code: int, data: bytes) -> Steps[None]:
        watching, self._watching = self._watching, None
        if code == 0x10 and watching and "standby_ignored" in self.flaws:
            self._watch_soon(*watching)
        if not 0x01 <= code <= 0x10:
            self._refuse()
            return
        if not (len(data) > 3 if code == 0x0A else _DATA_BYTES[code] == len(data)):
            self._reply(code ^ 0xFF, checksum=self.checksum and code != 0x0D)
            return
        if 0x0D <= code <= 0x0F:
            yield from self._configure(code, data)
            return
        try:
            if code <= 0x08:
                found = yield from self._use_card(code, data)
            else:
                found = b"" if code == 0x10 else (yield from self._use_eeprom(code, data))
            self._reply(code, found + self._spare(code))
        except (NoCard, Refused) as why:
            reply = self._failure(code, why, bytes([code ^ 0xFF]))
            self._reply(0xFD if code == 0x03 and "status_byte_changed" in self.flaws else reply[0], reply[1:])

    def _reply(self, code: int, data: bytes = b"", *, checksum: bool | None = None) -> None:
        miscounted = code >= 0xEF and not data and self._goes("failure_length_3")
        body = bytes([3 if miscounted else len(data) + 2, code]) + data
        if self.checksum if checksum is None else checksum:
            body += bytes([reduce(xor, body[:16] if "checksum_wrong_on_long_reply" in self.flaws else body)])
        self._send_frame(b"\xab" + body)

    def _configure(self, code: int, data: bytes) -> Steps[None]:
        number, checksum = self._rate_number(), self.checksum
        if (code == 0x0D and data[0] > 1) or (code == 0x0E and data[0] not in RATES):
            self._reply(code ^ 0xFF, checksum=checksum and code != 0x0D)
            return
        if code == 0x0D and "checksum_mode_ignored" not in self.flaws:
            checksum = bool(data[0])
        elif code == 0x0E and self._takes_up(default=data[0] == 3):
            number = data[0]
        elif code == 0x0F and "defaults_not_restored" not in self.flaws:
            number, checksum = 3, False
        yield EEPROM_WRITE_S
        self.eeprom_writes += 1
        kept_number, kept_checksum = self.eeprom.configuration
        skipped = "baud_default_not_saved" in self.flaws and number == 3
        self.eeprom.configure(
            kept_number if "baud_not_kept" in self.flaws or skipped else number,
            kept_checksum if "checksum_mode_not_kept" in self.flaws else checksum,
        )
        baud = self.baud if self._goes("rate_changes_at_next_start") else RATES[number]
        if self._goes("reply_at_new_rate"):
            self.baud = baud
        if self._goes("reply_in_new_mode"):
            self.checksum = checksum
        self._reply(code, checksum=self.checksum and code != 0x0D)
        self.baud, self.checksum = baud, checksum

    def _use_card(self, code: int, data: bytes) -> Steps[bytes]:
        if code <= 0x02:
            card = yield from self._request()
            return atqa(self.radio.kind(card), card.uid) if code == 0x01 else self.radio.reported_uid(card)
        try:
            yield from self._reach_card(wake=True)
        except NoCard:
            if code == 0x04 and "write_without_card_acknowledged" in self.flaws:
                return b""
            raise
        return (yield from self._use_block(code, data))

    def _use_block(self, code: int, data: bytes) -> Steps[bytes]:
        block, key, secret, rest = data[0], data[1], data[2:8], data[8:]
        if key > 1:
            raise Refused
        yield from self.radio.login(block, "AB"[key], secret)
        if code == 0x03:
            return (yield from self.radio.read(block))
        if code == 0x08:
            value = yield from self._read_value(block)
            if value is None:
                raise Refused
            return value
        if code == 0x04:
            yield from self._write_block(block, rest)
        elif code == 0x05:
            yield from self._write_value(block, rest)
        else:
            amount = int.from_bytes(rest, "little")
            if code == 0x07 and self._goes("refuses_overdraft"):
                balance = yield from self.radio.read_value(block)
                if balance is not None and balance & 0xFFFFFFFF < amount:
                    raise Refused
            yield from self.radio.calculate(block, 1 if code == 0x06 else -1, amount, block)
        return b""

    def _use_eeprom(self, code: int, data: bytes) -> Steps[bytes]:
        if code in (0x09, 0x0C):
            if code == 0x09 and (data[2] > 253 or "eeprom_unreadable" in self.flaws):
                raise Refused
            found = self.eeprom.read(int.from_bytes(data[:2], "big"), data[2])
            if code == 0x0C and "blank_check_of_first_byte" in self.flaws:
                found = found[:1]
            if code == 0x0C and found.strip(b"\xff"):
                raise Refused
            return found if code == 0x09 else b""
        if code == 0x0B:
            self.eeprom.erase(data[0])
        elif data[0] > 1:
            raise Refused
        else:
            self.eeprom.write(int.from_bytes(data[1:3], "big"), data[3:], forced=bool(data[0]))
        self.eeprom_writes += 1
        yield ERASE_S if code == 0x0B or data[0] else EEPROM_WRITE_S
        return data if code == 0x0B and self._goes("erase_reply_names_sector") else b""

    def _start_compact(self, arrival: Arrival) -> None:
        code = arrival.data[0]
        if code in (3, 5) and not arrival.alone:
            self.socket.abuse(
                "stray_list_command", f"a stray byte was taken as the compact command {code:02X}"
            )
        self.compact_commands.add(code)
        self._orders += 1
        self._ignore_tail()
        if "compact_commands_dead" not in self.flaws:
            self._watch_soon(code, self.radio.poll() if self._goes("waits_for_card_to_enter") else None)

    def _watch_soon(self, code: int, before: Card | None) -> None:
        self._watching, orders = (code, before), self._orders
        self._later(FIRST_LOOK_S, lambda: self._watch(code, orders, before))

    def _watch(self, code: int, orders: int, before: Card | None) -> None:
        """A compact command acts each time a card comes, until the next command."""
        if orders != self._orders:
            return
        card = self.radio.poll()
        self._watching = (code, card)
        repeats = code <= 2 and self._goes("compact_repeats") and not self._goes("waits_for_card_to_enter")
        if card and (card is not before or repeats):
            self._send(self._on_card(code, self.radio.reported_uid(card, event=True)))
        elif before and not card and code == 1 and "departure_not_reported" not in self.flaws:
            self._send(b"\xfe")
        self._later(self.traits.poll_s, lambda: self._watch(code, orders, card))

    def _on_card(self, code: int, uid: bytes) -> bytes:
        if code <= 2:
            return uid if code == 2 else b"\x01"
        if code == 4:
            done = self.eeprom.lists(uid) or "list_admits_everyone" in self.flaws
        else:
            before = bytes(self.eeprom.cells)
            done = self.eeprom.enrol(uid) if code == 3 else self.eeprom.remove(uid)
            self.eeprom_writes += before != self.eeprom.cells
        return bytes([code if done else code ^ 0xFF])
