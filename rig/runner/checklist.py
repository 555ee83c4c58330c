"""The checks that each module can have, against which a station's limits file is held.

The list is kept apart from the built-in limits files, because in a checkout people edit those very files.
"""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Literal, Self

from rig.errors import InputError
from rig.files import Table, load_toml
from rig.modules.registry import home_of
from rig.record import units
from rig.record.limits import Limit, LimitsFile, Requirement, load_limits
from rig.record.record import Value
from rig.resources import data_folder, plan_files
from rig.text import joined, phrase

FILE = Path(__file__).with_suffix(".toml")

Kind = Literal["number", "true or false", "text"]
End = Literal["low", "high"]

_KEYS_FOR: dict[Kind, str] = {
    "number": "Give `low`, `high` or both, or a number for `equals`.",
    "true or false": "Write `equals = true`, without quotes, and no `low` or `high`.",
    "text": "Give `equals` a text in double quotes.",
}


class Stated(Table):
    """What a datasheet allows."""

    low: int | float | None = None
    high: int | float | None = None
    equals: Value | None = None
    decision: Literal["guarded", "simple"] = "guarded"
    only_allowed: bool = False
    """The built-in limit is a house limit, and this is its `allowed`."""

    @classmethod
    def of(cls, limit: Limit) -> Self | None:
        if limit.source == "datasheet" and not limit.x_axis:
            return cls(low=limit.low, high=limit.high, equals=limit.equals, decision=limit.decision)
        return cls(low=limit.allowed[0], high=limit.allowed[1], only_allowed=True) if limit.allowed else None


class Check(Table):
    """A built-in limit, with no numbers but the datasheet's."""

    title: str
    kind: Kind = "true or false"
    unit: str = ""
    ends: list[End] = []  # noqa: RUF012
    plans: list[str] | None = None
    requires: Requirement | None = None
    datasheet: Stated | None = None

    @classmethod
    def of(cls, limit: Limit) -> Self:
        kind: Kind = "true or false" if isinstance(limit.equals, bool) else "number"
        kind = "text" if isinstance(limit.equals, str) else kind
        bounds: dict[End, float | None] = {"low": limit.low, "high": limit.high}
        ends = [end for end, bound in bounds.items() if bound is not None or limit.equals is not None]
        same = {key: getattr(limit, key) for key in ("title", "unit", "plans", "requires")}
        return cls(kind=kind, ends=ends if kind == "number" else [], datasheet=Stated.of(limit), **same)

    def in_plan(self, plan: str) -> bool:
        return self.plans is None or plan in self.plans


class _File(Table):
    models: dict[str, dict[str, Check]]


@cache
def _by_model() -> dict[str, dict[str, Check]]:
    return load_toml(FILE, _File).models


def checks_of(model: str) -> dict[str, Check]:
    """For a module that is not built in, those of the limits in its own package; empty if it has none."""
    if model in _by_model():
        return _by_model()[model]
    if (home := home_of(model)) == data_folder("testplans"):
        return {}
    with suppress(InputError):
        limits = load_limits(home, model, "end-of-line").file.limits
        return {name: Check.of(limit) for name, limit in limits.items() if name in all_checks()}
    return {}


@cache
def all_checks() -> dict[str, Check]:
    """Of every built-in module. A name has the same kind and unit in each."""
    return {name: check for checks in _by_model().values() for name, check in checks.items()}


def has_built_in_tests(folder: Path) -> bool:
    """False for a folder of the user's own plans, which gives the names whatever meaning it likes."""
    return any(path.name in _built_in_files() for path in plan_files(folder, "test_*.py"))


@cache
def _built_in_files() -> set[str]:
    return {path.name for path in plan_files(data_folder("testplans"), "test_*.py")}


def require_fitting(file: LimitsFile, path: Path) -> None:
    """Refuse a limit against which the built-in test's reading cannot be judged."""
    for name, limit in file.limits.items():
        if (check := all_checks().get(name)) is None:
            continue
        if limit.x_axis or (Check.of(limit).kind != check.kind and not limit.record_only):
            wrong = phrase(
                "{path}: `limits.{name}` is the wrong kind of limit for its test.", path=path, name=name
            )
            raise InputError(joined([wrong, "Remove `x_axis`." if limit.x_axis else _KEYS_FOR[check.kind]]))
        if not _unit_fits(limit.unit, check.unit):
            remedy = phrase('Write `unit = "{unit}"`.', unit=check.unit) if check.unit else "Remove the key."
            raise InputError(
                phrase(
                    "{path}: `limits.{name}.unit` is {given!r}, which does not fit its test. {remedy}",
                    path=path,
                    name=name,
                    given=limit.unit,
                    remedy=remedy,
                )
            )


def _unit_fits(given: str, needed: str) -> bool:
    if not needed:
        return not units.is_known(given)  # A count may have a label, such as "replies".
    # The baud rate is measured as a bare number.
    return units.convertible(given, needed) or (given, needed) == ("", "Bd")
