"""A twin from another package, on a board of ours.

Its protocol is unknown here, so described defects take hold where the firmware uses its chip, and on the
bytes of its replies.
"""

import random
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Literal, TypeVar

from rig.virtual.api import Tag, Twin
from rig.virtual.cards import Refused
from rig.virtual.generated import operations as ops
from rig.virtual.generated.acting import Acting
from rig.virtual.generated.commands import Command
from rig.virtual.generated.faults import GARBLES_DATA
from rig.virtual.generated.malfunction import Malfunction
from rig.virtual.radio import FIELD_RISE_S, SELECT_S, NoCard, Steps
from rig.virtual.traits import Traits
from rig.virtual.twins.board import Socket, State
from rig.virtual.uart import Arrival

T = TypeVar("T")

OWN = "own:"
"""Before the name of a flaw that the firmware acts out, so that the board cannot take it for one of its."""
_CALCULATIONS = {1: "increment", -1: "decrement", 0: "backup"}
_OF_REPLY = ("wrong_checksum", "reply_cut")


class Hosted(Acting):
    """Is the firmware's Chip."""

    _card_commands = ()

    def __init__(self, twin: type[Twin], socket: Socket, traits: Traits, noise: random.Random) -> None:
        super().__init__(socket, traits, noise)
        self.max_v = twin.supply_v[2]
        self._twin = twin
        self._firmware: Twin | None = None
        self._heard_at = 0.0
        self._decoding = False
        self._done: tuple[str, ...] = ()
        """The last operation of the command in hand, and "failure" if it failed."""
        self._reply_faults: set[str] = set()
        self._key = Command("login", 0, b"")
        self._held: tuple[int, Command, dict[str, Malfunction]] | None = None
        """A calculation that waits for its transfer: its sign, itself and its faults."""

    @property
    def as_shipped(self) -> bool:
        return True

    def has_defect(self, name: str) -> bool:
        return OWN + name in self.flaws

    def send(self, data: bytes) -> None:
        if data:
            self._send(bytes(data))

    def set_field(self, on: bool) -> Steps[None]:
        def switch(command: Command) -> Steps[None]:
            rising = on and not self.radio.on
            self.radio.switch(on)
            yield FIELD_RISE_S if rising else 0.0

        return self._operate(Command("field", 0, b""), switch, None)

    def select(self, *, halted_too: bool = True) -> Steps[Tag]:
        def request(command: Command) -> Steps[Tag]:
            card = yield from self.radio.request(wake=halted_too)
            return Tag(self._fetched(self.radio.reported_uid(card, whole=True)), self.radio.kind(card))

        self._key = Command("login", 0, b"")
        return self._operate(Command("select", 0, b""), request, Tag(b"", ""))

    def halt(self) -> Steps[None]:
        return self._operate(Command("halt", 0, b""), lambda _: self.radio.halt(), None)

    def login(self, block: int, key: Literal["A", "B"], secret: bytes) -> Steps[None]:
        self._key = Command("login", 0, b"", block=block, key=key, secret=bytes(secret))
        return self._operate(self._key, lambda _: self.radio.login(block, key, bytes(secret)), None)

    def read(self, block: int) -> Steps[bytes]:
        def fetch(command: Command) -> Steps[bytes]:
            self._unanswered_purse_command = b""
            return self._fetched((yield from self.radio.read(command.data[0])))

        return self._operate(self._on_block("read", block), fetch, b"")

    def write(self, block: int, data: bytes) -> Steps[None]:
        def store(command: Command) -> Steps[None]:
            self._remember_card()
            yield from self._write_block(command.data[0], command.payload)
            self._leave_card_wrong()

        operation = "write_page" if len(data) == 4 else "write"
        return self._operate(self._on_block(operation, block, bytes(data)), store, None)

    def calculate(self, block: int, sign: Literal[-1, 0, 1], amount: int) -> Steps[None]:
        def hold(command: Command) -> Steps[None]:
            operand = int.from_bytes(command.payload, "little")
            yield from self.radio.try_calculation(command.data[0], sign, operand)
            self._held = sign, command, self._striking

        asked = self._on_block(_CALCULATIONS[sign], block, (amount & 0xFFFFFFFF).to_bytes(4, "little"))
        if sign and asked.data == self._unanswered_purse_command:
            self.socket.abuse(
                "purse_repeated", f"a change of block {block} came again after its reply was lost"
            )
        return self._operate(asked, hold, None)

    def transfer(self, block: int) -> Steps[None]:
        held, self._held = self._held, None
        self._done = ("failure",)
        if held is None:
            self.radio.card = None
            raise Refused
        sign, command, self._striking = held
        # A calculation that went to a wrong block takes its transfer along.
        target = command.data[0] if block == command.block else block
        self._in_hand = replace(command, target=target)
        self._remember_card()
        yield from self.radio.calculate(
            command.data[0], sign, int.from_bytes(command.payload, "little"), target
        )
        self._leave_card_wrong()
        self._done, self._command = (command.operation,), command.data

    def _begin(self, *, cold: bool) -> None:
        self._decoding, self._held, self._heard_at = False, None, self._timeline.now
        self.radio.switch(self._twin.starts_with_field)
        self._firmware = self._twin(self)

    def _hear(self, arrival: Arrival) -> None:
        assert self._firmware is not None
        quiet_s, self._heard_at = max(0.0, arrival.began - self._heard_at), self._timeline.now
        if self._decoding or (steps := self._firmware.hear(arrival.data[0], quiet_s)) is None:
            return
        if not isinstance(steps, Generator):
            raise TypeError(f"{self._twin.__name__}.hear must return a generator or None, and not {steps!r}.")
        if self._task:
            self._task.close()
        self._decoding = True
        self._run(self._serve(steps), self.traits.reply_lag_s)

    def _serve(self, steps: Steps[bytes]) -> Steps[None]:
        self._decoding, self._done, self._reply_faults, self._command = False, (), set(), b""
        yield from self._suffer(self._faults_of(Command("any", 0, b"")))
        try:
            reply = yield from steps
        except (NoCard, Refused) as error:
            raise TypeError(
                f"A command of {self._twin.__name__} must catch {type(error).__name__}."
            ) from error
        if not isinstance(reply, bytes | bytearray):
            raise TypeError(f"A command of {self._twin.__name__} must return bytes, and returned {reply!r}.")
        self._taken += 1
        self._after, self._active_at = self._done, self._timeline.now
        self._wake_standing_faults()
        if reply:
            self._reply_is_lost |= "no_reply" in self._reply_faults
            self._send_frame(self._damaged(bytes(reply)))

    def _damaged(self, reply: bytes) -> bytes:
        if "wrong_checksum" in self._reply_faults and len(reply) > 1:
            # This byte is the checksum or lies under it, whether or not a byte follows the checksum.
            reply = reply[:-2] + bytes([reply[-2] ^ 0x04]) + reply[-1:]
        return reply[:-1] if "reply_cut" in self._reply_faults else reply

    def _suffer(self, striking: dict[str, Malfunction]) -> Steps[None]:
        """The faults that concern the firmware as a whole, or its reply."""
        self._reply_faults |= striking.keys() & {"no_reply", *_OF_REPLY}
        if "hangs" in striking:
            self._stop(State.HUNG)
        elif "restarts" in striking:
            self._restart(self.traits.boot_s)
        if striking.keys() & {"hangs", "restarts"}:
            yield 0.0  # A stopped command is never resumed.
        if "late" in striking:
            yield striking["late"].delay_ms / 1000

    def _operate(self, command: Command, act: Callable[[Command], Steps[T]], if_not_done: T) -> Steps[T]:
        operation, self._held = command.operation, None
        striking = self._faults_of(command)
        self._asked.add(operation)
        if operation in ops.ON_CARD and not ops.ON_CARD.intersection(self._done):
            self.radio.begin_command()
            yield self.traits.card_lag_s
        yield from self._suffer(striking)
        self._striking, self._in_hand, self._done = striking, command, (operation,)
        try:
            if "refused" in striking:
                yield SELECT_S
                if operation != "halt":
                    self.radio.card = None
                raise Refused if operation in ops.KEYED | ops.WRITES_CARD else NoCard
            if "not_done" in striking and operation not in ops.WRITES_CARD:
                yield SELECT_S
                return if_not_done
            return (yield from act(self._as_misunderstood(command)))
        except (NoCard, Refused):
            self._done = (operation, "failure")
            self._reply_faults -= striking.keys() & set(_OF_REPLY)
            if "failure_hidden" in striking:
                return if_not_done
            raise

    def _on_block(self, operation: str, block: int, payload: bytes = b"") -> Command:
        data = bytes([block]) + payload
        return replace(self._key, operation=operation, data=data, payload_at=1, block=block, target=block)

    def _fetched(self, data: bytes) -> bytes:
        for fault in self._striking.keys() & GARBLES_DATA:
            data = self._striking[fault].garbled(data)
        return data
