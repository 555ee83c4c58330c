"""A measurement and its limit in plain words."""

from rig.record.numbers import MISSING, exact, number, with_uncertainty
from rig.record.record import End, Measurement, Outcome, Value
from rig.record.sweeps import at_point, shortfall, span_text
from rig.text import capitalised, joined, phrase, sentence

NO_LIMIT = "no limit"


def value_text(measurement: Measurement) -> str:
    """Such as ``402.1 ± 8.7 ms``, ``at least 40.5 mm`` or ``80 mA at Supply = 5 V``."""
    amount, place = _amount(as_printed(measurement)), place_text(measurement)
    return phrase("{value} at {place}", value=amount, place=place) if place else amount


def place_text(measurement: Measurement) -> str:
    """Of a sweep's deciding point, such as ``Supply = 5 V``."""
    axis, x = measurement.x_axis, measurement.x
    if axis is None or x is None:
        return ""
    return phrase("{axis} = {x}", axis=axis.title, x=span_text(x, x, axis))


def as_printed(measurement: Measurement) -> Measurement:
    """A sweep with the limits at its deciding point. On a slope they are rounded, never past the value."""
    point, value = at_point(measurement, measurement.x), measurement.value
    if not measurement.mask or not isinstance(value, int | float):
        return point
    written = [
        measurement.low,
        measurement.high,
        *(end for each in measurement.mask for end in (each.low, each.high)),
    ]
    span = [value + side * (measurement.uncertainty or 0) for side in (-1, 0, 1)]
    rounded = {
        key: float(number(end, 5, span))
        for key, end in (("low", point.low), ("high", point.high))
        if end is not None and end not in written
    }
    return point.model_copy(update=rounded)


def _amount(measurement: Measurement) -> str:
    value, bounds = measurement.value, (measurement.low, measurement.high)
    if value is None:
        return "no value"
    if isinstance(value, bool | str):
        return plain(value)
    if measurement.uncertainty:
        digits = " ± ".join(with_uncertainty(value, measurement.uncertainty, bounds))
    else:
        digits = number(value, limits=bounds)
    amount = f"{digits} {measurement.unit}".rstrip()
    return phrase("at least {value}", value=amount) if measurement.at_least else amount


def limit_text(limit: Measurement) -> str:
    """Such as ``200 to 500 ms``, ``40 mm or more`` or ``yes``. For a sweep, those at its deciding point."""
    limit = as_printed(limit)
    if limit.mask:
        return mask_text(limit)
    if limit.low is None and limit.high is None:
        if limit.equals is None:
            return NO_LIMIT
        return f"{plain(limit.equals)} {limit.unit}" if limit.unit else plain(limit.equals)
    return range_text(limit.low, limit.high, limit.unit)


def mask_text(sweep: Measurement) -> str:
    """All its limits, in any language: ``≥ 10 mA; 4.5 … 5.5 V: ≤ 80 → 100 mA``."""

    def ends(low: End | None, high: End | None) -> str:
        signed = [
            f"{sign} {' → '.join(map(exact, end if isinstance(end, tuple) else [end]))}"
            for sign, end in (("≥", low), ("≤", high))
            if end is not None
        ]
        return f"{', '.join(signed)} {sweep.unit}".rstrip() if signed else ""

    axis = sweep.x_axis
    bands = [f"{span_text(b.start, b.stop, axis)}: {ends(b.low, b.high)}" for b in sweep.mask if axis]
    return "; ".join(filter(None, [ends(sweep.low, sweep.high), *bands]))


def points_text(sweep: Measurement) -> str:
    """Such as ``3 of 21 points failed``, or what the sweep lacks. Empty unless it has several points."""
    outcomes = [each.outcome for each in sweep.readings if each.x is not None and not each.repeated]
    if sweep.outcome == Outcome.UNDECIDED and (lacking := shortfall(sweep, sweep.readings)):
        return lacking
    if len(outcomes) < 2:
        return ""
    if failed := outcomes.count(Outcome.FAIL):
        return phrase("{failed} of {count} points failed", failed=failed, count=len(outcomes))
    if sweep.record_only:
        return phrase("{count} points", count=len(outcomes))
    if free := outcomes.count(Outcome.RECORDED):
        return phrase(
            "the worst of {count} points; {free} more with no limit", count=len(outcomes) - free, free=free
        )
    return phrase("the worst of {count} points", count=len(outcomes))


def summary_text(sweep: Measurement) -> str:
    """A whole sweep in place of a value. With no limits, no point stands for the rest."""
    points = points_text(sweep)
    return points if sweep.record_only and points else joined([value_text(sweep), points], "; ")


def range_text(low: float | None, high: float | None, unit: str = "") -> str:
    """For a sentence. A profile file also names the limit that it replaces by these words."""
    ends = [exact(end) for end in (low, high) if end is not None]
    if not ends:
        return ""
    last = f"{ends[-1]} {unit}".rstrip()
    if len(ends) == 2:
        return phrase("{low} to {high}", low=ends[0], high=last)
    return phrase("{low} or more", low=last) if high is None else phrase("{high} or less", high=last)


def range_signs(low: float | None, high: float | None) -> str:
    """For a table, in any language: ``200 … 500``, ``≥ 40`` or ``≤ 5``."""
    if low is not None and high is not None:
        return f"{exact(low)} … {exact(high)}"
    return next((label for _, label in labelled_ends(low, high)), MISSING)


def labelled_ends(low: float | None, high: float | None) -> list[tuple[float, str]]:
    """For a plot: each end that a limit has, with a label such as ``≥ 40``."""
    return [(end, f"{sign} {exact(end)}") for sign, end in (("≥", low), ("≤", high)) if end is not None]


def finding(measurement: Measurement) -> str:
    """Such as ``Read distance: 31 mm, needs 40 mm or more.``"""
    title = measurement.title
    if measurement.outcome == Outcome.UNDECIDED and (lacking := shortfall(measurement, measurement.readings)):
        return sentence(joined([title, lacking], ": "))
    deciding = (
        each for each in measurement.readings if (each.value, each.x) == (measurement.value, measurement.x)
    )
    detail = next((each.detail for each in deciding if each.outcome == measurement.outcome), "")
    if measurement.equals is True and measurement.outcome == Outcome.FAIL:
        # Such a title says what must hold, and on its own would read as the finding.
        return sentence(joined([phrase("Failed “{title}”", title=title), detail], ": "))
    if measurement.value is None:
        title = joined([title, place_text(measurement)], ", ")
        return sentence(joined([title, detail or "no value"], ": "))
    value, limit = value_text(measurement), limit_text(measurement)
    text = phrase("{title}: {value}, needs {limit}.", title=title, value=value, limit=limit)
    points = points_text(measurement) if measurement.outcome == Outcome.FAIL else ""
    more = [points, detail] if measurement.outcome != Outcome.PASS else []
    return joined([text, *(sentence(capitalised(each)) for each in more if each)])


def title_from(name: str) -> str:
    """The title of a limit or a test that was given none."""
    words = name.removeprefix("test_").replace("_", " ")
    return words[:1].upper() + words[1:]


def plain(value: Value | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return exact(value) if isinstance(value, int | float) else str(value)
