"""The fixture file: named instruments, and the slots that use them."""

import os
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, PrivateAttr, field_validator, model_validator

from rig.bench.gate import MIN_GUARD_S
from rig.bench.instruments.config import InstrumentConfig
from rig.bench.instruments.stage_config import SpacerConfig, StageConfig
from rig.bench.interfaces import Ratings
from rig.bench.offers import check_offers
from rig.bench.wiring import (
    BUILT_IN_LINES,
    SOCKET_PREFIX,
    CardConfig,
    I2cConfig,
    Label,
    LinesConfig,
    MeterUse,
    ReferenceConfig,
    SupplyUse,
    UartConfig,
    flaw_of_name,
)
from rig.errors import InputError
from rig.extensions import Plugins
from rig.files import Table, parse_toml, read_text

MAX_SLOTS = 4

# What the Pi's own UART and I2C take from the header.
_HEADER_UARTS = ("/dev/serial0", "/dev/ttyAMA0")
_UART_PINS = (14, 15)
_I2C_PINS = {0: (0, 1), 1: (2, 3)}
_HEADER_PINS = 28
_VIRTUAL_BENCH_SOCKET = "bench.sock"
# The station's own channels in a trace, where an instrument's name is its channel.
_CHANNELS = ("uart", "line", "field", "bench", "operator")

T = TypeVar("T", bound=Table)


class Slot(Table):
    antenna: Label = ""
    rf_group: Label = ""
    supply: SupplyUse | None = None
    meter: MeterUse | None = None
    instruments: dict[str, str] = Field(default_factory=dict)
    """By the name that plans use, the extra instruments that not every slot has."""
    uart: UartConfig
    i2c: I2cConfig | None = None
    stage: StageConfig | None = None
    spacers: SpacerConfig | None = None
    reference: ReferenceConfig | None = None
    discharge_s: float = Field(default=0.5, ge=0.0, le=60.0)
    """From power-off until the unit has no charge left."""
    switch_on_s: list[Annotated[float, Field(ge=0.0, le=1.0)]] = Field(default=[0.0, 0.0])
    """The least and the most time from the `power` line's edge until the unit has its supply."""
    sps_guard_s: float = Field(default=MIN_GUARD_S, le=10.0)
    lines: LinesConfig = Field(default_factory=LinesConfig)
    cards: list[CardConfig] = Field(default=[], max_length=3)

    @field_validator("switch_on_s")
    @classmethod
    def _is_a_range(cls, times_s: list[float]) -> list[float]:
        if len(times_s) != 2 or times_s[0] > times_s[1]:
            raise ValueError("write the least and then the most time, such as [0.005, 0.009].")
        return times_s

    @field_validator("sps_guard_s")
    @classmethod
    def _long_enough(cls, guard_s: float) -> float:
        if guard_s < MIN_GUARD_S:
            raise ValueError(
                f"{guard_s:g} s is shorter than the 20 ms of silence that a port switch needs. "
                f"Write {MIN_GUARD_S} or more."
            )
        return guard_s

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.stage and self.spacers:
            raise ValueError("it has both a `stage` and `spacers`. Remove one.")
        if len({card.kind for card in self.cards}) < len(self.cards):
            raise ValueError("two `cards` are of the same kind. Remove the one that is no longer used.")
        return self

    @property
    def on_socket(self) -> bool:
        return self.lines.backend.startswith(SOCKET_PREFIX) or bool(
            self.i2c and isinstance(self.i2c.bus, str)
        )

    def serial_ports(self) -> dict[str, str]:
        users = {"uart": self.uart, "stage": self.stage, "reference": self.reference}
        return {role: user.port for role, user in users.items() if user is not None}


class Fixture(Table):
    format: Literal[1] = 1
    name: Label = ""
    simulated: bool = False
    instruments: dict[str, InstrumentConfig] = Field(default_factory=dict)
    waivers: dict[str, str] = Field(default_factory=dict)
    slots: list[Slot]
    _plugins: Plugins = PrivateAttr(default=Plugins())

    @field_validator("slots")
    @classmethod
    def _one_to_four(cls, slots: list[Slot]) -> list[Slot]:
        if not 1 <= len(slots) <= MAX_SLOTS:
            raise ValueError(f"there are {len(slots)}. A station has 1 to {MAX_SLOTS} [[slots]].")
        return slots

    @field_validator("waivers")
    @classmethod
    def _give_reasons(cls, waivers: dict[str, str]) -> dict[str, str]:
        for name, reason in waivers.items():
            if not 1 <= len(reason.strip()) <= 500:
                raise ValueError(f"give `{name}` a reason of at most 500 characters; certificates print it.")
        return waivers

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for number, slot in enumerate(self.slots, 1):
            self._check_instruments(number, slot)
            self._check_extras(number, slot)
        _refuse_shared(self._claims())
        return self

    def slot(self, number: int) -> Slot:
        """Slots count from 1."""
        if not 1 <= number <= len(self.slots):
            raise InputError(f"The fixture has no slot {number}. Choose one from 1 to {len(self.slots)}.")
        return self.slots[number - 1]

    @property
    def plugins(self) -> Plugins:
        """Where its kinds of instrument and its back ends come from."""
        return self._plugins

    def using(self, plugins: Plugins) -> Self:
        fixture = self.model_copy()
        fixture._plugins = plugins
        return fixture

    def extras(self, number: int) -> dict[str, str]:
        """A slot's extra instruments, by the name that plans use. One that no slot names serves them all."""
        named = {name for slot in self.slots for name in slot.instruments.values()}
        common = [name for name, each in self.instruments.items() if each.is_extra and name not in named]
        return {name: name for name in common} | self.slot(number).instruments

    def waiver(self, measurement: str) -> str | None:
        """The reason why this measurement is not taken, if it is waived."""
        return next((why for glob, why in self.waivers.items() if fnmatchcase(measurement, glob)), None)

    @property
    def is_simulated(self) -> bool:
        """As far as the file shows. An open bench also asks its instruments."""
        return self.simulated or any(slot.on_socket for slot in self.slots)

    def _check_instruments(self, number: int, slot: Slot) -> None:
        for kind, use in (("supply", slot.supply), ("meter", slot.meter)):
            known = [name for name, config in self.instruments.items() if config.kind == kind]
            if use is not None and use.instrument not in known:
                choice = f", or use one of: {', '.join(known)}" if known else ""
                raise ValueError(
                    f"`slots[{number}].{kind}.instrument`: no {kind} is called {use.instrument!r}. "
                    f"Add it under [instruments]{choice}."
                )

    def _check_extras(self, number: int, slot: Slot) -> None:
        known = [name for name, config in self.instruments.items() if config.is_extra]
        named = {name for each in self.slots for name in each.instruments.values()}
        for role, name in slot.instruments.items():
            key = f"`slots[{number}].instruments.{role}`"
            if name not in known:
                choice = f", or use one of: {', '.join(known)}" if known else ""
                raise ValueError(f"{key}: no extra instrument is called {name!r}. Add it{choice}.")
            if role in set(known) - named or list(slot.instruments.values()).count(name) > 1:
                raise ValueError(f"{key}: the slot has that name or that instrument twice. Remove one.")
        for name in (*known, *slot.instruments):
            taken = name in (*BUILT_IN_LINES, *_CHANNELS, *slot.lines.own())
            if flaw := "a line or a port has that name. Choose another." if taken else flaw_of_name(name):
                raise ValueError(f"the instrument `{name}`: {flaw}")

    def _claims(self) -> Iterator[tuple[str, str]]:
        """Each thing that has one user only, with the key that claims it."""
        for name, config in self.instruments.items():
            thing = _device(config.address) if config.on_serial_port else f"the instrument at {config.place}"
            yield thing, f"instruments.{name}.address"
        for number, slot in enumerate(self.slots, 1):
            for thing, key in _slot_claims(slot, number):
                yield thing, f"slots[{number}].{key}"


def load_fixture(path: Path | str, plugins: Plugins | None = None) -> Fixture:
    """Read the file, and make sure that each kind and back end that it names is ours or a plug-in's."""
    fixture = read_fixture(path).using(plugins or Plugins())
    try:
        check_offers(fixture, fixture.plugins)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return fixture


def read_fixture(path: Path | str) -> Fixture:
    """It loads no plug-in. Relative paths in the file are relative to the file."""
    path = Path(path)
    return parse_fixture(read_text(path), path)


def parse_fixture(text: str, path: Path) -> Fixture:
    fixture = parse_toml(text, Fixture, path)
    folder = path.absolute().parent
    instruments = {name: config.located(folder) for name, config in fixture.instruments.items()}
    slots = [_located(slot, folder) for slot in fixture.slots]
    fixture = _changed(
        fixture,
        name=fixture.name or path.stem,
        instruments=instruments,
        slots=slots,
        simulated=fixture.is_simulated or any(_of_a_virtual_bench(slot.uart.port) for slot in slots),
    )
    try:
        _refuse_shared(fixture._claims())
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return fixture


def check_fixture(fixture: Fixture, slot: int, ratings: Ratings) -> None:
    """Refuse, before anything is opened, a slot that cannot serve this module."""
    config = fixture.slot(slot)
    key = f"The fixture {fixture.name!r}: `slots[{slot}]"
    if not 0 < ratings.min_v <= ratings.nominal_v <= ratings.max_v:
        raise InputError(
            f"The module's nominal {ratings.nominal_v:g} V is not within its {ratings.min_v:g} to "
            f"{ratings.max_v:g} V. Correct the ratings in its driver."
        )
    if config.supply and ratings.min_v + config.supply.drop_v > ratings.nominal_v:
        raise InputError(
            f"{key}.supply.drop_v` would leave the unit below its {ratings.min_v:g} V at the nominal "
            f"{ratings.nominal_v:g} V. Shorten or thicken the supply's wires, and measure the drop again."
        )
    if ratings.own_usb_port and "/by-id/" in config.uart.port:
        raise InputError(
            f"{key}.uart.port` is a by-id name, which may differ from one unit to the next. "
            "Name the socket instead: /dev/serial/by-path/..."
        )


def _slot_claims(slot: Slot, number: int) -> Iterator[tuple[str, str]]:
    for role, port in slot.serial_ports().items():
        yield _device(port), f"{role}.port"
        if port in _HEADER_UARTS:
            yield from ((f"pin {pin}", f"{role}.port") for pin in _UART_PINS)
    if slot.i2c:
        yield f"the I2C bus {slot.i2c.bus}", "i2c.bus"
        if isinstance(slot.i2c.bus, int):
            yield from ((f"pin {pin}", "i2c.bus") for pin in _I2C_PINS.get(slot.i2c.bus, ()))
    if slot.supply:
        yield f"channel {slot.supply.channel} of {slot.supply.instrument}", "supply"
    if slot.meter:
        yield f"the meter {slot.meter.instrument}", "meter"
    backend = slot.lines.backend
    for name, line in slot.lines.wired().items():
        chip = backend if backend.startswith(SOCKET_PREFIX) else line.chip
        if slot.lines.from_plugin:
            chip = f"{backend} {line.chip}".strip()
        if not chip and line.pin >= _HEADER_PINS:
            raise ValueError(
                f"`slots[{number}].lines.{name}.pin` is {line.pin}. "
                "Write the BCM number (0 to 27), not the header position."
            )
        on_header = not chip or chip.startswith(("pinctrl-bcm", "pinctrl-rp1"))
        yield f"pin {line.pin}" + ("" if on_header else f" of {chip}"), f"lines.{name}"
    for index, card in enumerate(slot.cards, 1):
        yield f"the card {card.uid}", f"cards[{index}].uid"


def _refuse_shared(claims: Iterator[tuple[str, str]]) -> None:
    users: dict[str, str] = {}
    for thing, key in claims:
        if users.setdefault(thing, key) != key:
            twins = " Adapters of one make may share a by-id name: use /dev/serial/by-path."
            raise ValueError(
                f"`{users[thing]}` and `{key}` both use {thing}. Give each its own."
                + (twins if thing.startswith("the device") else "")
            )


def _of_a_virtual_bench(port: str) -> bool:
    """A fixture that borrows nothing but the port of `rig sim` has no other sign of it."""
    return os.access(Path(port).parent / _VIRTUAL_BENCH_SOCKET, os.F_OK)


def _device(path: str) -> str:
    return f"the device {os.path.realpath(path) if path.startswith('/') else path}"


def _located(slot: Slot, folder: Path) -> Slot:
    """Links are kept as they are: a by-path name outlives the device that it points to."""
    changes: dict[str, Any] = {
        role: _changed(getattr(slot, role), port=str(folder / port))
        for role, port in slot.serial_ports().items()
    }
    if slot.i2c and isinstance(slot.i2c.bus, str):
        changes["i2c"] = _changed(slot.i2c, bus=str(folder / slot.i2c.bus))
    if slot.lines.backend.startswith(SOCKET_PREFIX):
        socket = folder / slot.lines.backend.removeprefix(SOCKET_PREFIX)
        changes["lines"] = _changed(slot.lines, backend=f"{SOCKET_PREFIX}{socket}")
    return _changed(slot, **changes)


def _changed(table: T, **changes: Any) -> T:
    return table.model_copy(update=changes)
