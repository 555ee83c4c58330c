"""The conditions under which a fault shows: everything that a product can vary."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import Field

from rig.files import Table
from rig.virtual.generated.operations import OPERATIONS, place_of, sector_of

Byte = Annotated[int, Field(ge=0, le=255)]
Sector = Annotated[int, Field(ge=0, le=39)]
Positive = Annotated[float, Field(gt=0)]


@dataclass
class Occasion:
    """The circumstances of one command, one start or one moment. None stands for what does not apply."""

    volts: float
    port: str
    baud: int
    checksum: bool
    field: bool
    auto_request: bool
    gap_mm: float | None
    """To the nearest card that is within the unit's range."""
    commands: int
    """Taken since the start, before this one."""
    idle_s: float = 0.0
    first: bool = False
    """This operation has not been asked for since the start."""
    after: tuple[str, ...] = ()
    """The operation before this one, and "failure" if it failed."""
    key: str | None = None
    stored_key: bool = False
    secret: bytes = b""
    block: int | None = None
    eeprom_sector: int | None = None
    data: bytes = b""
    balance: int | None = None
    amount: int | None = None


class Bit(Table):
    """One bit at one level. Bytes count from 0 in the order of the wire, and bit 0 is the lowest."""

    byte: int = Field(0, ge=0, le=63)
    bit: int = Field(ge=0, le=7)
    level: int = Field(ge=0, le=1)

    def is_in(self, data: bytes) -> bool:
        return self.byte < len(data) and data[self.byte] >> self.bit & 1 == self.level

    def __str__(self) -> str:
        return f"bit {self.bit} of byte {self.byte} at {self.level}"


class When(Table):
    """All that is given must hold. With nothing given, the fault always shows."""

    below_v: Positive | None = None
    above_v: Positive | None = None
    port: Literal["uart", "i2c"] | None = None
    baud: int | None = None
    baud_from: int | None = None
    baud_to: int | None = None
    checksum: bool | None = None
    key: Literal["A", "B", "stored"] | None = None
    key_bit: Bit | None = None
    further_than_mm: Positive | None = None
    closer_than_mm: Positive | None = None
    card: Literal[True] | None = None
    block_bit: Bit | None = None
    place: Annotated[int, Field(ge=0, le=15)] | None = None
    sector: Sector | None = None
    sector_from: Sector | None = None
    sector_to: Sector | None = None
    eeprom_sector: Annotated[int, Field(ge=1, le=16)] | None = None
    contains: Byte | None = None
    fill: Byte | None = None
    data_bit: Bit | None = None
    negative: Literal[True] | None = None
    amount_from: Annotated[int, Field(ge=1, lt=2**31)] | None = None
    field: bool | None = None
    auto_request: bool | None = None
    idle_s: Positive | None = None
    after_commands: Annotated[int, Field(ge=1)] | None = None
    first: Literal[True] | None = None
    after: str | None = None

    @cached_property
    def given(self) -> tuple[tuple[str, Any], ...]:
        return tuple((name, value) for name in CONDITIONS if (value := getattr(self, name)) is not None)

    @property
    def families(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(CONDITIONS[name].family for name, _ in self.given))

    @property
    def words(self) -> list[str]:
        return [CONDITIONS[name].words(value) for name, value in self.given]

    def holds(self, occasion: Occasion, *families: str) -> bool:
        """With families named, only their conditions count."""
        return all(
            CONDITIONS[name].holds(value, occasion)
            for name, value in self.given
            if not families or CONDITIONS[name].family in families
        )


@dataclass(frozen=True)
class Condition:
    family: str
    """Conditions of different families are independent of each other."""
    holds: Callable[[Any, Occasion], bool]
    words: Callable[[Any], str]


def _switch(what: str) -> Callable[[bool], str]:
    return lambda on: f"with {what} {'on' if on else 'off'}"


def _of_block(holds: Callable[[Any, int], bool], words: Callable[[Any], str]) -> Condition:
    return Condition("address", lambda value, now: now.block is not None and holds(value, now.block), words)


def _of_gap(holds: Callable[[Any, float], bool], words: Callable[[Any], str]) -> Condition:
    return Condition("gap", lambda value, now: now.gap_mm is not None and holds(value, now.gap_mm), words)


CONDITIONS = {
    "below_v": Condition("supply", lambda volts, now: now.volts < volts, "below {:g} V".format),
    "above_v": Condition("supply", lambda volts, now: now.volts > volts, "above {:g} V".format),
    "port": Condition("port", lambda port, now: now.port == port, lambda port: f"on {port.upper()}"),
    "baud": Condition("baud", lambda baud, now: now.baud == baud, "at {} baud".format),
    "baud_from": Condition("baud", lambda baud, now: now.baud >= baud, "at {} baud or more".format),
    "baud_to": Condition("baud", lambda baud, now: now.baud <= baud, "at {} baud or less".format),
    "checksum": Condition("checksum", lambda on, now: now.checksum == on, _switch("the checksum")),
    "key": Condition(
        "key",
        lambda key, now: now.stored_key if key == "stored" else now.key == key,
        lambda key: "with a stored key" if key == "stored" else f"with key {key}",
    ),
    "key_bit": Condition("key", lambda bit, now: bit.is_in(now.secret), "with a key that has {}".format),
    "further_than_mm": _of_gap(lambda mm, gap_mm: gap_mm > mm, "further than {:g} mm".format),
    "closer_than_mm": _of_gap(lambda mm, gap_mm: gap_mm < mm, "closer than {:g} mm".format),
    "card": _of_gap(lambda _, gap_mm: True, lambda _: "with a card in the field"),
    "block_bit": _of_block(
        lambda bit, block: bit.is_in(bytes([block])),
        lambda bit: f"where the block's number has bit {bit.bit} at {bit.level}",
    ),
    "place": _of_block(lambda place, block: place_of(block) == place, "in block {} of any sector".format),
    "sector": _of_block(lambda sector, block: sector_of(block) == sector, "in sector {}".format),
    "sector_from": _of_block(lambda sector, block: sector_of(block) >= sector, "from sector {} on".format),
    "sector_to": _of_block(lambda sector, block: sector_of(block) <= sector, "up to sector {}".format),
    "eeprom_sector": Condition(
        "address", lambda sector, now: now.eeprom_sector == sector, "in sector {} of the EEPROM".format
    ),
    "contains": Condition(
        "data", lambda byte, now: byte in now.data, "with a byte {:02X} in the data".format
    ),
    "fill": Condition("data", lambda byte, now: set(now.data) == {byte}, "with data of all {:02X}".format),
    "data_bit": Condition("data", lambda bit, now: bit.is_in(now.data), "with data that has {}".format),
    "negative": Condition("data", lambda _, now: (now.balance or 0) < 0, lambda _: "with a negative balance"),
    "amount_from": Condition(
        "data", lambda least, now: abs(now.amount or 0) >= least, "with an amount of {} or more".format
    ),
    "field": Condition("field", lambda on, now: now.field == on, _switch("the field")),
    "auto_request": Condition("field", lambda on, now: now.auto_request == on, _switch("auto-request")),
    "idle_s": Condition("history", lambda least, now: now.idle_s >= least, "after {:g} s of rest".format),
    "after_commands": Condition(
        "history", lambda least, now: now.commands >= least, "once {} commands have followed a start".format
    ),
    "first": Condition("history", lambda _, now: now.first, lambda _: "the first time after a start"),
    "after": Condition(
        "history",
        lambda name, now: name in now.after,
        lambda name: f"straight after {OPERATIONS.get(name, 'a command that failed')}",
    ),
}
