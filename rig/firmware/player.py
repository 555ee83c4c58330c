"""Plays steps on a unit, and holds every answer and every written block against the card's model."""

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
    """Each play takes the next three scratch blocks."""

    def __init__(self, bench: Bench, reader: Reader) -> None:
        self.writes = 0
        self._bench, self._reader = bench, reader
        self._card = CardModel()
        self._blocks: tuple[int, ...] = ()

    def play(self, steps: Sequence[CardCommand]) -> Mismatch | None:
        """From a power-up and the opening balances, so that the same steps meet the same state."""
        self._card, self._blocks = CardModel(), self._bench.cards.blocks("purse")
        taken, when = 0, "Before the first step"
        try:
            self._begin()
            for taken, step in enumerate(steps, 1):
                when = f"At step {taken} ({step})"
                self._strictly(step)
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

    def _strictly(self, step: CardCommand) -> None:
        stats = self._reader.stats
        errors = stats.errors
        self._take(step)
        if stats.errors > errors:
            raise UnitError(f"a reply went wrong, though the driver got over it. {stats.problems[-1]}")

    def _take(self, step: CardCommand) -> None:
        card, must_refuse = self._card, self._card.refuses(step)
        if step.do in WRITES:
            self._count_write(changed_by(step))
        try:
            answer = self._send(step)
        except CardRefused:
            if must_refuse is False:
                raise
        else:
            if must_refuse:
                raise UnitError("the unit reports success, and a card refuses this")
            card.carry_out(step)
            self._judge(step, answer)
        if step.do in WRITES:
            self._verify(changed_by(step))

    def _send(self, step: CardCommand) -> object:
        reader, block, key = self._reader, self._blocks[step.block], _WRONG_KEY if step.wrong_key else Key()
        commands: dict[str, Callable[[], object]] = {
            "write": lambda: reader.write_block(block, bytes.fromhex(step.data), key),
            "read": lambda: reader.read_block(block, key),
            "read_sector": lambda: reader.read_sector(block // 4),
            "init": lambda: reader.init_value(block, step.amount, key),
            "value": lambda: reader.read_value(block, key),
            "increment": lambda: reader.increment(block, step.amount, key),
            "decrement": lambda: reader.decrement(block, step.amount, key),
            "backup": lambda: reader.backup_value(block, self._blocks[step.target], key),
            "select": lambda: check_uid(self._bench, reader),
            "halt": reader.halt,
            "field_cycle": self._cycle_field,
        }
        return commands[step.do]()

    def _cycle_field(self) -> None:
        for on in (False, True):
            self._reader.set_field(on, auto_request=on and self._reader.has(Feature.AUTO_REQUEST))
            self._bench.clock.sleep(_CARD_WAKES_S)

    def _judge(self, step: CardCommand, answer: object) -> None:
        if isinstance(answer, bytes):
            indexes = range(3) if step.do == "read_sector" else [step.block]
            for at, index in enumerate(indexes):
                self._compare(index, answer[16 * at :][:16])
        elif step.do in ("value", "increment", "decrement"):
            balance = balance_of(self._card.blocks[step.block])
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
