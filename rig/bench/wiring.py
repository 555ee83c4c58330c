"""The tables of a fixture file that say how one slot is wired."""

import difflib
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, ValidationError, field_validator, model_validator

from rig.bench.backends.line_backends import BUILT_IN
from rig.bench.interfaces import Pin
from rig.files import Table

CardKind = Literal["s50", "s70", "ultralight"]
SOCKET_PREFIX = "unix:"

PARTS = ("supply", "meter", "i2c", "stage", "reference")
"""What `Bench.has` knows besides lines and instruments."""

_MOST_OWN_LINES = 64
_PLACEHOLDER = re.compile(r"FILL[-_ ]?IN|CHANGE[-_ ]?ME|<[^<>]*>")


def refuse_placeholder(text: str) -> str:
    if not text.strip() or _PLACEHOLDER.search(text):
        raise ValueError(f"{text[:80]!r} is a placeholder. Fill in the real value.")
    if not text.isprintable():
        raise ValueError("it holds a control character. Type it again, with forward slashes in paths.")
    return text


Filled = Annotated[str, Field(max_length=1000), AfterValidator(refuse_placeholder)]
Label = Annotated[str, Field(max_length=200)]


class Line(Table):
    pin: int = Field(ge=0, le=1023)
    """The BCM number on a Pi's header; the line's offset on any other chip."""
    active: Literal["high", "low"] = "high"
    chip: Label = ""

    @property
    def place(self) -> Pin:
        return Pin(self.chip, self.pin)

    def level(self, active: bool) -> bool:
        return active == (self.active == "high")


class OwnLine(Line):
    """A line that only a station's own plans use."""

    safe: Literal["high", "low"] | None = None
    """An output's level whenever no plan has set it."""
    input: bool = False


class LinesConfig(Table):
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, OwnLine] = Field(init=False)

    backend: Filled = "auto"
    power: Line | None = None
    sps: Line | None = None
    icc: Line | None = None
    reset: Line | None = None
    bus_select: Line | None = None
    bus_enable: Line | None = None
    seated: Line | None = None
    meter_bypass: Line | None = None
    start: Line | None = None
    lamp_pass: Line | None = None
    lamp_fail: Line | None = None

    def wired(self) -> dict[str, Line]:
        return {name: line for name, line in self if isinstance(line, Line)}

    def own(self) -> dict[str, OwnLine]:
        return dict(self.__pydantic_extra__)

    @property
    def backend_name(self) -> str:
        return self.backend.partition(":")[0]

    @property
    def from_plugin(self) -> bool:
        return self.backend_name not in BUILT_IN

    @field_validator("backend")
    @classmethod
    def _has_its_address(cls, backend: str) -> str:
        name, colon, address = backend.partition(":")
        if name in BUILT_IN and (not address if f"{name}:" == SOCKET_PREFIX else colon):
            raise ValueError(f'{backend!r} is no back end. Use "auto", "gpiod", "rpi-gpio" or "unix:PATH".')
        return backend

    @model_validator(mode="before")
    @classmethod
    def _own_lines_are_meant(cls, table: Any) -> Any:
        own = [name for name in table if name not in cls.model_fields] if isinstance(table, dict) else []
        if len(own) > _MOST_OWN_LINES:
            raise ValueError(f"a slot has at most {_MOST_OWN_LINES} lines of your own.")
        for name in own:
            if flaw := _flaw_of_own_line(
                name, table[name], [key for key in cls.model_fields if key not in table]
            ):
                problem: Any = {"type": "value_error", "loc": (name,), "ctx": {"error": ValueError(flaw)}}
                raise ValidationError.from_exception_data(cls.__name__, [problem])
        return table

    @model_validator(mode="after")
    def _can_be_driven(self) -> Self:
        if self.backend == "rpi-gpio" and any(line.chip for line in self.wired().values()):
            raise ValueError(
                'RPi.GPIO reaches only the Pi\'s header. Remove `chip`, or use backend = "gpiod".'
            )
        if self.bus_select and not self.sps:
            raise ValueError("`bus_select` is of no use without `sps`. Add `sps`, or remove `bus_select`.")
        return self


BUILT_IN_LINES = tuple(name for name in LinesConfig.model_fields if name != "backend")


def flaw_of_name(name: str) -> str:
    if not (name.isprintable() and 0 < len(name.strip()) == len(name) <= 40):
        return "give it a name of 1 to 40 printable characters."
    return f"the station has a `{name}` of its own. Choose another name." if name in PARTS else ""


def _flaw_of_own_line(name: str, line: object, unused: list[str]) -> str:
    """A misspelt `power` must not pass for a line of the user's own, and leave the unit off."""
    keys = line if isinstance(line, dict) else {}
    if (keys.get("safe") is None) == (keys.get("input") is not True):
        close = [] if "safe" in keys else difflib.get_close_matches(name.lower(), unused, 1)
        return (f"Did you mean `{close[0]}`? " if close else "") + (
            'A line of your own needs either `safe = "low"` or `"high"`, or else `input = true`.'
        )
    if slip := next((each for each in unused if _is_slip_for(each, name)), None):
        return f"Did you mean `{slip}`? Write that with no `safe` or `input`, or choose a name less like it."
    if unknown := next((key for key in keys if key not in OwnLine.model_fields), None):
        return f"unknown key `{unknown}`. Use one of: {', '.join(OwnLine.model_fields)}."
    return flaw_of_name(name)


def _is_slip_for(meant: str, name: str) -> bool:
    """It differs in case or separators, by two neighbours swapped, or by a letter left out or doubled."""
    meant, name = (re.sub("[-_ ]", "", each.lower()) for each in (meant, name))
    slips = {meant}
    for at, letter in enumerate(meant):
        before, after = meant[:at], meant[at + 1 :]
        slips |= {before + after, before + letter * 2 + after, before + after[:1] + letter + after[1:]}
    return name in slips


class SupplyUse(Table):
    instrument: str
    channel: int = Field(default=1, ge=1, le=8)
    drop_v: float = Field(default=0.0, ge=0.0, le=0.5)
    """The most that is lost between the supply and the unit's pins."""


class MeterUse(Table):
    instrument: str
    parts_usb: bool = False
    """The unit's USB data lines are disconnected while the meter is in the circuit."""


class UartConfig(Table):
    port: Filled
    any_rate: bool = False


class I2cConfig(Table):
    bus: int | str
    """A number, or the socket of a virtual bench."""

    @field_validator("bus", mode="before")
    @classmethod
    def _is_a_bus(cls, bus: object) -> object:
        if isinstance(bus, str) and bus.endswith(".sock"):
            return refuse_placeholder(bus)
        if type(bus) is not int or bus < 0:
            raise ValueError("write the bus's number without quotes: 1 for /dev/i2c-1.")
        return bus


class ReferenceConfig(Table):
    model: Filled
    port: Filled
    baud: int | None = Field(default=None, ge=300, le=1_000_000)
    """Only for a reference reader that is not at the rate it ships with."""


class CardConfig(Table):
    kind: CardKind = "s50"
    uid: str
    label: Label = ""
    """What is written on the card, for prompts and certificates."""
    endurance: int = Field(default=100_000, ge=1)
    """Writes that one block stands."""

    @field_validator("uid")
    @classmethod
    def _is_a_uid(cls, text: str) -> str:
        digits = re.sub(r"[ :-]", "", text).upper()
        if not re.fullmatch("[0-9A-F]{8}|[0-9A-F]{14}", digits):
            raise ValueError(
                f"{text[:40]!r} is not 4 or 7 bytes in hexadecimal. Remove this card; "
                "`rig card prepare` enrols one."
            )
        return digits
