from contextlib import suppress
from functools import partial

from rig.bench.interfaces import Ratings
from rig.errors import InputError
from rig.modules import mifare
from rig.modules.errors import (
    CardRefused,
    Declined,
    FieldOff,
    LinkError,
    NoCard,
    NoReply,
    NotOffered,
    wrong_bytes,
)
from rig.modules.framing import Frame, frames_within, spaced
from rig.modules.reader import Reader, Rules
from rig.modules.sm132 import frames
from rig.modules.sm132.frames import BAUD_RATES, BAUD_REPLY_S, DONE, KEY_TYPES, UPDATER, Code, Sm132Framing
from rig.modules.sm132.rules import rules_of
from rig.modules.uids import form_of
from rig.modules.values import NOISE, Card, Feature, Key, Upset
from rig.text import phrase

_CARD_SIZES = (1, 5, 8)
_WRITES = (Code.WRITE_BLOCK, Code.WRITE_VALUE, Code.INCREMENT, Code.DECREMENT)
_PORTS_SILENT = "port_commands_silent"
_RESET_S = 2.0


class Sm132(Reader):
    model = "sm132"
    title = "SM132-USB"
    # 5.5 V is the absolute maximum as well as the top of the range.
    ratings = Ratings(
        min_v=4.75, nominal_v=5.0, max_v=5.4, current_limit_ma=400.0, baud=19200, own_usb_port=True
    )
    features = frozenset(
        {
            Feature.RESET_LINE,
            Feature.FIELD_CONTROL,
            Feature.CARD_KIND,
            Feature.HALT,
            Feature.SEEK,
            Feature.PAGES,
            Feature.STORED_KEYS,
            Feature.FIRMWARE,
            Feature.BAUD_CHANGE,
            Feature.SOFT_RESET,
            Feature.SLEEP,
            Feature.IO_PORTS,
        }
    )
    baud_rates = BAUD_RATES
    commands = Sm132Framing.names
    not_tested = ("The input and output ports: they have no pins on this board", "The temperature range")
    upsets = (Upset("cut-off frame", bytes.fromhex("FF 00 06 86 04")), NOISE)
    framing_type = Sm132Framing
    key_slots = 16
    login_lasts = True
    _slots_hold_both_kinds = True

    _found: Card | None = None
    """The card with which a seek was answered at once."""
    _failures: frozenset[Frame] = frozenset()
    """Each reply with which a command has been declined."""

    def card_kind(self) -> str:
        return self.select().kind or "unknown"

    def halt(self) -> None:
        self._halt(lambda: self._do(Code.HALT, repeat=False))

    def start_seek(self) -> None:
        self._found, command = None, Frame(Code.SEEK)
        reply = self.link.exchange(command, _CARD_SIZES, repeat=False, whole=True)
        if len(reply.data) > 1:
            self.behaviour.saw("seek_answers_once", True)
            self._found = self._sought(reply)
        elif reply.data != DONE:
            if self._bare or reply.data != b"U" or not self._switch_on_after_start():
                raise self._failure(command, reply)
            self.start_seek()

    def wait_seek(self, wait_s: float) -> Card | None:
        if found := self._found:
            self._found = None
            return found
        what = self.link.replies.name(Frame(Code.SEEK))
        try:
            frame = self.link.uart.next_frame(what, self.ports.clock.now() + wait_s)
            if frame is None:
                return None
            if frame.code != Code.SEEK or len(frame.data) < _CARD_SIZES[1]:
                raise self.link.unexpected(frame, what)
        except LinkError as error:
            raise self.link.fault(error) from None
        return self._sought(frame)

    def _sought(self, frame: Frame) -> Card:
        self._forget_card()
        self._keep_selection()
        return self._identified(self._card_in(frame), event=True)

    def _card_in(self, frame: Frame) -> Card:
        """The select example calls a 1K card type 01, which the table gives to the Ultralight."""
        card, known = frames.card_of(frame.data), self.witness.card if self.witness else None
        is_s50 = len(card.uid) == 4
        if known and form_of(card.uid, known.uid):
            is_s50 = known.kind == "s50" and len(known.uid) == 4
        if is_s50 and card.kind in ("s50", "ultralight") and frame.code == Code.SELECT:
            self.behaviour.saw("s50_reported_as_type_1", card.kind == "ultralight")
        return Card(card.uid, "s50") if is_s50 and card.kind == "ultralight" else card

    def read_pages(self, page: int) -> bytes:
        return self._on_card(page, None, lambda: self._on_block(Code.READ_BLOCK, page, b"", 16))

    def write_page(self, page: int, data: bytes, *, allow_special: bool = False) -> None:
        mifare.check_size("page", data, mifare.PAGE_SIZE)
        if not allow_special:
            mifare.check_data_page(page)
        write = partial(self._write_and_compare, Code.WRITE_PAGE, page, bytes(data))
        self._write(page, None, write, special=allow_special)

    def firmware(self) -> str:
        data = self.link.exchange(Sm132Framing.poll, Sm132Framing.poll_sizes).data
        text = "".join(chr(byte) if 0x20 <= byte < 0x7F else f"\\x{byte:02x}" for byte in data.rstrip(b"\0 "))
        self.behaviour.firmware = text
        return text

    def reset(self) -> None:
        try:
            # The version comes under its own code; a frame under code 80 can only be an echo.
            self.link.exchange(Frame(Code.RESET), (1,), wait_s=_RESET_S, repeat=False)
        finally:
            self.link.restarted()
        if not self._bare:
            # The datasheet does not say whether the version comes before the restart or after it.
            self.link.restarting()
            self.link.drain(self.link.pace.owed_s)
            answers = self.ping()
            self.behaviour.saw("reset_answers_first", not answers)
            if answers:
                # That may have been the version which announces the start, with the poll's still to come.
                self.link.drain(self.link.pace.owed_s)
            else:
                self.wait_ready()

    def sleep(self) -> None:
        self._expect(Code.SLEEP, b"", b"\x00", repeat=False)
        self.link.poll_before_next()

    def read_inputs(self) -> int:
        return self._port_command(Frame(Code.READ_INPUTS))

    def write_outputs(self, bits: int) -> int:
        mifare.check_range("outputs' state", bits, 0, 3)
        return self._port_command(Frame(Code.WRITE_OUTPUTS, bytes([bits])))

    def rules(self) -> Rules:
        return rules_of(self, self._failures)

    def _port_command(self, command: Frame) -> int:
        """Sections 4.15 and 4.16 say that these cannot be used on this board, and then give their replies."""
        if not self.behaviour.has_gone(_PORTS_SILENT):
            # Silence that is expected need not be waited out, since these do not touch the card.
            wait_s = self.patience_s if self._goes(_PORTS_SILENT) else self.link.pace.reply_s
            with suppress(NotOffered):
                reply = self.link.exchange(command, (1,), repeat=False, may_be_silent_for_s=wait_s)
                self.behaviour.saw(_PORTS_SILENT, False)
                return reply.data[0]
            if not self._may_go(_PORTS_SILENT):
                what = self.link.replies.name(command)
                raise self.link.fault(NoReply(phrase("No reply to {what} this time.", what=what)))
            self.behaviour.saw(_PORTS_SILENT, True)
        raise NotOffered(
            "The module does not answer the port commands, and its datasheet says that it need not."
        )

    def _failure(self, command: Frame, reply: Frame) -> Declined:
        """The letters differ between the datasheet's tables and its examples, so any but L is a refusal."""
        self._failures |= {reply}
        letter = reply.data[:1].decode("latin-1")
        kind: type[Declined] = CardRefused
        if letter == "U" and reply.code in (Code.SEEK, Code.SELECT, Code.HALT):
            kind = FieldOff
        elif reply.code == Code.SELECT:
            kind = NoCard
        elif letter == "E" or reply.code in (Code.STORE_KEY, Code.SET_BAUD_RATE):
            kind = Declined
        elif letter == "N" and self._bare and reply.code != Code.AUTHENTICATE:
            # A card that has refused also reads as no tag. Outside `bare`, a select tells which it was.
            kind = NoCard
        return self._declined(kind, command, frames.status_words(reply))

    def _do(self, code: Code, data: bytes = b"", *, repeat: bool = True) -> None:
        command = Frame(code, data)
        logs_in = code == Code.AUTHENTICATE
        reply = self.link.exchange(command, (1, 5) if logs_in else (1,), repeat=repeat, needs_login=logs_in)
        if reply.data[:1] != DONE:
            raise self._failure(command, reply)

    def _expect(self, code: Code, data: bytes, expected: bytes, *, repeat: bool = True) -> None:
        got = self.link.exchange(Frame(code, data), (1,), repeat=repeat).data
        self._compare(code, expected, got)

    def _compare(self, code: Code, expected: bytes, got: bytes) -> None:
        if got != expected:
            raise self.link.fault(wrong_bytes(self.link.framing.name(code), spaced(expected), spaced(got)))

    def _on_block(self, code: Code, block: int, data: bytes, size: int, *, repeat: bool = True) -> bytes:
        command = Frame(code, bytes([block]) + data)
        reply = self.link.exchange(command, (0, 1, 1 + size), repeat=repeat, needs_login=True)
        if len(reply.data) <= 1:
            raise self._failure(command, reply)
        self._compare(code, command.data[:1], reply.data[:1])
        return reply.data[1:]

    def _write_and_compare(self, code: Code, block: int, data: bytes, *, repeat: bool = True) -> None:
        self._compare(code, data, self._on_block(code, block, data, len(data), repeat=repeat))

    def _select(self, halted_too: bool) -> Card:
        command = Frame(Code.SELECT)
        reply = self.link.exchange(command, _CARD_SIZES, whole=True)
        if reply.data != b"U" and not self.field_was_set:
            self.behaviour.ways.setdefault("field_off_at_start", [False])
        if len(reply.data) == 1:
            raise self._failure(command, reply)
        return self._card_in(reply)

    def _log_in(self, block: int, key: Key) -> None:
        self._do(Code.AUTHENTICATE, bytes([block]) + frames.key_field(key))

    def _read_block(self, block: int, key: Key) -> bytes:
        return self._on_block(Code.READ_BLOCK, block, b"", 16)

    def _write_block(self, block: int, data: bytes, key: Key) -> None:
        if not mifare.is_trailer(block):
            self._write_and_compare(Code.WRITE_BLOCK, block, data)
            return
        command = Frame(Code.WRITE_BLOCK, bytes([block]) + data)
        reply = self.link.exchange(command, (1, 17), repeat=False, needs_login=True)
        # Keys read back as zeros, or not at all, so these two say that a trailer was written.
        if len(reply.data) == 1 and reply.data not in (b"U", b"X"):
            raise self._failure(command, reply)

    def _read_value(self, block: int, key: Key) -> int:
        return mifare.unpack_value(self._on_block(Code.READ_VALUE, block, b"", 4))

    def _init_value(self, block: int, value: int, key: Key) -> None:
        self._write_and_compare(Code.WRITE_VALUE, block, mifare.pack_value(value), repeat=False)

    def _increment(self, block: int, amount: int, key: Key) -> int:
        return self._change_value(Code.INCREMENT, block, amount)

    def _decrement(self, block: int, amount: int, key: Key) -> int:
        return self._change_value(Code.DECREMENT, block, amount)

    def _change_value(self, code: Code, block: int, amount: int) -> int:
        return mifare.unpack_value(self._on_block(code, block, mifare.pack_value(amount), 4, repeat=False))

    def _set_field(self, on: bool, auto_request: bool) -> None:
        self._expect(Code.ANTENNA_POWER, bytes([on]), bytes([on]))

    def _store_key(self, slot: int, key: Key) -> None:
        self._do(Code.STORE_KEY, bytes([slot, KEY_TYPES[key.kind]]) + key.secret)

    def _change_baud(self, baud: int) -> None:
        link, clock, old = self.link, self.ports.clock, self.baud
        command = Frame(Code.SET_BAUD_RATE, bytes([BAUD_RATES.index(baud)]))
        began = clock.now()
        # A refusal may come at once, at the old rate. Success comes later, at the new one.
        heard = link.converse(command, BAUD_REPLY_S / 5)
        link.set_baud(baud)
        in_time = clock.now() - began < 0.9 * BAUD_REPLY_S
        replies = link.frames_in(heard) or link.frames_in(link.uart.listen(BAUD_REPLY_S + link.pace.reply_s))
        refusal = Frame(command.code, b"N")
        if refusal in replies:
            link.set_baud(old)
            raise self._failure(command, refusal)
        if not (self.ping() or self.ping()):
            raise self._stayed_behind(old)
        # A host that was stalled past the reply heard it at the wrong rate, which is not the unit's fault.
        if in_time and Frame(command.code, DONE) not in replies:
            said = phrase("The module went to {rate} baud without confirming it at that rate.", rate=baud)
            link.fault(NoReply(said))

    def _note(self, command: Frame) -> None:
        code, data = command
        if code == Code.SET_BAUD_RATE:
            self.touched.baud = True
        if code == Code.STORE_KEY and len(data) > 1 and data[0] < self.key_slots:
            self.touched.key_slots.add((data[0], "B" if data[1] == KEY_TYPES["B"] else "A"))

    def _check_raw(self, command: Frame) -> None:
        code, data = command
        inner = frames_within(self.link.framing, data)
        if code == UPDATER or any(frame.code == UPDATER for frame in inner):
            raise InputError("Command 95 starts the firmware updater of an SM132-USB, so it is never sent.")
        if code in _WRITES and data:
            mifare.check_data_block(data[0])
        if code == Code.WRITE_PAGE and data:
            mifare.check_data_page(data[0])
