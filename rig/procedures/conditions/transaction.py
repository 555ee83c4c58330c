"""The transaction: select, write, read and purse, with every reply and the blocks around them checked."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from rig.bench import Bench
from rig.errors import CannotMeasure, FatalUnitError, UnitError
from rig.modules import Declined, Feature, Key, Reader
from rig.modules.framing import spaced
from rig.modules.mifare import BLOCK_SIZE, VALUE_MAX
from rig.procedures.blocks import compare, every_byte
from rig.procedures.card import check_uid
from rig.procedures.purse import check_reported, purse_block

_UNIFORM = {"all 00": bytes(BLOCK_SIZE), "all FF": b"\xff" * BLOCK_SIZE}


class Place(NamedTuple):
    """Three blocks of one sector, and its key. ``other`` is only read."""

    data: int
    purse: int
    other: int
    key: Key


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
    """Raises Failed at the first thing that is wrong, be it only a reply that is late or had to be repeated."""

    def __init__(self, bench: Bench, reader: Reader, place: Place, reply_s: float | None) -> None:
        self._bench, self._reader, self._place, self._reply_s = bench, reader, place, reply_s
        self.missed = ""
        """The operations of which one was missed, and worked when the driver repeated it."""

    def run(self, data: str) -> None:
        bench, reader, place = self._bench, self._reader, self._place
        # Noted first, so that a sector that does not open is put to the reference reader.
        bench.cards.count_write(place.data, 0)
        with self.step("selects"):
            check_uid(bench, reader)
        other = self._read(place.other)
        balance, amounts = self._sums(data)
        # The purse comes first and is changed last, so that a write which strays into it shows.
        with self.step("purse initialisations"):
            bench.cards.count_write(place.purse)
            reader.init_value(place.purse, balance, place.key)
        written = self._write(data)
        self._expect(balance, "purse initialisations or reads", "initialising it and writing its neighbour")
        for amount in amounts:
            balance = self._change(balance, amount)
        self._read_back(written, other, balance)
        bench.cards.held(place.data, place.purse)

    @contextmanager
    def step(self, operations: str) -> Iterator[None]:
        stats = self._reader.stats
        errors, misses = stats.errors, stats.card_misses
        stats.reply_times.slowest_lately = None
        with during(operations):
            yield
        if stats.errors > errors:
            raise Failed(operations, stats.problems[-1])
        slowest = stats.reply_times.slowest_lately
        if slowest and self._reply_s and slowest.low_s > self._reply_s:
            name = self._reader.link.framing.name(slowest.code)
            raise Failed(operations, f"the reply to {name} took more than {slowest.low_s * 1000:.0f} ms")
        if stats.card_misses > misses:
            self.missed = self.missed or operations

    def _read(self, block: int) -> bytes:
        with self.step("reads"):
            return self._reader.read_block(block, self._place.key)

    def _write(self, data: str) -> bytes:
        """Returns what was written last, which has yet to be read back."""
        cards, block = self._bench.cards, self._place.data
        blocks = every_byte(self._bench) if data == "every byte" else [_UNIFORM.get(data) or cards.pattern()]
        # Old data must never pass for a write, and a uniform block may be there already.
        if data in _UNIFORM and self._read(block) == blocks[0]:
            blocks.insert(0, cards.pattern())
        for number, each in enumerate(blocks):
            if number:
                self._compare(blocks[number - 1], self._read(block))
            with self.step("writes"):
                cards.count_write(block)
                self._reader.write_block(block, each, self._place.key)
        return blocks[-1]

    def _compare(self, written: bytes, read: bytes) -> None:
        # If few bytes agree, this is other data and not a damaged copy.
        damaged = sum(one == other for one, other in zip(written, read, strict=True)) >= BLOCK_SIZE // 2
        with during("writes or reads" if damaged else "writes"):
            compare(self._place.data, written, read)

    def _sums(self, data: str) -> tuple[int, tuple[int, int]]:
        """A balance and two amounts: small ones with all 00, the largest with all FF, else any."""
        fresh, signed = self._bench.cards.pattern(12), self._reader.values_are_signed
        if data == "all 00":
            return 0, (2 + fresh[0] // 2, -1 - fresh[0] // 4)
        if data == "all FF":
            return (-1, (VALUE_MAX, -VALUE_MAX)) if signed else (VALUE_MAX, (-VALUE_MAX, VALUE_MAX - 1))
        # No byte is zero, so none can be lost unseen, and the sums stay in range.
        balance, more, less = (
            int.from_bytes(bytes([top + fresh[at] % 15, *(byte or 1 for byte in fresh[at + 1 : at + 4])]))
            for at, top in ((0, 0x01), (4, 0x11), (8, 0x01))
        )
        return -balance if signed and fresh[0] & 1 else balance, (more, -less)

    def _change(self, balance: int, amount: int) -> int:
        place, operations = self._place, "increments" if amount > 0 else "decrements"
        with self.step(operations):
            self._bench.cards.count_write(place.purse)
            change = self._reader.increment if amount > 0 else self._reader.decrement
            check_reported(change(place.purse, abs(amount), place.key), balance + amount)
        self._expect(balance + amount, operations, f"{balance} {'+' if amount > 0 else '-'} {abs(amount)}")
        return balance + amount

    def _expect(self, balance: int, operations: str, after: str) -> None:
        with self.step("purse reads"):
            value = self._reader.read_value(self._place.purse, self._place.key)
        if value != balance:
            raise Failed(operations, f"after {after}, the purse reads {value}, not {balance}")

    def _read_back(self, written: bytes, other: bytes, balance: int) -> None:
        reader, place = self._reader, self._place
        self._compare(written, self._read(place.data))
        if reader.has(Feature.BACKUP_VALUE):
            with self.step("purse backups"):
                self._bench.cards.count_write(place.data)
                reader.backup_value(place.purse, place.data, place.key)
        if reader.has(Feature.READ_SECTOR):
            with self.step("sector reads"):
                sector = reader.read_sector(place.data // 4, place.key)
            found = {block: sector[BLOCK_SIZE * (block % 4) :][:BLOCK_SIZE] for block in place[:3]}
        else:
            found = {block: self._read(block) for block in (place.purse, place.other)}
            if reader.has(Feature.BACKUP_VALUE):
                found[place.data] = self._read(place.data)
        expected = {place.purse: purse_block(balance, found[place.purse]), place.other: other}
        if place.data in found:
            backed_up = reader.has(Feature.BACKUP_VALUE)
            expected[place.data] = purse_block(balance, found[place.data]) if backed_up else written
        for block, data in expected.items():
            if found[block] != data:
                raise Failed(
                    "transactions", f"block {block} ends as {spaced(found[block])}, not {spaced(data)}"
                )
