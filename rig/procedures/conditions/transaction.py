"""The transaction: select, write, read and purse, with each reply and each result checked."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rig.bench import Bench
from rig.errors import CannotMeasure, FatalUnitError, UnitError
from rig.modules import Declined, Feature, Reader
from rig.modules.framing import spaced
from rig.modules.mifare import BLOCK_SIZE
from rig.procedures.blocks import compare, inverted
from rig.procedures.card import check_card
from rig.procedures.conditions.contents import Sums, blocks_of, sums_of
from rig.procedures.conditions.history import History, Place
from rig.procedures.conditions.table import BYTE_RANGES, Row
from rig.procedures.purse import check_reported, purse_block
from rig.text import phrase


class Failed(UnitError):
    def __init__(self, operations: str, seen: str, *, declined: bool = False) -> None:
        """``operations`` is a plural, such as "writes". One that was ``declined`` may be a chance miss."""
        super().__init__(seen)
        self.operations, self.declined = operations, declined


@contextmanager
def during(operations: str) -> Iterator[None]:
    """Whatever the unit does wrong in here is a failure of these operations."""
    try:
        yield
    except (Failed, FatalUnitError, CannotMeasure):
        raise
    except UnitError as error:
        raise Failed(operations, str(error), declined=isinstance(error, Declined)) from None


class Transaction:
    """Raises Failed at the first thing that is wrong, even a reply that was only late or repeated."""

    def __init__(
        self, bench: Bench, reader: Reader, place: Place, row: Row, reply_s: float | None, thorough: bool
    ) -> None:
        """``reply_s`` is the limit on each reply's time. ``thorough`` adds more sums and more reads."""
        self._bench, self._reader, self._thorough = bench, reader, thorough
        self.place, self.reply_s = place, reply_s
        self.history = History(bench, reader, place, row.before)
        self.steps = 0
        self.missed: dict[int, str] = {}
        """The operations of each step in which an exchange was missed, and worked when repeated."""

    def run(self, data: str) -> None:
        cards, place = self._bench.cards, self.place
        # Noted first, so that a sector that does not open is checked on the reference reader.
        cards.count_write(place.data, 0)
        with self.command("selects"):
            check_card(self._bench, self._reader.select())
        first, *further = sums_of(self._bench, self._reader, data, thorough=self._thorough)
        # The purse is made before the writes and used after them, so that each shows harm done by the other.
        self._initialise(first.balance)
        written = self._write(data)
        balance = self._calculate(first)
        self._read_back(written)
        self._back_up(balance)
        for sums in further:
            self._initialise(sums.balance)
            balance = self._calculate(sums)
            if self._thorough and data not in BYTE_RANGES:
                self._back_up(balance)
        cards.held(place.data, place.purse)

    @contextmanager
    def step(self, operations: str) -> Iterator[None]:
        stats = self._reader.stats
        errors, misses = stats.errors, stats.card_misses
        self.steps += 1
        stats.reply_times.slowest_lately = None
        with during(operations):
            yield
        if stats.errors > errors:
            raise Failed(operations, stats.problems[-1])
        slowest, limit_s = stats.reply_times.slowest_lately, self.reply_s
        if slowest and limit_s and slowest.low_s > limit_s:
            name, low_ms = self._reader.link.framing.name(slowest.code), slowest.low_s * 1000
            seen = phrase("the reply to {command} took more than {time:.0f} ms", command=name, time=low_ms)
            raise Failed(operations, seen)
        if stats.card_misses > misses:
            self.missed[self.steps] = operations

    @contextmanager
    def command(self, operations: str, *, on_block: bool = False) -> Iterator[None]:
        """A step whose first command follows whatever the row puts before each command."""
        with self.step("the commands before"):
            straight_after = self.history.make()
        with self.step(operations), self._reader.bare() if on_block and straight_after else nullcontext():
            yield

    def _read(self, block: int) -> bytes:
        with self.command("reads", on_block=True):
            return self._reader.read_block(block, self.place.key)

    def _write(self, data: str) -> bytes:
        """Returns what was written last, which has yet to be read back."""
        block, blocks = self.place.data, blocks_of(self._bench, data)
        # Old data must never pass for a write, and a uniform block may be there already.
        if len(set(blocks[0])) == 1 and self._read(block) == blocks[0]:
            blocks = [inverted(each) for each in blocks]
        for number, each in enumerate(blocks):
            if number:
                self._read_back(blocks[number - 1])
            with self.command("writes", on_block=True):
                self._bench.cards.count_write(block)
                self._reader.write_block(block, each, self.place.key)
        return blocks[-1]

    def _read_back(self, written: bytes) -> None:
        read = self._read(self.place.data)
        # Where few bytes agree, this is other data and not a damaged copy.
        damaged = sum(one == other for one, other in zip(written, read, strict=True)) >= BLOCK_SIZE // 2
        with during("writes or reads" if damaged else "writes"):
            compare(self.place.data, written, read)

    def _initialise(self, balance: int) -> None:
        with self.command("purse initialisations", on_block=True):
            self._bench.cards.count_write(self.place.purse)
            self._reader.init_value(self.place.purse, balance, self.place.key)

    def _calculate(self, sums: Sums) -> int:
        reader, place, balance = self._reader, self.place, sums.balance
        self._expect(balance, "purse initialisations or reads", "it was initialised")
        for amount in sums.amounts:
            operations = "increments" if amount > 0 else "decrements"
            change = reader.increment if amount > 0 else reader.decrement
            with self.command(operations, on_block=True):
                self._bench.cards.count_write(place.purse)
                check_reported(change(place.purse, abs(amount), place.key), balance + amount)
            step = f"{balance} {'+' if amount > 0 else '-'} {abs(amount)}"
            self._expect(balance + amount, operations, step)
            balance += amount
        return balance

    def _expect(self, balance: int, operations: str, after: str) -> None:
        with self.command("purse reads", on_block=True):
            value = self._reader.read_value(self.place.purse, self.place.key)
        if value != balance:
            seen = phrase("the purse reads {got}, not {due}", got=value, due=balance)
            raise Failed(operations, phrase("after {step}, {seen}", step=after, seen=seen))

    def _back_up(self, balance: int) -> None:
        """Into the data block. Both are then read as plain blocks, in one command if the module has it."""
        reader, place = self._reader, self.place
        purses = [place.purse] if self._thorough else []
        if reader.has(Feature.BACKUP_VALUE):
            with self.command("purse backups", on_block=True):
                self._bench.cards.count_write(place.data)
                reader.backup_value(place.purse, place.data, place.key)
            purses = [place.purse, place.data]
        if reader.has(Feature.READ_SECTOR):
            with self.command("sector reads", on_block=True):
                sector = reader.read_sector(place.data // 4, place.key)
            if self._thorough:
                self._compare_sector(sector)
            found = {block: sector[BLOCK_SIZE * (block % 4) :][:BLOCK_SIZE] for block in purses}
        else:
            found = {block: self._read(block) for block in purses}
        for block, read in found.items():
            if read != purse_block(balance, read):
                seen = phrase("block {n} reads {got}", n=block, got=spaced(read))
                raise Failed("purses", phrase("{seen}, which is no purse of {due}", seen=seen, due=balance))

    def _compare_sector(self, sector: bytes) -> None:
        first = self.place.data // 4 * 4
        with self.step("reads"):
            blocks = b"".join(self._reader.read_block(first + at, self.place.key) for at in range(4))
        if sector != blocks:
            raise Failed("sector reads", phrase("sector {n} differs from its four blocks", n=first // 4))
