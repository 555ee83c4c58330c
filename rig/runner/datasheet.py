"""Finds the limits that let more through than the module's datasheet does, whatever their `source` says."""

import math
from collections.abc import Mapping

from rig.record import units
from rig.record.limits import Limit
from rig.record.wording import plain, range_signs
from rig.runner.applied_limits import built_in_limits
from rig.runner.checklist import Check, Stated, checks_of


def beyond_datasheet(limits: Mapping[str, Limit], model: str) -> dict[str, str]:
    """For each such limit, what the datasheet allows, in any language. Empty text for a plain rule."""
    checks = {name: Check.of(limit) for name, limit in built_in_limits(model).items()} | checks_of(model)
    found = {}
    for name, limit in limits.items():
        if limit.record_only or not (check := checks.get(name)) or not (stated := check.datasheet):
            continue
        # Our own house limit may lie outside what the datasheet allows under other conditions.
        concerned = limit.source == "datasheet" or not stated.only_allowed
        if concerned and not _within(limit, stated, check.unit):
            found[name] = _signs(stated, check.unit)
    return found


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
