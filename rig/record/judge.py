"""The decision rule: one reading against its limit, and several readings of one measurement."""

import math
from collections.abc import Sequence
from decimal import Decimal

from rig.record.record import Measurement, Outcome, Sample, Value
from rig.record.sweeps import limits_at, shortfall
from rig.text import phrase

_WORST_FIRST = (Outcome.ERROR, Outcome.FAIL, Outcome.UNDECIDED, Outcome.PASS, Outcome.RECORDED)

_ENDLESS = Decimal("Infinity")


def flaw(limit: Measurement, value: object, uncertainty: float | None) -> str:
    """Why the value cannot be judged against this limit, or empty if it can. Never the unit's fault."""
    expected = _kind(0 if limit.equals is None else limit.equals)
    takes_any = limit.record_only and not (limit.unit or limit.x_axis)
    if _kind(value) != expected and not (takes_any and isinstance(value, Value)):
        plain = value is None or isinstance(value, Value)
        given = repr(value)[:60] if plain else type(value).__name__
        return phrase("the plan gave {value} where the limit needs {kind}", value=given, kind=expected)
    if isinstance(value, int | float) and not abs(value) < 1e300:
        return phrase("the reading is {value!r:.60}, which is no finite number", value=value)
    if uncertainty is not None and not (_kind(uncertainty) == _kind(0) and 0 <= uncertainty < math.inf):
        return phrase("the uncertainty is {u!r}, which is no finite number of zero or more", u=uncertainty)
    return ""


def judge(limit: Measurement, value: Value, uncertainty: float | None, at_least: bool) -> Outcome:
    """Limits are inclusive. Pass if all of value ± U is inside, fail if all of it is outside."""
    if limit.low is None and limit.high is None and limit.equals is None:
        return Outcome.RECORDED
    if isinstance(value, bool | str):
        return Outcome.PASS if value == limit.equals else Outcome.FAIL
    margin = _exact(uncertainty or 0) if limit.decision == "guarded" else 0
    least, most = _exact(value) - margin, _ENDLESS if at_least else _exact(value) + margin
    if limit.equals is not None:
        low = high = _exact(limit.equals)
    else:
        low = -_ENDLESS if limit.low is None else _exact(limit.low)
        high = _ENDLESS if limit.high is None else _exact(limit.high)
    if low <= least and most <= high:
        return Outcome.PASS
    return Outcome.FAIL if most < low or least > high else Outcome.UNDECIDED


def with_readings(limit: Measurement, readings: Sequence[Sample]) -> Measurement:
    """The worst reading decides, so a failed reading stays a failure."""
    if not readings:
        return limit
    counted = [reading for reading in readings if not reading.repeated] or [readings[-1]]
    worst = min(counted, key=lambda reading: (_WORST_FIRST.index(reading.outcome), _room(limit, reading)))
    return limit.model_copy(update={**worst.on_top, "readings": tuple(readings)})


def concluded(limit: Measurement, readings: Sequence[Sample]) -> Measurement:
    """As `with_readings`, when no more will come. A sweep that lacks points, in any case, cannot pass."""
    whole = with_readings(limit, readings)
    if limit.x_axis and whole.outcome in (Outcome.PASS, Outcome.RECORDED):
        for case in dict.fromkeys(reading.case for reading in readings):
            own = [reading for reading in readings if reading.case == case]
            if shortfall(limit, own):
                short = {"outcome": Outcome.UNDECIDED, "readings": tuple(readings)}
                return with_readings(limit, own).model_copy(update=short)
    return whole


def _room(limit: Measurement, reading: Sample) -> float:
    """The distance to the nearer limit; negative outside."""
    if not isinstance(reading.value, int | float):
        return math.inf
    low, high = limits_at(reading.x, limit.low, limit.high, limit.mask)
    above = math.inf if low is None else reading.value - low
    below = math.inf if high is None else high - reading.value
    return min(above, below)


def _kind(value: object) -> str:
    if isinstance(value, bool):
        return "true or false"
    if isinstance(value, int | float):
        return "a number"
    return "text" if isinstance(value, str) else "something else"


def _exact(number: Value) -> Decimal:
    """The number as it prints, so that 40.3 - 0.3 meets a limit of 40 as it does on paper."""
    return Decimal(str(number))
