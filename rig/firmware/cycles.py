"""The cycles that a soak repeats. Each raises UnitError on a failure, or returns its outcome, if any."""

import random
from contextlib import suppress
from enum import StrEnum

from rig.bench import Bench
from rig.errors import CannotMeasure, UnitError
from rig.firmware.card_model import balance_of, shown
from rig.modules import CardRefused, Key, Reader
from rig.procedures import check_uid, make_ready, power_cycle


class Mode(StrEnum):
    POWER_CYCLES = "power-cycles"
    TRANSACTIONS = "transactions"
    POWER_CUTS = "power-cuts"


class Cycles:
    """``run()`` does one cycle of the chosen mode. The card must already be close to the antenna."""

    def __init__(self, bench: Bench, reader: Reader, mode: Mode) -> None:
        self.writes = 0
        self.unrepaired: set[int] = set()
        """Blocks that a cut may have torn, and that have not been written whole since."""
        self._bench, self._reader = bench, reader
        self._chance = random.Random(0)
        self.run = {
            Mode.POWER_CYCLES: self._power_cycle,
            Mode.TRANSACTIONS: self._transaction,
            Mode.POWER_CUTS: self._power_cut,
        }[mode]
        if mode == Mode.POWER_CUTS and bench.power.means != "switch":
            raise CannotMeasure(
                "Only a load switch can cut the power within a write. Add one to the fixture."
            )
        if mode == Mode.POWER_CYCLES and bench.power.means == "operator":
            raise CannotMeasure("This fixture cannot switch the power. Add a load switch or a remote supply.")

    def repair(self) -> None:
        for block in sorted(self.unrepaired):
            make_ready(self._bench, self._reader)
            self._open_purse(block)
            self.unrepaired.discard(block)

    def _power_cycle(self) -> str:
        before = self._reader.baud, self._reader.checksum
        found = power_cycle(self._bench, self._reader)
        if (found.baud, found.checksum) != before:
            raise UnitError(f"after a power cycle the unit answers at {found}, which it was not set to")
        check_uid(self._bench, self._reader)
        return ""

    def _transaction(self) -> str:
        bench, reader = self._bench, self._reader
        make_ready(bench, reader)
        check_uid(bench, reader)
        block, data = bench.cards.block("data"), bench.cards.pattern()
        self._count_write(block)
        reader.write_block(block, data)
        if (read := reader.read_block(block)) != data:
            raise UnitError(f"block {block} reads {shown(read)} after a write of {shown(data)}")
        purse = bench.cards.block("purse")
        balance = self._open_purse(purse)
        for sign in (1, -1):
            balance = self._expect(purse, balance + self._change(purse, sign))
        return ""

    def _power_cut(self) -> str:
        """The one place where a write is cut off on purpose: on a scratch block, which is repaired after."""
        bench, reader = self._bench, self._reader
        make_ready(bench, reader)
        block, neighbour = bench.cards.purse_blocks()
        untouched = reader.read_block(neighbour)
        opening = self._open_purse(block)
        # First change the purse without a cut, to learn the command's bytes and how long it takes.
        amount = self._change(block, self._chance.choice((-1, 1)))
        rehearsal = reader.stats.exchanges[-1]
        self._expect(block, old := opening + amount)

        self.unrepaired.add(block)
        self._count_write(block)
        reader._prepare(block, Key(), only_try=True)
        reader.send_debug(bytes([rehearsal.command.code]) + rehearsal.command.data)
        began = bench.clock.now()
        # Cut only after the whole command has been sent, or the unit would never begin the write.
        bench.ports.uart.drain()
        bench.clock.sleep(self._chance.random() * (began + rehearsal.seconds - bench.clock.now()))
        power_cycle(bench, reader)

        outcome = self._after_cut(block, old, old + amount)
        if reader.read_block(neighbour) != untouched:
            raise UnitError(f"a cut during a change of block {block} changed block {neighbour}")
        self.repair()
        return outcome

    def _after_cut(self, block: int, old: int, new: int) -> str:
        raw, value = self._reader.read_block(block), None
        with suppress(CardRefused):
            value = self._reader.read_value(block)
        if value is None and balance_of(raw) is None:
            return "torn"
        # A tear in the address bytes alone leaves all three copies of the value whole.
        if value in (old, new) and value == balance_of(raw[:12] + b"\x00\xff\x00\xff"):
            return "old" if value == old else "new"
        said = "refuses to read it" if value is None else f"reports {value}"
        raise UnitError(
            f"after a cut between {old} and {new}, block {block} holds {shown(raw)} and the unit {said}"
        )

    def _open_purse(self, block: int) -> int:
        balance = self._chance.randint(-(2**29), 2**29)
        self._count_write(block)
        self._reader.init_value(block, balance)
        return self._expect(block, balance)

    def _change(self, block: int, sign: int) -> int:
        """Returns the random amount, with its sign."""
        amount = self._chance.randint(1, 2**28)
        self._count_write(block)
        (self._reader.increment if sign > 0 else self._reader.decrement)(block, amount)
        return sign * amount

    def _expect(self, block: int, balance: int) -> int:
        if (value := self._reader.read_value(block)) != balance:
            raise UnitError(f"the purse in block {block} reads {value}, and should hold {balance}")
        return balance

    def _count_write(self, block: int) -> None:
        self.writes += 1
        self._bench.cards.count_write(block)
