"""A measurement and its limit in plain words."""

from rig.record.numbers import MISSING, exact, number, with_uncertainty
from rig.record.record import Measurement, Outcome, Value
from rig.text import capitalised, joined, phrase, sentence


def value_text(measurement: Measurement) -> str:
    """Such as ``402.1 ± 8.7 ms`` or ``at least 40.5 mm``."""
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
    """Such as ``200 to 500 ms``, ``40 mm or more`` or ``yes``."""
    if limit.low is None and limit.high is None:
        return f"{plain(limit.equals)} {limit.unit}" if limit.unit else plain(limit.equals)
    return range_text(limit.low, limit.high, limit.unit)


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
    deciding = (each for each in measurement.readings if each.value == measurement.value)
    detail = next((each.detail for each in deciding if each.outcome == measurement.outcome), "")
    if measurement.equals is True and measurement.outcome == Outcome.FAIL:
        # Such a title says what must hold, and on its own would read as the finding.
        return sentence(joined([phrase("Failed “{title}”", title=title), detail], ": "))
    if measurement.value is None:
        return sentence(joined([title, detail or "no value"], ": "))
    value, limit = value_text(measurement), limit_text(measurement)
    text = phrase("{title}: {value}, needs {limit}.", title=title, value=value, limit=limit)
    if detail and measurement.outcome != Outcome.PASS:
        return joined([text, sentence(capitalised(detail))])
    return text


def title_from(name: str) -> str:
    """The title of a limit or a test that was given none."""
    words = name.removeprefix("test_").replace("_", " ")
    return words[:1].upper() + words[1:]


def plain(value: Value | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return exact(value) if isinstance(value, int | float) else str(value)
