from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from rig.bench.interfaces import Ratings
from rig.errors import InputError
from rig.interrupts import uninterrupted
from rig.modules import errors, mifare
from rig.modules.errors import BadReply, CardRefused, Declined, LinkError, NoCard, TruncatedReply, Unsupported
from rig.modules.framing import Frame, describe, frames_within, spaced, xor_of
from rig.modules.link import Link
from rig.modules.pace import POLL_ANSWERED_S
from rig.modules.reader import NextEvent, Rules
from rig.modules.ssrfid import eeprom, frames
from rig.modules.ssrfid.frames import BAUD_RATES, COMPACT, COMPACT_BASE, Code, SsrfidFraming
from rig.modules.ssrfid.rules import rules_of
from rig.modules.values import NOISE, Card, Feature, Key, Upset, WatchMode
from rig.text import joined, phrase

# A wallet read: whatever completes it changes nothing, and none of its later bytes is a compact command.
_CUT_OFF = bytes.fromhex("AB 0A 08")
_STARTED_S = 1.0
"""The manual gives no start-up time. This is twice our limit for it."""
_AT_NEXT_START = "rate_changes_at_next_start"


class Ssrfid(eeprom.EepromCommands):
    model = "ssrfid"
    title = "SSRFID"
    ratings = Ratings(min_v=4.5, nominal_v=5.0, max_v=5.5, current_limit_ma=300.0, baud=9600, sps_pin=False)
    features = frozenset(
        {
            Feature.CARD_KIND,
            Feature.BAUD_CHANGE,
            Feature.CHECKSUM_MODE,
            Feature.RESTORE_DEFAULTS,
            Feature.SOFT_RESET,
            Feature.EEPROM,
            Feature.COMPACT,
            Feature.FRAME_TIMEOUT,
            Feature.REJECTS_UNKNOWN,
        }
    )
    baud_rates = BAUD_RATES
    commands = frames.COMMANDS
    not_tested = ("The three LEDs", "The SPI header")
    upsets = (Upset("cut-off frame", _CUT_OFF), NOISE)
    framing_type = SsrfidFraming
    values_are_signed = False
    _framing: SsrfidFraming

    @classmethod
    def describe(cls, data: bytes, *, sent: bool, bus: str = "uart") -> str:
        if len(data) == 1 and (words := frames.compact_words(data[0], sent=sent)):
            return words
        # A trace does not say the mode, but the byte after the first frame does.
        end = data[1] + 1 if len(data) > 1 else 0
        checksum = 0 < end < len(data) and data[end] == xor_of(data[1:end])
        return describe(SsrfidFraming(checksum), data, sent=sent)

    @property
    def checksum(self) -> bool:
        return self._framing.checksum

    def card_kind(self) -> str:
        atqa = self._request(lambda: self._command(Code.CARD_TYPE, b"", (2,), failure=NoCard))
        return self._kind(frames.CARD_KINDS.get(atqa, "unknown"))

    def set_checksum(self, on: bool) -> None:
        with uninterrupted():
            try:
                self._command(Code.SET_CHECKSUM, bytes([on]), repeat=False)
            except LinkError:
                self._probe()
                raise
            self._framing.checksum = on
            self.link.poll_before_next()

    def restore_defaults(self) -> None:
        with uninterrupted():
            self._reconfigure(Frame(Code.RESTORE_DEFAULTS), self.ratings.baud, checksum=False)

    def reset(self) -> None:
        self._command(Code.STANDBY)
        if self.link.pace.pause_s:
            self.link.drain(self.link.pace.pause_s)

    def rejects_bad_checksum(self) -> bool:
        if not self.checksum:
            raise Unsupported("The SSRFID checks no checksum in this mode. Call set_checksum(True) first.")
        return super().rejects_bad_checksum()

    def rejects_unknown_command(self) -> bool:
        self.link.synchronise()
        return self.link.converse_bytes(b"\x55", self.link.pace.reply_s) == frames.NOT_UNDERSTOOD

    def rules(self) -> Rules:
        return rules_of(self)

    def time_unfinished_frame(self, timeout_s: float = 8.0) -> float | None:
        self.link.upset(_CUT_OFF)
        began = self.ports.uart.sent_at
        heard = self.ports.uart.read(timeout_s)
        seconds = self.ports.clock.now() - began
        if heard and heard != frames.GAVE_UP:
            said = phrase("Expected EE after an unfinished frame, and got {got}.", got=spaced(heard))
            raise self.link.fault(BadReply(said))
        return seconds if heard else None

    @contextmanager
    def watch(self, mode: WatchMode) -> Iterator[NextEvent]:
        if mode not in COMPACT:
            raise InputError(f"There is no compact command {mode!r}. Choose one of {', '.join(COMPACT)}.")
        self.link.synchronise()
        if mode in ("enrol", "remove"):
            self._allow("eeprom")
            self.touched.eeprom.add(eeprom.CARD_LIST)
        self.stats.sent[COMPACT_BASE + COMPACT[mode]] += 1
        try:
            self.link.upset(bytes([COMPACT[mode]]))
            yield partial(self._next_event, mode, bytearray())
        except BaseException:
            # A module left enrolling would store every card that it meets.
            with suppress(Exception), uninterrupted():
                self.link.synchronise(reporting=True)
            raise
        try:
            self.link.synchronise(reporting=True)
        except LinkError as error:
            raise self.link.fault(error) from None

    def _next_event(self, mode: WatchMode, unread: bytearray, wait_s: float) -> bool | bytes | None:
        """Compact replies have no frame, and a UID may begin with AB, FF or EE. So bytes are only counted."""
        code, size = COMPACT[mode], 4 if mode == "uid" else 1
        if not unread:
            unread += self.ports.uart.read(wait_s)
        if not unread:
            return None
        while len(unread) < size and (more := self.ports.uart.read(POLL_ANSWERED_S)):
            unread += more
        event, name = bytes(unread[:size]), phrase('"{name}"', name=frames.COMPACT_NAMES[code])
        del unread[:size]
        if len(event) < size:
            said = phrase("Truncated reply to {what}: {got} of 4 bytes.", what=name, got=spaced(event))
            raise self.link.fault(TruncatedReply(said))
        if mode == "uid":
            return self._identified(Card(event), event=True).uid
        if event[0] not in (code, code ^ 0xFF):
            expected = joined([f"{code:02X}", f"{code ^ 0xFF:02X}"], " or ")
            raise self.link.fault(errors.wrong_bytes(name, expected, spaced(event)))
        return event[0] == code

    def _make_link(self) -> Link:
        self._framing = SsrfidFraming()
        return Link(self.ports, self._framing, self.stats, self._note)

    def _probe(self) -> bool:
        """Standby with a checksum works in both modes, since a module ignores bytes after a command."""
        with_sum, without = (SsrfidFraming(mode).encode(SsrfidFraming.poll) for mode in (True, False))
        self.stats.sent[Code.STANDBY] += 1
        heard = self.link.converse_bytes(with_sum, self.link.pace.ping_s + self.link.uart.seconds_for(4))
        if without not in heard:
            return False
        before, self._framing.checksum = self.checksum, with_sum in heard
        if not (answered := self.ping()):
            self._framing.checksum = before
        return answered

    def _card_command(
        self, code: Code, block: int, key: Key, data: bytes = b"", size: int = 0, *, repeat: bool = True
    ) -> bytes:
        data = bytes([block, key.kind == "B"]) + key.secret + data
        return self._command(code, data, (size,), failure=CardRefused, repeat=repeat)

    def _select(self, halted_too: bool) -> Card:
        return Card(self._command(Code.SERIAL_NUMBER, b"", (4, 7), failure=NoCard, whole=True))

    def _read_block(self, block: int, key: Key) -> bytes:
        return self._card_command(Code.READ_BLOCK, block, key, size=16)

    def _write_block(self, block: int, data: bytes, key: Key) -> None:
        self._card_command(Code.WRITE_BLOCK, block, key, data, repeat=not mifare.is_trailer(block))

    def _read_value(self, block: int, key: Key) -> int:
        return mifare.unpack_value(self._card_command(Code.READ_WALLET, block, key, size=4))

    def _init_value(self, block: int, value: int, key: Key) -> None:
        self._card_command(Code.INITIALISE_WALLET, block, key, mifare.pack_value(value), repeat=False)

    def _increment(self, block: int, amount: int, key: Key) -> None:
        self._card_command(Code.INCREMENT, block, key, mifare.pack_value(amount), repeat=False)

    def _decrement(self, block: int, amount: int, key: Key) -> None:
        self._card_command(Code.DECREMENT, block, key, mifare.pack_value(amount), repeat=False)

    def _change_baud(self, baud: int) -> None:
        self._reconfigure(Frame(Code.SET_BAUD_RATE, bytes([BAUD_RATES.index(baud) + 1])), baud, self.checksum)

    def _reconfigure(self, command: Frame, baud: int, checksum: bool) -> None:
        """The reply may come at either rate and in either mode, so only a poll proves the change."""
        old_baud, old_checksum = self.baud, self.checksum
        heard = self.link.converse(command, self.link.pace.reply_s)
        if Frame(command.code ^ 0xFF) in frames_within(SsrfidFraming(), heard):
            raise self._declined(Declined, command)
        self.link.set_baud(baud)
        self._framing.checksum = checksum
        must_restart = baud != old_baud and self.behaviour.has_gone(_AT_NEXT_START)
        at_once = not must_restart and (self.ping() or self.ping())
        if not (at_once or (baud != old_baud and self._answers_after_restart())):
            self._framing.checksum = old_checksum
            raise self._stayed_behind(old_baud)
        success = SsrfidFraming().encode(Frame(command.code))
        if baud != old_baud:
            self.behaviour.saw(_AT_NEXT_START, not at_once)
            self.behaviour.saw("reply_at_new_rate", success not in heard)
        if checksum != old_checksum and success in heard:
            with_sum = SsrfidFraming(checksum=True).encode(Frame(command.code))
            self.behaviour.saw("reply_in_new_mode", with_sum not in heard)

    def _answers_after_restart(self) -> bool:
        """The manual says that the rate is saved, and not when it is taken up."""
        if self.witness is None:
            return False
        self.witness.restart()
        # No burst of polls, since a unit that is still at the old rate might find commands in them.
        self.ports.clock.sleep(_STARTED_S)
        return self.ping() or self.ping()

    def _note(self, command: Frame) -> None:
        code, data = command
        self.touched.baud |= code in (Code.SET_BAUD_RATE, Code.RESTORE_DEFAULTS)
        self.touched.checksum |= code in (Code.SET_CHECKSUM, Code.RESTORE_DEFAULTS)
        self.touched.eeprom_erased |= code == Code.ERASE_EEPROM
        if code == Code.WRITE_EEPROM and len(data) > 3:
            address = int.from_bytes(data[1:3], "big")
            self.touched.eeprom.add(range(address, address + len(data) - 3))

    def _check_raw(self, command: Frame) -> None:
        if Code.WRITE_BLOCK <= command.code <= Code.DECREMENT and command.data:
            mifare.check_data_block(command.data[0])
