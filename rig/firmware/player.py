"""Plays card commands on a unit, and compares each answer and each written block with the card's model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rig.bench import Bench
from rig.errors import FatalUnitError, UnitError
from rig.firmware.card_model import WRITES, CardCommand, CardModel, agrees, balance_of, changed_by, shown
from rig.modules import CardRefused, Feature, Key, Reader
from rig.procedures import bring_card, check_uid, power_cycle
from rig.text import sentence

_WRONG_KEY = Key.a("FF FF FF FF FF FE")
_CARD_WAKES_S = 0.02


@dataclass(frozen=True)
class Mismatch:
    steps_taken: int
    text: str


class Player:
    """Each call of `play` uses the next three scratch blocks of the card."""

    def __init__(self, bench: Bench, reader: Reader) -> None:
        self.writes = 0
        self._bench, self._reader = bench, reader
        self._card = CardModel()
        self._blocks: tuple[int, ...] = ()

    def play(self, commands: Sequence[CardCommand]) -> Mismatch | None:
        """Starts from a power-up and the opening balances, so that a replay meets the same state."""
        self._card, self._blocks = CardModel(), self._bench.cards.blocks("purse")
        taken, when = 0, "Before the first step"
        try:
            self._begin()
            for taken, command in enumerate(commands, 1):
                when = f"At step {taken} ({command})"
                self._play_one(command)
            when = "After the last step"
            for index in range(3):
                self._verify(index)
        except FatalUnitError:
            raise
        except UnitError as error:
            return Mismatch(taken, sentence(f"{when}: {error}"))
        return None

    def _begin(self) -> None:
        power_cycle(self._bench, self._reader)
        bring_card(self._bench)
        for index, content in enumerate(self._card.blocks):
            assert isinstance(content, bytes)
            self._count_write(index)
            self._reader.write_block(self._blocks[index], content)

    def _play_one(self, command: CardCommand) -> None:
        stats = self._reader.stats
        errors = stats.errors
        card, must_refuse = self._card, self._card.refuses(command)
        if command.do in WRITES:
            self._count_write(changed_by(command))
        try:
            answer = self._send(command)
        except CardRefused:
            if must_refuse is False:
                raise
        else:
            if must_refuse:
                raise UnitError("the unit reports success, and a card refuses this")
            card.carry_out(command)
            self._judge(command, answer)
        if command.do in WRITES:
            self._verify(changed_by(command))
        if stats.errors > errors:
            raise UnitError(f"a reply went wrong, though the driver got over it. {stats.problems[-1]}")

    def _send(self, command: CardCommand) -> object:
        reader, block = self._reader, self._blocks[command.block]
        key = _WRONG_KEY if command.wrong_key else Key()
        calls: dict[str, Callable[[], object]] = {
            "write": lambda: reader.write_block(block, bytes.fromhex(command.data), key),
            "read": lambda: reader.read_block(block, key),
            "read_sector": lambda: reader.read_sector(block // 4),
            "init": lambda: reader.init_value(block, command.amount, key),
            "value": lambda: reader.read_value(block, key),
            "increment": lambda: reader.increment(block, command.amount, key),
            "decrement": lambda: reader.decrement(block, command.amount, key),
            "backup": lambda: reader.backup_value(block, self._blocks[command.target], key),
            "select": lambda: check_uid(self._bench, reader),
            "halt": reader.halt,
            "field_cycle": self._cycle_field,
        }
        return calls[command.do]()

    def _cycle_field(self) -> None:
        for on in (False, True):
            self._reader.set_field(on, auto_request=on and self._reader.has(Feature.AUTO_REQUEST))
            self._bench.clock.sleep(_CARD_WAKES_S)

    def _judge(self, command: CardCommand, answer: object) -> None:
        if isinstance(answer, bytes):
            indexes = range(3) if command.do == "read_sector" else [command.block]
            for at, index in enumerate(indexes):
                self._compare(index, answer[16 * at :][:16])
        elif command.do in ("value", "increment", "decrement"):
            balance = balance_of(self._card.blocks[command.block])
            if answer not in (None, balance):
                raise UnitError(f"the unit reports {answer}, and the purse should hold {balance}")

    def _verify(self, index: int) -> None:
        self._compare(index, self._reader.read_block(self._blocks[index]))

    def _compare(self, index: int, read: bytes) -> None:
        if not agrees(expected := self._card.blocks[index], read):
            raise UnitError(f"block {index} reads as {shown(read)}, and should be {shown(expected)}")

    def _count_write(self, index: int) -> None:
        self.writes += 1
        self._bench.cards.count_write(self._blocks[index])
