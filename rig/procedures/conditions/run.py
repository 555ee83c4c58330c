"""A unit's way through the table of conditions."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Protocol

from rig.bench import Bench
from rig.errors import UnitError
from rig.modules import Reader
from rig.modules.selection import works
from rig.procedures.brackets import wait_for
from rig.procedures.conditions.diagnosis import conditions_of, diagnose, differing
from rig.procedures.conditions.means import Means
from rig.procedures.conditions.other_commands import try_other_commands
from rig.procedures.conditions.rotation import UNITS, Choice, all_pairs, rotation, usual
from rig.procedures.conditions.setting import Setter
from rig.procedures.conditions.summary import summary
from rig.procedures.conditions.table import ConditionTable, Row
from rig.procedures.conditions.transaction import Failed, Place, Transaction
from rig.procedures.readiness import power_cycle
from rig.procedures.travel import Travel
from rig.reading import Reading

_TURN = "conditions"
_SAME_MISS = 3
"""So often in a row must one kind of operation be missed, before that is no longer chance."""
_MOST_TRIES = 6
_OLD_CARD = "The test card has no key of zeros, so some bits of a key were tried at one level only."


class _Bounds(Protocol):
    @property
    def low(self) -> float | None: ...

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
        self._thorough = False
        self._setter: Setter
        self._usual: Row
        self._place: Place | None = None

    def worked_at(self, volts: float) -> bool:
        return any(row.supply == volts for row in self._passed)

    def highest_current(self) -> Reading:
        """Of all rows. Beyond its limit, the detail names the conditions that only such readings have."""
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
        where = conditions_of(row, names or self._unusual(row)) if normal else "under every condition tried"
        return replace(reading, detail=f"with a card in the field, {where or 'under the usual conditions'}")

    def check(self, table: ConditionTable, *, thorough: bool = False) -> bool:
        """Every row of this unit's turn; or, if ``thorough``, what the table gives to regression."""
        bench, reader = self._bench, self._reader
        self._travel.within_reach()
        start_ms = self._high("startup_time")
        self._setter = Setter(bench, reader, self._travel.move, start_ms and start_ms / 1000)
        if not self._setter.zero_key:
            self._measure.note(_OLD_CARD)
        self._thorough = thorough and table.regression.all_pairs
        means = Means(bench, reader, self._measure.wants, self._travel.write_limit_mm)
        try:
            for row in self._rows(table, means, thorough=thorough):
                self._hold_to(row)
        finally:
            for name, levels in summary(self._passed).items():
                self._measure.covered(name, levels)
        self._setter.set_link(
            reader.ratings.baud if self._measure.wants("baud_change") else reader.baud, False
        )
        while thorough and means.switches_power and bench.power.edges < table.regression.starts:
            power_cycle(bench, reader)
        # A unit that failed keeps its turn, so that a retest at once meets the same rows.
        bench.cards.advance(_TURN)
        return True

    def _rows(self, table: ConditionTable, means: Means, *, thorough: bool) -> list[Row]:
        values = means.table(table.conditions)
        self._usual = _row(usual(values))
        if self._thorough:
            choices = all_pairs(values)
        else:
            choices = rotation(values, table.rows)[self._bench.cards.turn(_TURN) % UNITS]
        further = means.values(table.regression.once) if thorough else {}
        once = [{**usual(values), name: level} for name in further for level in further[name]]
        # They come before the starts, since some of them need a high count of commands.
        return [_row(choice) for choice in (*once, *choices)]

    def _hold_to(self, row: Row) -> None:
        """Return once the transaction has worked under this row; else raise what fails, and when."""
        failures: list[Failed] = []
        while (failure := self._attempt(row)) is not None:
            failures.append(failure)
            alike = sum(each.operations == failure.operations for each in failures)
            if alike >= (_SAME_MISS if failure.declined else 2) or len(failures) == _MOST_TRIES:
                raise UnitError(self._explain(row, failure))
        for failure in failures:
            if not failure.declined:
                where = conditions_of(row, self._unusual(row)) or "under the usual conditions"
                raise UnitError(f"{failure.operations} failed once and then worked, {where}: {failure}")
            if not isinstance(failure, _Mended):
                self._count_miss(failure)
        self._passed.append(row)

    def _attempt(self, row: Row) -> Failed | None:
        bench, reader = self._bench, self._reader
        try:
            if not reader.link.answered_at and not (reader.ping() or reader.ping()):
                self._setter.restart()
            self._place = self._setter.set(row)
            reply_ms = self._high("reply_time")
            transaction = Transaction(bench, reader, self._place, reply_ms and reply_ms / 1000)
            transaction.run(row.data)
            self._observe(row)
            if self._thorough:
                try_other_commands(bench, reader, transaction, self._place)
        except Failed as failure:
            return failure
        if transaction.missed:
            return _Mended(transaction.missed, "one has to be repeated each time", declined=True)
        return None

    def _observe(self, row: Row) -> None:
        bench, wants = self._bench, self._measure.wants
        shows_card = wants("icc_card_in") and bench.has("icc") and self._reader.field_state[1]
        if shows_card and not wait_for(bench, bench.icc):
            raise Failed("signals on ICC", "ICC does not show the card")
        if wants("current_working") and bench.has("supply"):
            self._currents.append((bench.supply.read_current(working=True), row))

    def _explain(self, row: Row, failure: Failed) -> str:
        def attempt(other: Row) -> Failed | None:
            return self._attempt(other) and self._attempt(other) if failure.declined else self._attempt(other)

        fastest = replace(self._usual, baud=max(self._reader.baud_rates, default=row.baud))
        others = self._passed[-1:] or ([fastest] if self._measure.wants("baud_change") else [])
        if said := diagnose(row, failure, list(dict.fromkeys([self._usual, *others])), attempt):
            return said
        commands = self._reader.link.replies_since_start
        with suppress(Failed):
            self._setter.restart()
            if attempt(self._usual) is None:
                return f"{failure.operations} fail within {commands} commands of a start, and work again after one: {failure}"
        return f"{failure.operations} fail under every condition tried: {failure}"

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

    def _unusual(self, row: Row) -> list[str]:
        return differing(row, self._usual)

    def _high(self, name: str) -> float | None:
        return self._measure.limit(name).high if self._measure.wants(name) else None


class _Mended(Failed):
    """The transaction worked, with a miss that the driver has repeated and counted."""


def _row(choice: Choice) -> Row:
    return Row(**choice)  # type: ignore[arg-type]
