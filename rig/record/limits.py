"""A model's limits file. It says what each plan must measure, so it also selects the tests."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from rig.errors import InputError
from rig.files import Table, parse_toml, read_text
from rig.record import units
from rig.record.record import Axis, Band, End, LimitsUsed, Value
from rig.record.sweeps import MOST_POINTS, limits_at
from rig.settings.unit import OptIn
from rig.text import phrase

INCOMING = "incoming"
PLANS = ("end-of-line", "regression", INCOMING)
Requirement = OptIn | Literal["profile"]
_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.+-]{0,63}")


def _number(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(
            phrase(
                "{value!r} is no number. Write one with a decimal point, without quotes or a unit.",
                value=value,
            )
        )
    return _value(value)


def _value(value: object) -> object:
    if not isinstance(value, bool | int | float | str):
        raise ValueError("write a number, true, false, or text in double quotes.")
    if not isinstance(value, str) and not abs(value) < 1e300:
        raise ValueError("write a finite number, or leave the key out.")
    return value


def _end(value: object) -> object:
    if not isinstance(value, list | tuple):
        return _number(value)
    if len(value) != 2:
        raise ValueError("write one number, or two in square brackets for a slope.")
    return tuple(map(_number, value))


def _spelt_rightly(unit: str) -> str:
    if (meant := units.meant(unit)) != unit:
        raise ValueError(phrase('{unit!r} is misspelt. Write "{meant}".', unit=unit, meant=meant))
    return unit


_Number = Annotated[int | float, BeforeValidator(_number)]
_Unit = Annotated[str, Field(max_length=16), AfterValidator(_spelt_rightly)]


class AxisTable(Table):
    title: str = Field(min_length=1, max_length=64)
    unit: _Unit = ""
    start: _Number
    stop: _Number
    points: int = Field(ge=2, le=MOST_POINTS)

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.start >= self.stop:
            raise ValueError("`start` must be below `stop`, even for a sweep that is taken downwards.")
        return self


class BandTable(Table):
    start: _Number
    stop: _Number
    low: Annotated[End, BeforeValidator(_end)] | None = None
    high: Annotated[End, BeforeValidator(_end)] | None = None

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.low is None and self.high is None:
            raise ValueError("give each band of the mask `low`, `high` or both.")
        slopes = isinstance(self.low, tuple) or isinstance(self.high, tuple)
        if self.start > self.stop or (slopes and self.start == self.stop):
            raise ValueError("a band's `start` must be below its `stop`.")
        return self


class Limit(Table):
    unit: _Unit = ""
    low: _Number | None = None
    high: _Number | None = None
    equals: Annotated[Value, BeforeValidator(_value)] | None = None
    source: Literal["datasheet", "house"]
    section: str = Field(default="", max_length=40)
    """Of the datasheet."""
    allowed: list[_Number] | None = Field(default=None, min_length=2, max_length=2)
    """The datasheet's wider range. Until the house limit is accepted, a value in it is at worst undecided."""
    note: str = ""
    title: str = ""
    hint: str = ""
    decision: Literal["guarded", "simple"] = "guarded"
    plans: list[str] | None = Field(default=None, min_length=1)
    requires: Requirement | None = None
    waived_with: str = ""
    """Another measurement that needs the same means, and whose waiver covers this one too."""
    record_only: bool = False
    """A value with no limit needs this key, so that forgotten numbers are an error."""
    x_axis: AxisTable | None = None
    mask: list[BandTable] | None = Field(default=None, min_length=1, max_length=100)

    @model_validator(mode="before")
    @classmethod
    def _no_limit_needs_no_source(cls, table: Any) -> Any:
        return {"source": "house", **table} if isinstance(table, dict) and table.get("record_only") else table

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        ranged = self.low is not None or self.high is not None or self.mask is not None
        if self.record_only:
            if ranged or self.equals is not None or self.allowed:
                raise ValueError("a value with `record_only` has no limit. Remove that key, or the limit.")
        elif not ranged and self.equals is None:
            raise ValueError(
                "give `low`, `high` or both; or else `equals` alone. A sweep may have a `mask`. "
                "For a value that is not to be judged, write `record_only = true`."
            )
        elif ranged and self.equals is not None:
            raise ValueError("give `low`, `high` or both; or else `equals` alone.")
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError(
                phrase(
                    "`low` ({low}) is above `high` ({high}). Correct one of them.",
                    low=self.low,
                    high=self.high,
                )
            )
        if self.allowed and self.allowed[0] > self.allowed[1]:
            raise ValueError("write `allowed` with its lower end first.")
        return self

    @model_validator(mode="after")
    def _sweep_can_be_met(self) -> Self:
        if self.x_axis is None:
            if self.mask:
                raise ValueError("a `mask` needs an `x_axis`.")
            return self
        if self.equals is not None or self.allowed:
            raise ValueError("a sweep takes `low`, `high` or a `mask`, and no `equals` or `allowed`.")
        bands = self.bands
        for x in (edge for band in bands for edge in (band.start, band.stop)):
            if not self.x_axis.start <= x <= self.x_axis.stop:
                raise ValueError(phrase("the mask reaches {x}, which is outside `x_axis`.", x=x))
            low, high = limits_at(x, self.low, self.high, bands)
            if low is not None and high is not None and low > high:
                raise ValueError(
                    phrase("no value could pass at {x}, where the low limit is above the high one.", x=x)
                )
        return self

    @property
    def axis(self) -> Axis | None:
        return Axis(**dict(self.x_axis)) if self.x_axis else None

    @property
    def bands(self) -> tuple[Band, ...]:
        return tuple(Band(**dict(band)) for band in self.mask or ())

    @property
    def is_range(self) -> bool:
        """One number, held to `low`, `high` or both."""
        return self.equals is None and not self.record_only and self.x_axis is None

    def waiver(self, name: str, waiver_of: Callable[[str], str | None]) -> str | None:
        return waiver_of(name) or (waiver_of(self.waived_with) if self.waived_with else None)

    def in_plan(self, plan: str) -> bool:
        return self.plans is None or plan in self.plans


class LimitsFile(Table):
    format: Literal[1] = 1
    revision: str = Field(min_length=1, max_length=64)
    accepted_by: str = ""
    """The engineer who accepted the house limits; until then they print as provisional."""
    plans: list[str] = Field(default_factory=list)
    """Plans of the user's own. They are declared so that a misspelt name cannot drop a limit."""
    write_protected_plans: list[str] = Field(default_factory=list)
    """Plans that never write to the unit's non-volatile memory. `incoming` is always one."""
    not_applicable: list[str] = Field(default_factory=list)
    limits: dict[str, Limit]

    @field_validator("limits")
    @classmethod
    def _plain_names(cls, limits: dict[str, Limit]) -> dict[str, Limit]:
        for name in limits:
            if not _NAME.fullmatch(name):
                raise ValueError(
                    phrase(
                        "rename {name!r}: use up to 64 letters, digits and the signs _ . + -", name=name[:70]
                    )
                )
        return limits

    @model_validator(mode="after")
    def _plans_are_known(self) -> Self:
        named = {f"limits.{name}.plans": limit.plans or () for name, limit in self.limits.items()}
        for key, plans in {**named, "write_protected_plans": self.write_protected_plans}.items():
            for plan in plans:
                if plan not in self.known_plans:
                    raise ValueError(
                        phrase(
                            "`{key}` names the unknown plan {plan!r}. Use one of {plans}, "
                            "or declare it in `plans` at the top of the file.",
                            key=key,
                            plan=plan,
                            plans=", ".join(self.known_plans),
                        )
                    )
        return self

    @property
    def known_plans(self) -> tuple[str, ...]:
        return (*PLANS, *self.plans)

    def is_write_protected(self, plan: str) -> bool:
        return plan in (INCOMING, *self.write_protected_plans)


@dataclass(frozen=True)
class Limits:
    file: LimitsFile
    used: LimitsUsed


def limits_path(testplans: Path, model: str) -> Path:
    return testplans / "limits" / f"{model}.toml"


def load_limits(testplans: Path, model: str, plan: str) -> Limits:
    """Read ``limits/<model>.toml`` afresh, and make sure that it requires something of this plan."""
    path = limits_path(testplans, model)
    limits = _parse(read_text(path), path)
    if plan not in limits.file.known_plans:
        known = ", ".join(limits.file.known_plans)
        raise InputError(phrase("There is no plan {plan!r}. Choose one of: {plans}.", plan=plan, plans=known))
    if not any(limit.in_plan(plan) for limit in limits.file.limits.values()):
        raise InputError(
            phrase(
                "{path}: no limit belongs to the plan {plan!r}. Add it to a limit's `plans`.",
                path=path,
                plan=plan,
            )
        )
    return limits


def limit_names(testplans: Path) -> set[str]:
    """Of every model. A file that cannot be read is left for a run of its own model to report."""
    names: set[str] = set()
    for path in (testplans / "limits").glob("*.toml"):
        with suppress(InputError):
            names.update(_parse(read_text(path), path).file.limits)
    return names


@lru_cache(maxsize=8)
def _parse(text: str, path: Path) -> Limits:
    file = parse_toml(text, LimitsFile, path)
    digest = hashlib.sha256(text.encode()).hexdigest()
    return Limits(file, LimitsUsed(revision=file.revision, sha256=digest, accepted_by=file.accepted_by))
