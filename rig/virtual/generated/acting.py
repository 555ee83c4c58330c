"""How a twin acts out described defects, whatever its model. The good twin underneath does all the rest."""

import random
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

from rig.virtual.cards import Card, Classic, value_of
from rig.virtual.generated import operations as ops
from rig.virtual.generated.commands import Command
from rig.virtual.generated.conditions import Occasion
from rig.virtual.generated.faults import ALTERS_CONTENTS, CURRENT, GARBLES_DATA
from rig.virtual.generated.malfunction import Malfunction
from rig.virtual.radio import SELECT_S, Steps
from rig.virtual.traits import Traits
from rig.virtual.twins.board import Board, Socket, State
from rig.virtual.twins.eeprom import SECTOR

_OUT_OF_REACH_MM = 1000.0
_FIRST_USER_PAGE = 4
_MISHEARINGS = ("write_cut_off", "stray_list_command")
"""A unit that is busy or restarting when it should not be hears only part of a frame, and may take the rest
for one of these abuses."""


class Acting(Board):
    _length_at: ClassVar[int]
    """Where a frame has its length."""
    _data_at: ClassVar[int] = 1
    """Where the data that was asked for begins, counted from the reply's code."""

    def __init__(self, socket: Socket, traits: Traits, noise: random.Random) -> None:
        self._true_cards, self._report_abuse = socket.air.cards, socket.abuse
        self._luck = random.Random(noise.getrandbits(64))
        self._standing: list[Malfunction] = []
        """The faults that need no command and are not resting, as those with a rate mostly do."""
        self._striking: dict[str, Malfunction] = {}
        """By fault, those that have hit the command in hand."""
        self._in_hand = Command("", 0, b"")
        self._memory_before: dict[Card, list[bytes]] = {}
        self._asked: set[str] = set()
        self._taken = 0
        self._after: tuple[str, ...] = ()
        self._active_at = 0.0
        self._out_of_step = False
        air = replace(socket.air, cards=self._cards_as_seen)
        super().__init__(replace(socket, air=air, abuse=self._abuse), traits, noise)

    def current_ma(self, volts: float) -> float:
        total_ma = super().current_ma(volts)
        for defect in self._standing_now(*CURRENT, volts=volts):
            usual_ma = self.traits.idle_ma + self.traits.field_ma * (defect.when.field is not False)
            total_ma += defect.ma if defect.fault == "extra_current" else max(0.0, defect.ma - usual_ma)
        return total_ma

    def _circumstances(self) -> Occasion:
        """The unit's state at this moment. Each model adds its own settings."""
        gap_mm = min((gap_mm for _, gap_mm in self._true_cards()), default=_OUT_OF_REACH_MM)
        felt = gap_mm <= self.traits.read_mm and (self.radio.on or self.state is State.STARTING)
        return Occasion(
            volts=self._volts,
            port="uart",
            baud=self.baud,
            checksum=False,
            field=self.radio.on,
            auto_request=False,
            gap_mm=gap_mm if felt else None,
            commands=self._taken,
        )

    def _succeeded(self, reply: bytes) -> bool:
        """A reply is its code and its data, here and below."""
        return reply[0] == self._in_hand.code

    def _refusal(self, command: Command) -> bytes:
        return bytes([command.code ^ 0xFF])

    def _acknowledgement(self, command: Command) -> bytes:
        return bytes([command.code])

    def _other_type(self, reply: bytes) -> bytes:
        raise NotImplementedError

    def _say(self, reply: bytes) -> None:
        raise NotImplementedError

    def _carry_out(self, command: Command) -> Steps[None]:
        """As the good twin does it."""
        raise NotImplementedError

    def _contents(self, command: Command) -> bytes:
        """What the command is about to read."""
        card = self.radio.card or next((card for card, _ in self._true_cards()), None)
        if card is None or command.block is None:
            return b""
        count = 4 if command.operation == "read_sector" or not isinstance(card, Classic) else 1
        return b"".join(card.memory[command.block : command.block + count])

    def _abuse(self, kind: str, detail: str) -> None:
        if not (self._out_of_step and kind in _MISHEARINGS):
            self._report_abuse(kind, detail)

    def _comes_up(self, defect: Malfunction) -> bool:
        return defect.rate == 1 or self._luck.random() < defect.rate

    def _wake_standing_faults(self) -> None:
        self._standing = [
            defect for defect in self.traits.malfunctions if not defect.operation and self._comes_up(defect)
        ]

    def _standing_now(self, *faults: str, volts: float | None = None) -> list[Malfunction]:
        defects = [defect for defect in self._standing if defect.fault in faults]
        if not defects or self.state is not State.RUNNING:
            return []
        now = self._circumstances()
        now.volts = volts or now.volts
        return [defect for defect in defects if defect.when.holds(now)]

    def _strikes(self, operation: str, now: Occasion) -> dict[str, Malfunction]:
        return {
            defect.fault: defect
            for defect in self.traits.malfunctions
            if operation
            and ops.covers(defect.model, defect.operation, operation)
            and defect.when.holds(now)
            and self._comes_up(defect)
        }

    def _cards_as_seen(self) -> Iterator[tuple[Card, float]]:
        blind = self._standing_now("no_card")
        for card, gap_mm in self._true_cards():
            yield card, _OUT_OF_REACH_MM if blind else gap_mm

    def _stop(self, state: State) -> None:
        self._striking, self._asked, self._taken, self._after = {}, set(), 0, ()
        super()._stop(state)

    def _started(self, *, cold: bool) -> None:
        striking = self._strikes("start", self._circumstances())
        self._out_of_step |= bool(striking)
        if "hangs" in striking:
            self._stop(State.HUNG)
        elif "late" in striking:
            self.socket.busy.begin("starting", striking["late"].delay_ms / 1000)
            self._later(striking["late"].delay_ms / 1000, lambda: self._run_firmware(cold=cold))
        else:
            self._run_firmware(cold=cold)

    def _run_firmware(self, *, cold: bool) -> None:
        self._active_at = self._timeline.now
        self._wake_standing_faults()
        super()._started(cold=cold)

    def _act(self, command: Command) -> Steps[None]:
        """Serve a command, with the faults whose conditions it meets."""
        striking = self._begin_command(command)
        self._out_of_step |= bool(striking.keys() & {"late", "hangs", "restarts"})
        if "hangs" in striking:
            self._stop(State.HUNG)
            return
        if "restarts" in striking:
            self._restart(self.traits.boot_s)
            return
        if "late" in striking:
            yield striking["late"].delay_ms / 1000
        if "refused" in striking:
            yield SELECT_S
            if command.operation in ops.ON_CARD - {"halt"}:
                self.radio.card = None
            self._say(self._refusal(command))
        elif "not_done" in striking and command.operation not in ops.WRITES_CARD:
            yield SELECT_S
            self._say(self._acknowledgement(command))
        else:
            yield from self._carry_out(self._as_misunderstood(command))

    def _begin_command(self, command: Command) -> dict[str, Malfunction]:
        striking = self._faults_of(command)
        self._striking, self._in_hand = striking, command
        self._remember_card()
        self._taken += 1
        self._after, self._active_at = (command.operation,), self._timeline.now
        self._asked.add(command.operation)
        self._wake_standing_faults()
        return striking

    def _faults_of(self, command: Command) -> dict[str, Malfunction]:
        striking = self._strikes(command.operation, self._occasion_of(command))
        if striking and self._is_protected(command):
            return {fault: defect for fault, defect in striking.items() if fault not in ALTERS_CONTENTS}
        return striking

    def _remember_card(self) -> None:
        if "not_done" in self._striking:
            self._memory_before = {card: list(card.memory) for card, _ in self._true_cards()}

    def _occasion_of(self, command: Command) -> Occasion:
        now = self._circumstances()
        now.idle_s, now.after = self._timeline.now - self._active_at, self._after
        now.first = command.operation not in self._asked
        now.key, now.secret, now.stored_key = command.key, command.secret, command.stored_key
        now.block = command.block
        now.eeprom_sector = command.eeprom.start // SECTOR + 1 if command.eeprom else None
        contents = self._contents(command)
        now.data = command.payload or contents
        if command.operation in ops.PURSE:
            now.data = now.data[:4]
            now.amount = int.from_bytes(now.data, "little", signed=True)
            held = value_of(contents) if len(contents) == 16 else None
            now.balance = now.amount if command.operation == "purse_init" else held
        return now

    def _is_protected(self, command: Command) -> bool:
        """No fault alters a trailer, block 0, or an Ultralight's pages whose bits are set for good."""
        if command.operation not in ops.WRITES_CARD or command.target is None:
            return False
        if command.operation == "write_page" or (self.radio.card and self.radio.card.kind == "ultralight"):
            return command.target < _FIRST_USER_PAGE
        return not ops.holds_data(command.target)

    def _as_misunderstood(self, command: Command) -> Command:
        for fault, defect in self._striking.items():
            if fault in GARBLES_DATA and command.payload:
                command = command.with_payload(defect.garbled(command.payload))
            elif fault == "done_twice" and len(command.payload) == 4:
                doubled = min(2 * int.from_bytes(command.payload, "little"), 2**31 - 1)
                command = command.with_payload(doubled.to_bytes(4, "little"))
            elif fault == "wrong_place":
                command = command.at_next_address()
        return command

    def _as_answered(self, reply: bytes) -> bytes:
        """The reply that goes out in place of the good twin's. This also ends the command in hand."""
        command, striking = self._in_hand, self._striking
        self._active_at = self._timeline.now
        self._reply_is_lost |= "no_reply" in striking
        if not self._succeeded(reply):
            self._after, self._striking = (command.operation, "failure"), {}
            return self._acknowledgement(command) if "failure_hidden" in striking else reply
        self._leave_card_wrong()
        has_data = len(reply) > self._data_at
        for fault, defect in striking.items():
            fetched = fault in GARBLES_DATA and command.operation in ops.REPLY_BYTES
            if fetched or fault == "wrong_result":
                reply = reply[: self._data_at] + defect.garbled(reply[self._data_at :])
            elif fault == "wrong_type" and has_data:
                reply = self._other_type(reply)
            elif fault == "wrong_code":
                reply = bytes([reply[0] ^ 0x40]) + reply[1:]
        return reply

    def _leave_card_wrong(self) -> None:
        """The write has been made and verified, so the reply is that of a good unit."""
        card, block = self.radio.card, self._in_hand.target
        if card is None or block is None or self._in_hand.operation not in ops.WRITES_CARD:
            return
        if "harms_other" in self._striking and isinstance(card, Classic):
            other = block ^ 1 << self._striking["harms_other"].bit
            if other < len(card.memory) and ops.holds_data(other):
                card.memory[other] = card.memory[block]
        if "not_done" in self._striking and card in self._memory_before:
            card.memory[block] = self._memory_before[card][block]

    def _as_framed(self, frame: bytes, *, has_checksum: bool = True) -> bytes:
        """A frame, without stuffing, as the faults of framing leave it."""
        garbled = bytearray(frame)
        if garbled and "wrong_length" in self._striking:
            garbled[self._length_at] = garbled[self._length_at] + 1 & 0xFF
        if garbled and has_checksum and "wrong_checksum" in self._striking:
            garbled[-1] ^= 0x04
        return bytes(garbled[:-1] if "reply_cut" in self._striking else garbled)
