"""Finds the limits that let more through than the module's datasheet does, whatever their `source` says."""

import math
from collections.abc import Mapping

from rig.record import units
from rig.record.limits import Limit
from rig.record.record import Record
from rig.record.wording import plain, range_signs
from rig.runner.applied_limits import built_in_limits
from rig.runner.checklist import Check, Stated, checks_of

_OF_A_LIMIT = ("unit", "low", "high", "equals", "source", "decision", "record_only")


def beyond_datasheet(limits: Mapping[str, Limit], model: str) -> dict[str, str]:
    """For each such limit, the datasheet's numbers and unit. Empty text for a yes-or-no rule."""
    checks, built_in = _checks(model), built_in_limits(model)
    found = {}
    for name, limit in limits.items():
        if limit.record_only or not (check := checks.get(name)) or not (stated := check.datasheet):
            continue
        # Our own house limit may lie outside what the datasheet allows under other conditions.
        ours = built_in.get(name) if stated.only_allowed and limit.source == "house" else None
        if not _within(limit, _widened(stated, ours) if ours else stated, check.unit):
            found[name] = _signs(stated, check.unit)
    return found


def not_in_datasheet(model: str) -> set[str]:
    """The built-in checks for which the datasheet states nothing, so that any limit is a house limit."""
    return {name for name, check in _checks(model).items() if not check.datasheet}


def as_judged_now(record: Record) -> Record:
    """For printing a record again. Version 0.1.0 took a limit's `source` on trust."""
    claimed = {
        each.name: Limit.model_construct(**{key: getattr(each, key) for key in _OF_A_LIMIT})
        for each in record.measurements
        if each.source == "datasheet" and not each.x_axis
    }
    beyond = beyond_datasheet(claimed, record.model)
    relabelled = tuple(
        each.model_copy(update={"source": "house", "section": ""}) if each.name in beyond else each
        for each in record.measurements
    )
    return record.model_copy(
        update={"measurements": relabelled, "beyond_datasheet": record.beyond_datasheet | beyond}
    )


def _checks(model: str) -> dict[str, Check]:
    return {name: Check.of(limit) for name, limit in built_in_limits(model).items()} | checks_of(model)


def _widened(stated: Stated, ours: Limit) -> Stated:
    lows, highs = zip(_span(stated.low, stated.high, None), _span(ours.low, ours.high, None), strict=True)
    return stated.model_copy(update={"low": min(lows), "high": max(highs), "decision": "simple"})


def _within(limit: Limit, stated: Stated, unit: str) -> bool:
    if limit.decision == "simple" and stated.decision == "guarded":
        return False
    if isinstance(stated.equals, bool | str) or isinstance(limit.equals, bool | str):
        return (type(limit.equals), limit.equals) == (type(stated.equals), stated.equals)
    # A count may have any label, and a baud rate none.
    scaled = units.is_known(unit) and (limit.unit, unit) != ("", "Bd")
    if scaled and not units.convertible(limit.unit, unit):
        return False
    ends = [*_span(limit.low, limit.high, limit.equals), *(limit.allowed or ())]
    low, high = _span(stated.low, stated.high, stated.equals)
    return all(low <= (units.converted(end, limit.unit, unit) if scaled else end) <= high for end in ends)


def _span(low: float | None, high: float | None, equals: float | None) -> tuple[float, float]:
    if equals is not None:
        return equals, equals
    return -math.inf if low is None else low, math.inf if high is None else high


def _signs(stated: Stated, unit: str) -> str:
    if isinstance(stated.equals, bool):
        return ""
    amount = range_signs(stated.low, stated.high) if stated.equals is None else f"= {plain(stated.equals)}"
    return f"{amount} {unit}".rstrip()
