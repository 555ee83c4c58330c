"""A unit's way through the table of conditions."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from enum import IntEnum, auto
from functools import partial
from typing import Protocol

from rig.bench import Bench
from rig.errors import UnitError
from rig.modules import NoReply, Reader
from rig.modules.selection import works
from rig.procedures.brackets import wait_for
from rig.procedures.conditions.audit import Audit
from rig.procedures.conditions.diagnosis import conditions_of, diagnose, differing
from rig.procedures.conditions.history import Place
from rig.procedures.conditions.means import Means
from rig.procedures.conditions.other_commands import OtherCommands
from rig.procedures.conditions.rotation import UNITS, Choice, all_pairs, rotation
from rig.procedures.conditions.setting import Setter
from rig.procedures.conditions.summary import summary
from rig.procedures.conditions.table import ANYTHING, JUST_STARTED, ConditionTable, Level, Regression, Row
from rig.procedures.conditions.transaction import Failed, Transaction
from rig.procedures.readiness import power_cycle
from rig.procedures.travel import Travel
from rig.reading import Reading
from rig.text import phrase

_TURN = "conditions"
_SAME_MISS = 3
"""A step that is missed this many times in a row is a failure, and not chance."""
_MOST_TRIES = 6
_OLD_CARD = "The test card has no key of zeros, so some bits of a key were tried at one level only."


class Depth(IntEnum):
    """How much is done under one row. Each includes those before it."""

    TRANSACTION = auto()
    BLOCKS_AROUND = auto()
    EVERY_COMMAND = auto()


class _Bounds(Protocol):
    @property
    def high(self) -> float | None: ...


class Measuring(Protocol):
    """What is used here of a plan's ``measure``."""

    def wants(self, name: str) -> bool: ...

    def limit(self, name: str) -> _Bounds: ...

    def note(self, text: str) -> None: ...

    def covered(self, condition: str, values: Iterable[str]) -> None: ...


class ConditionRun:
    """``check`` runs the table, and puts the conditions that worked on the certificate."""

    def __init__(self, bench: Bench, reader: Reader, travel: Travel, measure: Measuring) -> None:
        self._bench, self._reader, self._travel, self._measure = bench, reader, travel, measure
        self._passed: list[Row] = []
        self._currents: list[tuple[Reading, Row]] = []
        start_ms = self._high("startup_time")
        self._setter = Setter(bench, reader, travel.move, start_ms and start_ms / 1000)
        self._place: Place | None = None
        self._audit = Audit(reader)
        self._depth = Depth.TRANSACTION
        self._at_new_corner = False
        """The first row at each supply corner also gets the quick ones of the other commands."""
        self._means: Means
        self._usual: Row
        self._fastest: int
        self._has_checksum = False

    def kept_another_rate(self) -> bool:
        """Whether the unit has been set to a rate that it does not ship with, and has started at it."""
        shipping = self._reader.ratings.baud
        return any(row.commands == JUST_STARTED and row.baud != shipping for row in self._passed)

    def worked_at(self, volts: float) -> bool:
        return any(row.supply == volts for row in self._passed)

    def highest_current(self) -> Reading:
        """The highest of all rows. If it is too high, its detail names what only the high rows share."""
        if not self._currents:
            self._travel.within_reach()
            return self._bench.supply.read_current()
        reading, row = max(self._currents, key=lambda each: each[0].value)
        high_ma = self._high("current_working")
        if high_ma is None or reading.value <= high_ma:
            return reading
        high = [other for each, other in self._currents if each.value > high_ma]
        normal = [other for each, other in self._currents if each.value <= high_ma]
        names = [
            name
            for name, level in vars(row).items()
            if all(getattr(other, name) == level for other in high)
            and all(getattr(other, name) != level for other in normal)
        ]
        names = names or differing(row, self._usual)
        where = conditions_of(row, names) if normal else "under every condition tried"
        where = where or "under the usual conditions"
        return replace(reading, detail=phrase("with a card in the field, {condition}", condition=where))

    def check(self, table: ConditionTable, *, regression: bool = False) -> bool:
        """The rows of this unit's turn, or what the table gives to regression."""
        bench, reader, more = self._bench, self._reader, table.regression if regression else Regression()
        values = self._begin(table)
        if not self._setter.zero_key:
            self._measure.note(_OLD_CARD)
        further = {**self._means.values(more.once), "before": [*more.once.before]}
        # Regression runs are compared with each other, so they all get the same rows.
        turn = rotation(values, table.rows)[-1 if regression else bench.cards.turn(_TURN) % UNITS]
        deepest = Depth.EVERY_COMMAND if more.every_command else Depth.TRANSACTION
        rows = [(_row(choice), deepest) for choice in turn]
        for name, levels in further.items():
            # No command outside the transaction has an address or data of the row's.
            depth = min(deepest, Depth.BLOCKS_AROUND) if name in ("sector", "block", "data") else deepest
            rows += [(self._once(name, level), depth) for level in levels]
        if more.all_pairs:
            rows += [(_row(choice), Depth.TRANSACTION) for choice in all_pairs(values, turn)]
        self._travel.come_closest()
        try:
            self._go_through(rows)
        finally:
            for title, texts in summary(self._passed).items():
                self._measure.covered(title, texts)
        while self._means.switches_power and bench.power.edges < more.starts:
            power_cycle(bench, reader)
        # A unit that failed keeps its turn, so that a retest at once meets the same rows.
        if not regression:
            bench.cards.advance(_TURN)
        return True

    def check_large_sectors(self, table: ConditionTable) -> bool:
        """The transaction in each of the table's `large_sector`s. The card is a 4K one."""
        self._begin(table)
        sectors = table.regression.once.large_sector
        self._go_through([(self._once("sector", sector), Depth.TRANSACTION) for sector in sectors])
        return True

    def _begin(self, table: ConditionTable) -> dict[str, list[Level]]:
        self._travel.within_reach()
        self._means = Means(self._bench, self._reader, self._measure.wants, self._travel.write_limit_mm)
        values = self._means.table(table.conditions)
        self._usual = _row({name: levels[0] for name, levels in values.items()})
        self._fastest = max(map(int, values["baud"]))
        self._has_checksum = True in values["checksum"]
        self._audit.forget()
        return values

    def _once(self, name: str, level: Level) -> Row:
        """A gap is tried with a start, so that the unit also starts with the card there."""
        starts = {"commands": JUST_STARTED} if name == "gap" and self._means.switches_power else {}
        link = {"baud": self._fastest, "checksum": self._has_checksum}
        return _row({**vars(self._usual), **link, "key": "transport", **starts, name: level})

    def _go_through(self, rows: list[tuple[Row, Depth]]) -> None:
        for row, self._depth in rows:
            self._test_row(row)
        # What this run has not varied stays as the unit arrived.
        reader, wants = self._reader, self._measure.wants
        baud = reader.ratings.baud if wants("baud_change") else reader.baud
        self._setter.set_link(baud, checksum=bool(reader.checksum) and not wants("link_checksum_mode"))

    def _test_row(self, row: Row) -> None:
        """Return once the transaction has worked under this row; else raise what fails, and when."""
        self._at_new_corner = row.supply != self._usual.supply and not self.worked_at(row.supply)
        transient: list[Failed] = []
        if failure := self._steady_failure(row, transient):
            raise UnitError(self._explain(row, failure))
        for fault in transient:
            if not fault.declined:
                where = conditions_of(row, differing(row, self._usual)) or "under the usual conditions"
                said = "{operations} failed once and then worked, {where}: {seen}"
                raise UnitError(phrase(said, operations=fault.operations, where=where, seen=fault))
            self._count_miss(fault)
        if isinstance(row.commands, int):
            row = replace(row, commands=min(row.commands, self._setter.commands_reached))
        self._passed.append(row)

    def _steady_failure(self, row: Row, transient: list[Failed]) -> Failed | None:
        """What fails every time under this row, if anything. Each failed try is added to ``transient``."""
        missed: Counter[int] = Counter()
        for _ in range(_MOST_TRIES):
            transaction, failure = self._attempt(row)
            steps = dict(transaction.missed if transaction else {})
            if failure:
                transient.append(failure)
                if sum(not each.declined for each in transient) > 1:
                    return failure
                steps[transaction.steps if transaction else 0] = failure.operations
            # Only a step that has been missed in each of the latest tries is still in doubt.
            doubtful = [step for step in steps if step in missed or failure or not missed]
            missed = Counter({step: missed[step] + 1 for step in doubtful})
            for step in (step for step, count in missed.items() if count == _SAME_MISS):
                return failure or Failed(steps[step], "one has to be repeated every time")
            if not (failure or missed):
                return None
        return failure

    def _attempt(self, row: Row) -> tuple[Transaction | None, Failed | None]:
        reader, depth, transaction = self._reader, self._depth, None
        reply_ms = self._high("reply_time")
        thorough = depth > Depth.TRANSACTION and row.before == ANYTHING
        try:
            if not reader.link.answered_at and not (reader.ping() or reader.ping()):
                reader.link.fault(NoReply("The unit had stopped answering between two transactions."))
                self._setter.restart(row)
            if depth >= Depth.BLOCKS_AROUND:
                self._audit.before(self._setter.place(row))
            self._place = self._setter.set(row)
            reply_s = reply_ms and reply_ms / 1000
            transaction = Transaction(self._bench, reader, self._place, row, reply_s, thorough)
            self._work(row, transaction)
        except Failed as failure:
            self._audit.forget()
            return transaction, failure
        return transaction, None

    def _work(self, row: Row, transaction: Transaction) -> None:
        depth = self._depth
        transaction.run(row.data)
        self._observe(row)
        others = OtherCommands(self._bench, self._reader, transaction, self._measure.wants)
        if depth == Depth.EVERY_COMMAND or self._at_new_corner:
            others.quick()
        if depth >= Depth.BLOCKS_AROUND:
            self._audit.after(transaction.place, but_other=not transaction.history.is_plain)
        else:
            self._audit.forget()
        if depth == Depth.EVERY_COMMAND:
            others.slow()
            if self._at_new_corner:
                others.settings()

    def _observe(self, row: Row) -> None:
        bench, wants = self._bench, self._measure.wants
        shows_card = wants("icc_card_in") and bench.has("icc") and self._reader.field_state[1]
        if shows_card and not wait_for(bench, bench.icc):
            raise Failed("signals on ICC", "ICC does not show the card")
        if wants("current_working") and bench.has("supply"):
            self._currents.append((bench.supply.read_current(working=True), row))

    def _explain(self, row: Row, failure: Failed) -> str:
        def attempt(other: Row) -> Failed | None:
            transaction, again = self._attempt(other)
            if again is None:
                return failure if transaction and failure.operations in transaction.missed.values() else None
            # A refusal of other operations than before may be a chance miss.
            is_new = again.declined and again.operations != failure.operations
            return self._steady_failure(other, []) if is_new else again

        others = self._passed[-1:] or [replace(self._usual, baud=self._fastest)]
        others = list(dict.fromkeys([self._usual, *others]))
        if failure.operations == "starts":
            others = [replace(other, commands=JUST_STARTED) for other in others]
        if said := diagnose(row, failure, others, attempt):
            return said
        operations, count = failure.operations, self._reader.link.replies_since_start
        with suppress(Failed):
            self._setter.restart(self._usual)
            if attempt(self._usual) is None:
                when = "{what} fail within {count} commands of a start, and work again after one: {seen}"
                return phrase(when, what=operations, count=count, seen=failure)
        when = "{operations} fail under every condition tried: {seen}"
        return phrase(when, operations=operations, seen=failure)

    def _count_miss(self, failure: Failed) -> None:
        """A purse change is never sent again, so a refused one is followed up here with new ones."""
        reader, place = self._reader, self._place
        if not (reader.witness and reader.witness.place == "near" and place):
            reader.stats.card_misses += 1
            return
        changes: dict[str, Callable[[], object]] = {
            "increments": partial(reader.increment, place.purse, 1, place.key),
            "decrements": partial(reader.decrement, place.purse, 1, place.key),
            "purse backups": partial(reader.backup_value, place.purse, place.data, place.key),
        }
        initialise = partial(reader.init_value, place.purse, 1000, place.key)
        self._bench.cards.count_write(place.purse)
        works(initialise)
        again = changes.get(failure.operations, initialise)
        reader.witness.missed(failure.operations, partial(works, again), place.purse)

    def _high(self, name: str) -> float | None:
        return self._measure.limit(name).high if self._measure.wants(name) else None


def _row(choice: Choice) -> Row:
    return Row(**choice)  # type: ignore[arg-type]
