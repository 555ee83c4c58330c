"""A measurement and its limit in plain words."""

from rig.record.numbers import exact, number, with_uncertainty
from rig.record.record import Measurement, Outcome, Value


def value_text(measurement: Measurement) -> str:
    """Such as ``402.1 ± 8.7 ms`` or ``at least 40.5 mm``."""
    value, bounds = measurement.value, (measurement.low, measurement.high)
    if value is None:
        return "no value"
    if isinstance(value, bool | str):
        return _plain(value)
    if measurement.uncertainty:
        digits = " ± ".join(with_uncertainty(value, measurement.uncertainty, bounds))
    else:
        digits = number(value, limits=bounds)
    return f"{'at least ' if measurement.at_least else ''}{digits} {measurement.unit}".rstrip()


def limit_text(limit: Measurement) -> str:
    """Such as ``200 to 500 ms`` or ``40 mm or more``."""
    unit = f" {limit.unit}" if limit.unit else ""
    if limit.low is not None and limit.high is not None:
        return f"{exact(limit.low)} to {exact(limit.high)}{unit}"
    if limit.low is not None:
        return f"{exact(limit.low)}{unit} or more"
    if limit.high is not None:
        return f"{exact(limit.high)}{unit} or less"
    return f"{_plain(limit.equals)}{unit}"


def finding(measurement: Measurement) -> str:
    """Such as ``Read distance: 31 mm, needs 40 mm or more.``"""
    deciding = (each for each in measurement.readings if each.value == measurement.value)
    detail = next((each.detail for each in deciding if each.outcome == measurement.outcome), "")
    if measurement.equals is True and measurement.outcome == Outcome.FAIL:
        # Such a title says what must hold, and on its own would read as the finding.
        return f"Failed “{measurement.title}”" + (f": {sentence(detail)}" if detail else ".")
    if measurement.value is None:
        return f"{measurement.title}: {sentence(detail or 'no value')}"
    text = f"{measurement.title}: {value_text(measurement)}, needs {limit_text(measurement)}."
    if detail and measurement.outcome != Outcome.PASS:
        text += f" {sentence(detail[0].upper() + detail[1:])}"
    return text


def sentence(text: str) -> str:
    return text if text.endswith((".", "?", "!")) else f"{text}."


def title_from(name: str) -> str:
    """The title of a limit or a test that was given none."""
    words = name.removeprefix("test_").replace("_", " ")
    return words[:1].upper() + words[1:]


def _plain(value: Value | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return exact(value) if isinstance(value, int | float) else str(value)
