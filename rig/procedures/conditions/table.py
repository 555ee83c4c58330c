"""The table of conditions, `conditions.toml`, and one row of it."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rig.bench.cards import SCRATCH_SECTORS
from rig.files import Table, load_toml
from rig.text import phrase

Level = str | int | float | bool
"""One value of a condition."""

JUST_STARTED, ANY_COUNT, ANYTHING = "just started", "any", "anything"
BYTE_RANGES = {
    phrase("bytes {low:02X} to {high:02X}", low=low, high=low + 15): range(low, low + 16)
    for low in range(0, 256, 16)
}
"""The rows that the value "every byte" stands for."""
SWITCHED_ON = "just switched on"
_RATES = (1200, 2400, 4800, 9600, 14400, 19200, 28800, 38400, 57600, 115200, 230400, 460800, 921600)
_MOST_VALUES = 24


def _choice(*words: str, numbers: tuple[float, float] | None = None, whole: bool = False) -> BeforeValidator:
    """One message for a value that may be a word or a number, where a union would give one for each."""

    def check(value: object) -> object:
        is_number = type(value) is int or (type(value) is float and not whole)
        if value in words or (numbers and is_number and numbers[0] <= value <= numbers[1]):  # type: ignore[operator]
            return value
        choices = [f'"{word}"' for word in words]
        if numbers:
            choices.append(f"a {'whole ' if whole else ''}number from {numbers[0]:g} to {numbers[1]:g}")
        raise ValueError(f"{str(value)[:40]!r} is no value of this condition. Write {' or '.join(choices)}.")

    return BeforeValidator(check)


def _standard_rate(value: str | int) -> str | int:
    if isinstance(value, int) and value not in _RATES:
        raise ValueError(f"{value} is no standard baud rate. Use one of {', '.join(map(str, _RATES))}.")
    return value


_Supply = Annotated[str | float, _choice("nominal", "low", "high", numbers=(1, 30))]
_Baud = Annotated[
    str | int,
    _choice("shipping", "fastest", "all", numbers=(_RATES[0], _RATES[-1]), whole=True),
    AfterValidator(_standard_rate),
]
_Gap = Annotated[str | float, _choice("near", "closest", "limit", numbers=(0, 1000))]
_Sector = Annotated[int, _choice(numbers=(SCRATCH_SECTORS[0], SCRATCH_SECTORS[-1]), whole=True)]
_Place = Annotated[int, _choice(numbers=(0, 2), whole=True)]
_Idle = Annotated[float, _choice(numbers=(0, 120))]
_Commands = Annotated[str | int, _choice(ANY_COUNT, JUST_STARTED, numbers=(1, 100_000), whole=True)]
_Before = Annotated[
    str | float, _choice("read", "write", "increment", "decrement", "failure", numbers=(0, 120))
]


class Levels(Table):
    """The values of each condition. The first of each is the usual one."""

    supply: list[_Supply] = []  # noqa: RUF012
    port: list[Literal["uart", "i2c"]] = []  # noqa: RUF012
    baud: list[_Baud] = []  # noqa: RUF012
    checksum: list[bool] = []  # noqa: RUF012
    key: list[Literal["transport", "A", "B", "stored A", "stored B"]] = []  # noqa: RUF012
    gap: list[_Gap] = []  # noqa: RUF012
    sector: list[_Sector] = []  # noqa: RUF012
    block: list[_Place] = []  # noqa: RUF012
    data: list[Literal["mixed", "uniform", "alternating", "every byte"]] = []  # noqa: RUF012
    field: list[Literal["as started", "no auto-request", "just switched on"]] = []  # noqa: RUF012
    idle_s: list[_Idle] = []  # noqa: RUF012
    commands: list[_Commands] = []  # noqa: RUF012

    @model_validator(mode="after")
    def _few_enough(self) -> Self:
        for name, values in self:
            if len(values) > _MOST_VALUES:
                raise ValueError(f"`{name}` has {len(values)} values. Keep it to {_MOST_VALUES}.")
        return self


class Once(Levels):
    before: list[_Before] = []  # noqa: RUF012
    """What comes straight before each command: another command, or so many seconds of silence."""
    large_sector: list[Annotated[int, _choice(numbers=(16, 39), whole=True)]] = []  # noqa: RUF012
    """Sectors that only a 4K card has."""


class Regression(Table):
    all_pairs: bool = False
    every_command: bool = False
    """Each single value also gets the other commands, more sums, and a look at the blocks around its own."""
    starts: int = Field(default=0, ge=0, le=1000)
    """The unit is power-cycled until the run has had this many starts."""
    once: Once = Field(default_factory=Once)
    """Further values, each tried once: at the fastest rate, with the checksum on, and otherwise as usual."""


class ConditionTable(Table):
    format: Literal[1] = 1
    rows: int = Field(default=1, ge=1, le=100)
    """The least number of transactions for one unit. There are always enough for every single value."""
    conditions: Levels
    regression: Regression = Field(default_factory=Regression)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for name, values in self.conditions:
            if not values:
                raise ValueError(
                    f"`conditions.{name}` is missing or empty. Give it at least its usual value."
                )
        if "transport" not in self.conditions.key:
            raise ValueError('`conditions.key` lacks "transport", with which the sectors are tried. Add it.')
        return self


def load_conditions(path: Path) -> ConditionTable:
    """Read a table of conditions; InputError names what is wrong with it."""
    return load_toml(path, ConditionTable)


@dataclass(frozen=True)
class Row:
    """The conditions of one transaction, with words such as "nominal" replaced by their numbers."""

    supply: float
    port: Literal["uart", "i2c"]
    baud: int
    checksum: bool
    key: str
    gap: float
    sector: int
    """It applies to the transport key. Every other key has a sector of its own."""
    block: int
    """The place of the data block in its sector. The purse is the next one round."""
    data: str
    field: str
    idle_s: float
    commands: str | int
    before: str | float = ANYTHING


NAMES = tuple(field.name for field in fields(Row))
_WORDS: dict[tuple[str, Level], str] = {
    ("port", "uart"): "on the UART",
    ("port", "i2c"): "on I2C",
    ("checksum", False): "with the checksum off",
    ("checksum", True): "with the checksum on",
    ("key", "transport"): "with the transport key",
    ("key", "stored A"): "with a stored key A",
    ("key", "stored B"): "with a stored key B",
    ("block", 0): "in a sector's first block",
    ("block", 1): "in a sector's second block",
    ("block", 2): "in a sector's third block",
    ("data", "uniform"): "with data of all 00 or all FF",
    ("data", "alternating"): "with data of all 55 or all AA",
    ("data", "mixed"): "with mixed data",
    ("before", ANYTHING): "in the usual order",
    ("before", "increment"): "straight after an increment",
    ("field", "as started"): "with the field as it starts",
    ("field", "no auto-request"): "with auto-request off",
    ("field", SWITCHED_ON): "with the field just switched on",
    ("idle_s", 0): "with no pause",
    ("commands", ANY_COUNT): "later in the run",
    ("commands", JUST_STARTED): "just after a start",
}
_PHRASES: dict[str, Callable[[Any], str]] = {
    "supply": lambda volts: phrase("at {volts:.3g} V", volts=volts),
    "baud": lambda rate: phrase("at {rate} baud", rate=rate),
    "key": lambda kind: "with key A" if kind == "A" else "with key B",
    "gap": lambda gap_mm: phrase("at a gap of {gap:g} mm", gap=gap_mm),
    "sector": lambda sector: phrase("in sector {sector}", sector=sector),
    "data": lambda values: phrase("with the {values}", values=values),
    "before": lambda command: phrase("straight after a {command}", command=command),
    "idle_s": lambda seconds: phrase("after {seconds:g} s idle", seconds=seconds),
    "commands": lambda count: phrase("after {count} commands", count=count),
}


def in_words(name: str, level: Level) -> str:
    """Such as "at 4.52 V" or "with key B"."""
    if name == "before" and not isinstance(level, str):
        name = "idle_s"
    return _WORDS.get((name, level)) or _PHRASES[name](level)
