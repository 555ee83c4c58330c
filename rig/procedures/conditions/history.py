"""What comes straight before each command of a transaction, for the condition `before`."""

from functools import partial
from typing import NamedTuple

from rig.bench import Bench
from rig.errors import UnitError
from rig.modules import Key, Reader
from rig.modules.values import MadeUpKey
from rig.procedures.card import refuses
from rig.procedures.conditions.table import ANYTHING

_NEEDS_MORE = ("request_before_each_command", "command_needs_idle_card")
_BALANCE = 1000


class Place(NamedTuple):
    """Three blocks of one sector, and its key. Only a History writes to ``other``."""

    data: int
    purse: int
    other: int
    key: Key


class History:
    def __init__(self, bench: Bench, reader: Reader, place: Place, before: str | float) -> None:
        self._bench, self._reader, self._place, self._before = bench, reader, place, before
        self._has_purse = False

    @property
    def is_plain(self) -> bool:
        return self._before == ANYTHING

    def make(self) -> bool:
        """Returns whether the card is ready for a command with no select or login before it."""
        bench, reader, before = self._bench, self._reader, self._before
        block, key = self._place.other, self._place.key
        if self.is_plain:
            return False
        if before == "failure":
            self._fail()
            return False
        if before == "write":
            bench.cards.count_write(block)
            reader.write_block(block, bench.cards.pattern(), key)
        elif before in ("increment", "decrement"):
            bench.cards.count_write(block, 1 if self._has_purse else 2)
            if not self._has_purse:
                reader.init_value(block, _BALANCE, key)
                self._has_purse = True
            (reader.increment if before == "increment" else reader.decrement)(block, 1, key)
        else:
            reader.read_block(block, key)
            bench.clock.sleep(0.0 if isinstance(before, str) else before)
        return not any(reader.behaviour.has_gone(point) for point in _NEEDS_MORE)

    def _fail(self) -> None:
        """A read that is bound to be refused, be it for its key or for the lack of a login."""
        reader = self._reader
        reader.select()
        with reader.bare():
            if not refuses(
                partial(reader.read_block, self._place.other, MadeUpKey(self._bench.cards.pattern(6)))
            ):
                raise UnitError("a block was read without its key")
