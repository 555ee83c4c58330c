"""Bringing bench and unit to the conditions of one row."""

from collections.abc import Callable
from functools import cached_property

from rig.bench import Bench
from rig.bench.cards import KEY_A, KEY_B, KEYED_BLOCKS, ZERO_KEY, ZERO_KEY_SECTOR
from rig.errors import UnitError
from rig.modules import Feature, Key, NoReply, Reader
from rig.modules.reader import CARD_RESET_S
from rig.procedures.brackets import until_answer
from rig.procedures.card import bring_card, has_zero_key
from rig.procedures.conditions.history import Place
from rig.procedures.conditions.table import JUST_STARTED, SWITCHED_ON, Row
from rig.procedures.conditions.transaction import during
from rig.procedures.readiness import answers_poll, note_failed_start, power_cycle
from rig.text import joined, phrase

_POLLING_S, _POLLING_S_EACH = 5.0, 0.015
_PORT_SWITCH_S = 0.5
"""What a start on I2C may take longer, since SPS changes while the unit starts."""


class Setter:
    def __init__(
        self, bench: Bench, reader: Reader, move: Callable[[float], None], start_s: float | None
    ) -> None:
        """``move`` returns once the card is at a gap. ``start_s`` is the limit on the start-up time."""
        self._bench, self._reader, self._move, self._start_s = bench, reader, move, start_s
        self.commands_reached = 0
        self._stored: dict[str, int] = {}
        """Each key that this run has stored, with the unit's life at that time."""

    @cached_property
    def zero_key(self) -> bool:
        with during("reads"):
            return has_zero_key(self._reader)

    def set(self, row: Row) -> Place:
        """The slow changes are begun first, so that they overlap."""
        bench, reader = self._bench, self._reader
        place = self.place(row)
        bench.stage.start_move(row.gap)
        bench.power.set_volts(row.supply)
        self.set_link(row.baud, checksum=row.checksum)
        if row.commands == JUST_STARTED:
            if reader.keeps_keys:
                self._store(row, place.key)
            with during("starts"):
                self._start(row)
        elif bench.ports.active != row.port:
            with during("port switches"):
                bench.ports.switch(row.port)
                reader.wait_ready()
        key = self._store(row, place.key)
        with during("field switches"):
            state = True, reader.has(Feature.AUTO_REQUEST) and row.field != "no auto-request"
            if reader.field_state != state:
                reader.set_field(True, auto_request=state[1])
        if bench.has("supply"):
            bench.supply.load_changed()
        with during("polls"):
            self._count_up_to(row.commands if isinstance(row.commands, int) else 0)
        self._arrive(row, auto_request=state[1])
        return place._replace(key=key)

    def set_link(self, baud: int, *, checksum: bool) -> None:
        reader = self._reader
        if reader.baud != baud:
            with during("changes of baud rate"):
                reader.change_baud(baud)
        if bool(reader.checksum) != checksum:
            with during("changes of checksum mode"):
                reader.set_checksum(checksum)

    def restart(self, row: Row) -> None:
        """With the card at the row's gap, since the gap before may be what keeps the unit from starting."""
        bring_card(self._bench, row.gap)
        with during("starts"):
            power_cycle(self._bench, self._reader)

    def place(self, row: Row) -> Place:
        cards = self._bench.cards
        if row.key == "transport":
            data, purse, other = _three_blocks(row.sector, row.block)
            key = Key()
        elif row.key.endswith("B") and self.zero_key:
            data, purse, other = _three_blocks(ZERO_KEY_SECTOR, cards.run)
            key = Key.b(ZERO_KEY)
        else:
            # The first block is never written here: it shows a worn card from a unit that writes badly.
            other, data, purse = KEYED_BLOCKS if cards.run % 2 else (KEYED_BLOCKS[0], *KEYED_BLOCKS[:0:-1])
            key = Key.a(KEY_A) if row.key.endswith("A") else Key.b(KEY_B)
        return Place(cards.usable(data), cards.usable(purse), other, key)

    def _store(self, row: Row, key: Key) -> Key:
        """The key as the commands of this row give it."""
        reader = self._reader
        if not row.key.startswith("stored"):
            return key
        slot = 0 if key.kind == "A" else reader.key_slots - 1
        life = self._stored.get(row.key)
        if life is None or (life != reader.link.life and not reader.keeps_keys):
            with during("writes of a key"):
                reader.store_key(slot, key)
            self._stored[row.key] = reader.link.life
        return Key.stored(slot, key.kind)

    def _start(self, row: Row) -> None:
        bench, reader = self._bench, self._reader
        bench.power.off()
        # The unit is to start with the card at the row's gap, and not on its way there.
        bench.stage.wait()
        edge = bench.power.on(row.supply)
        bench.ports.switch(row.port)
        bracket = until_answer(bench.clock, reader, edge)
        if bracket.high_s is None:
            silence = phrase("No reply in {time:.0f} s at {volts:g} V.", time=bracket.low_s, volts=row.supply)
            silence = joined([silence, reader.link.heard()])
            note_failed_start(bench, reader, silence)
            raise NoReply(silence)
        if self._start_s and bracket.low_s > self._start_s + (_PORT_SWITCH_S if row.port == "i2c" else 0.0):
            raise UnitError(phrase("the unit was still silent after {ms:.0f} ms", ms=bracket.low_s * 1000))

    def _count_up_to(self, commands: int) -> None:
        """A slow unit gets as many polls as there is time for."""
        link, clock = self._reader.link, self._bench.clock
        until = clock.now() + _POLLING_S + commands * _POLLING_S_EACH
        for _ in range(commands - link.replies_since_start):
            if clock.now() < until and not answers_poll(self._reader):
                raise link.fault(NoReply("A poll went unanswered."))
        self.commands_reached = link.replies_since_start

    def _arrive(self, row: Row, *, auto_request: bool) -> None:
        """What is left of the card's move passes in the row's silence, or else with reads."""
        bench, reader, dark = self._bench, self._reader, row.field == SWITCHED_ON
        if dark:
            with during("field switches"):
                reader.set_field(False)
        if dark or row.idle_s or row.commands == JUST_STARTED:
            bench.clock.sleep(max(row.idle_s, CARD_RESET_S if dark else 0.0))
            bench.stage.wait()
        else:
            self._move(row.gap)
        if bench.has("supply"):
            bench.supply.wait_output()
        if dark:
            with during("field switches"):
                reader.set_field(True, auto_request=auto_request)
            if bench.has("supply"):
                bench.supply.load_changed()


def _three_blocks(sector: int, turn: int) -> list[int]:
    """In a 4K card's long sectors they are a group of four's, and the group changes with the sector."""
    first = 4 * sector if sector < 32 else 128 + 16 * (sector - 32) + 4 * (sector % 4)
    return [first + (turn + step) % 3 for step in range(3)]
