"""The modules that the bench can simulate: ours, and those that other packages register as entry points."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from rig.entry_points import entry_named, loaded, names_in
from rig.errors import InputError
from rig.virtual.api import Figures, Twin
from rig.virtual.traits import TYPICAL, Traits, current_factor, range_factor

GROUP = "rig.twins"
_COMMON_PARTS = ("supply", "stage", "reference", "any_rate", "power", "seated")
_OF_EVERY_CHIP = ("select", "login", "read", "write", "increment", "decrement")
_OPTIONAL = ("field", "halt", "backup", "write_page")
_LEAST_REACH_MM = 20
"""Generated defects need room for a gap."""


@dataclass(frozen=True)
class Rated:
    """The ranges that a product may rely on."""

    min_v: float
    max_v: float
    max_ma: float
    read_mm: int
    write_mm: int
    bauds: tuple[int, ...] = ()
    """Empty if the rate is fixed."""
    nominal_v: float = 5.0


@dataclass(frozen=True, kw_only=True)
class Model:
    typical: Traits
    rated: Rated
    parts: tuple[str, ...]
    """Of its fixture."""
    slow_start_ms: tuple[float, float]
    """The range of delays that make a start too late."""
    reach_v: tuple[float, float]
    """What reaches the pins, field on, at the supply's lowest and highest safe settings.

    Those allow for the supply's error and the wiring's drop.
    """
    unloaded_rise_v: float
    select_code: int | None = None
    twin: type[Twin] | None = None
    """The firmware of a module that is not built in."""
    operations: tuple[str, ...] = ()
    """What that firmware asks of its chip."""
    beyond: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each of its worst figures, the traits of a unit that is clearly worse."""


BUILT_IN = {
    "sum1356m": Model(
        typical=TYPICAL["sum1356m"],
        rated=Rated(4.5, 5.5, 70, 40, 35),
        parts=(*_COMMON_PARTS, "i2c", "sps", "icc", "bus_select", "bus_enable"),
        slow_start_ms=(350, 4000),
        reach_v=(4.521, 5.493),
        unloaded_rise_v=0.003,
        select_code=0x20,
    ),
    "sm132": Model(
        typical=TYPICAL["sm132"],
        rated=Rated(4.75, 5.5, 220, 45, 40, (9600, 19200, 38400, 57600, 115200)),
        parts=(*_COMMON_PARTS, "reset", "meter", "meter_bypass", "usb_switch"),
        slow_start_ms=(1500, 5000),
        # 5.5 V is its absolute maximum, so the supply is never set above 5.4 V.
        reach_v=(4.761, 5.382),
        unloaded_rise_v=0.012,
        select_code=0x83,
    ),
    "ssrfid": Model(
        typical=TYPICAL["ssrfid"],
        rated=Rated(4.5, 5.5, 80, 35, 30, (2400, 4800, 9600, 14400, 19200, 28800, 38400, 57600, 115200)),
        parts=(*_COMMON_PARTS, "bus_enable"),
        slow_start_ms=(500, 4000),
        reach_v=(4.521, 5.493),
        unloaded_rise_v=0.003,
        select_code=0x02,
    ),
}


def virtual_models() -> list[str]:
    return names_in(GROUP, BUILT_IN)


def model_named(name: str) -> Model:
    entry = entry_named(GROUP, name, BUILT_IN)
    if name in BUILT_IN:
        return BUILT_IN[name]
    if entry is None:
        raise InputError(
            f"There is no virtual module {name[:100]!r}. Use one of: {', '.join(virtual_models())}. "
            f"A module of your own needs a twin, registered under `{GROUP}`."
        )
    where = f"The twin for {name!r} ({entry.value})"
    twin = loaded(entry, where)
    if not isinstance(twin, type) or not issubclass(twin, Twin):
        raise InputError(f"{where} must be a subclass of rig.virtual.api.Twin.")
    absent = [key for key in Twin.__annotations__ if not hasattr(twin, key)]
    if missing := absent + sorted(twin.__abstractmethods__):
        raise InputError(f"{where} lacks {', '.join(missing)}.")
    try:
        return _model_of(twin)
    except (TypeError, ValueError) as error:
        raise InputError(f"{where} cannot be used: {error}") from error


@cache
def _model_of(twin: type[Twin]) -> Model:
    _check(twin)
    (min_v, nominal_v, max_v), usual, worst = twin.supply_v, twin.typical, twin.worst
    # Traits are those at 5 V.
    per_ma, per_mm = 1 / current_factor(nominal_v), 1 / range_factor(nominal_v)
    field_ma, late_ms = usual.current_ma - twin.field_off_ma, worst.start_ms * 1.1 + 50
    # The supply is set 25 mV above the lowest voltage and 4 mV below the highest, and the wiring has 0.08 Ω.
    drop_v_per_ma = 0.00008
    drop_v = usual.current_ma * drop_v_per_ma
    return Model(
        typical=Traits(
            boot_s=usual.start_ms / 1000,
            idle_ma=twin.field_off_ma * per_ma,
            field_ma=field_ma * per_ma,
            read_mm=usual.read_mm * per_mm,
            write_mm=usual.write_mm * per_mm,
            baud=twin.baud,
            start_v=0.89 * min_v,
            run_v=0.82 * min_v,
            watchdog_s=math.inf,
        ),
        rated=Rated(min_v, max_v, worst.current_ma, int(worst.read_mm), int(worst.write_mm), (), nominal_v),
        parts=(*_COMMON_PARTS, "bus_enable"),
        slow_start_ms=(late_ms, max(4000, 2 * late_ms)),
        reach_v=(min_v + 0.025 - drop_v, max_v - 0.004 - drop_v),
        unloaded_rise_v=field_ma * drop_v_per_ma,
        twin=twin,
        operations=(*_OF_EVERY_CHIP, *(name for name in _OPTIONAL if name in twin.also_uses)),
        # Each lies outside by twice the default bench's uncertainty and a little, as in the catalogue.
        beyond={
            "slow_start": {"boot_s": (worst.start_ms + 23) / 1000},
            "high_current": {"field_ma": (worst.current_ma + 7 - twin.field_off_ma) * per_ma},
            "antenna_detuned": {"read_mm": (worst.read_mm - 1.3) * per_mm},
            "weak_write_field": {"write_mm": (worst.write_mm - 1.3) * per_mm},
            "no_start_at_low_supply": {"start_v": min_v + 0.06},
        },
    )


def _check(twin: type[Twin]) -> None:
    usual, worst = twin.typical, twin.worst
    if not (isinstance(usual, Figures) and isinstance(worst, Figures)):
        raise TypeError("`typical` and `worst` must be Figures.")
    volts = twin.supply_v
    rules = {
        "`baud` must be a whole number from 300 to 1000000.": (
            isinstance(twin.baud, int) and 300 <= twin.baud <= 1_000_000
        ),
        "`supply_v` must be the lowest, nominal and highest voltage, at least 0.1 V apart, in 2 to 6 V.": (
            isinstance(volts, tuple | list)
            and len(volts) == 3
            and 2 <= volts[0] < volts[1] - 0.099
            and volts[1] + 0.099 < volts[2] <= 6
        ),
        "`field_off_ma` must be above 0, and no more than the typical current.": (
            0 < twin.field_off_ma <= usual.current_ma
        ),
        "the `typical` start and current must be above 0, and below the `worst`.": (
            0 < usual.start_ms < worst.start_ms < math.inf and usual.current_ma < worst.current_ma < math.inf
        ),
        f"the `worst` distances must be {_LEAST_REACH_MM} mm or more, and below the `typical`.": (
            _LEAST_REACH_MM <= worst.read_mm < usual.read_mm
            and _LEAST_REACH_MM <= worst.write_mm < usual.write_mm
        ),
        f"`also_uses` must be a list of some of {', '.join(_OPTIONAL)}.": set(twin.also_uses)
        <= set(_OPTIONAL),
        "`defects` must give a cause for each name, of up to 60 letters, digits, _ and -.": isinstance(
            twin.defects, Mapping
        )
        and all(re.fullmatch(r"[\w-]{1,60}", name, re.ASCII) for name in twin.defects),
    }
    for broken in (rule for rule, holds in rules.items() if not holds):
        raise ValueError(broken)
