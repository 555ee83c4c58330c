"""A measurement as one row of the certificate: its value, its limits, and a picture of where it lies."""

from dataclasses import dataclass

from markupsafe import Markup

from rig.pages.language import Translate
from rig.record.cases import cases_of
from rig.record.numbers import MISSING, exact, number, with_uncertainty
from rig.record.record import Measurement, Outcome, Sample, Value
from rig.record.wording import NO_LIMIT, as_printed, place_text, points_text, range_signs
from rig.text import joined

TONES = {
    Outcome.PASS: "pass",
    Outcome.FAIL: "fail",
    Outcome.ERROR: "error",
    Outcome.UNDECIDED: "warn",
    Outcome.NOT_RUN: "quiet",
    Outcome.WAIVED: "quiet",
    Outcome.RECORDED: "recorded",
}
# The page shows this many readings of a measurement, and the embedded record has them all.
MOST_READINGS = 6

# In the picture, which is 100 wide, the limits always stand at these places.
_LOW_AT, _HIGH_AT, _EDGE = 20.0, 80.0, 4.0


@dataclass(frozen=True)
class Row:
    measurement: Measurement
    value: str
    uncertainty: str
    limits: str
    picture: Markup
    detail: str
    readings: list[tuple[str, Outcome]]
    """Value and outcome, where there were several."""
    readings_left_out: int

    @property
    def is_check(self) -> bool:
        """Its title says what must be true, so value and limit would add nothing to the result."""
        return self.measurement.equals is True


def rows_of(measurement: Measurement, t: Translate) -> list[Row]:
    """One for each case. A check that held in every case has no values to tell apart, and stays one row."""
    held = measurement.equals is True and measurement.outcome == Outcome.PASS
    return [row_of(each, t) for each in ([measurement] if held else cases_of(measurement))]


def row_of(measurement: Measurement, t: Translate) -> Row:
    if measurement.x_axis:
        return _sweep_row(measurement, t)
    value, uncertainty = _shown(measurement, measurement, t)
    samples = measurement.readings
    deciding = [
        sample
        for sample in samples
        if (sample.value, sample.outcome) == (measurement.value, measurement.outcome)
    ]
    numbered = list(enumerate(samples, 1)) if len(samples) > 1 and not _all_alike(samples) else []
    worst_first = sorted(
        numbered, key=lambda pair: (pair[1].outcome != Outcome.FAIL, pair[1].outcome == Outcome.PASS)
    )
    readings = [
        (" ± ".join(filter(None, _shown(sample, measurement, t))), sample.outcome)
        for _, sample in sorted(worst_first[:MOST_READINGS], key=lambda pair: pair[0])
    ]
    return Row(
        measurement,
        value,
        uncertainty,
        _limits(measurement, t),
        _picture(measurement),
        t(deciding[0].detail) if deciding else "",
        readings,
        len(numbered) - len(readings),
    )


def _sweep_row(sweep: Measurement, t: Translate) -> Row:
    """Its deciding point, and the limits there. With no limits, no point stands for the rest."""
    point = as_printed(sweep)
    if sweep.record_only or sweep.x is None:
        limits = t("mask") if sweep.mask else _limits(sweep, t)
        return Row(sweep, MISSING, "", limits, Markup(), t(points_text(sweep)), [], 0)
    detail = t(joined([place_text(sweep), points_text(sweep)], "; "))
    return Row(sweep, *_shown(point, point, t), _limits(point, t), _picture(point), detail, [], 0)


def _limits(measurement: Measurement, t: Translate) -> str:
    if measurement.equals is not None:
        return f"= {_words(measurement.equals, t)}"
    return t(NO_LIMIT) if measurement.record_only else range_signs(measurement.low, measurement.high)


def _all_alike(samples: tuple[Sample, ...]) -> bool:
    accepted = (Outcome.PASS, Outcome.RECORDED)
    return all(sample.value == samples[0].value and sample.outcome in accepted for sample in samples)


def _numeric(value: Value | None) -> float | None:
    return None if value is None or isinstance(value, bool | str) else value


def _words(value: Value, t: Translate) -> str:
    if isinstance(value, bool):
        return t("yes" if value else "no")
    return value if isinstance(value, str) else exact(value)


def _shown(reading: Measurement | Sample, of: Measurement, t: Translate) -> tuple[str, str]:
    """The value, and its uncertainty if it has one."""
    if reading.value is None:
        return MISSING, ""
    if isinstance(reading.value, bool | str):
        return _words(reading.value, t), ""
    limits = (of.low, of.high, _numeric(of.equals))
    if reading.uncertainty is None:
        value, uncertainty = number(reading.value, limits=limits), ""
    else:
        value, uncertainty = with_uncertainty(reading.value, reading.uncertainty, limits)
    return f"{t('at least')} {value}" if reading.at_least else value, uncertainty


def _picture(measurement: Measurement) -> Markup:
    value, low, high = _numeric(measurement.value), measurement.low, measurement.high
    bounds = [limit for limit in (low, high) if limit is not None]
    if value is None or not bounds or low == high:
        return Markup()
    # With one limit, the scale is its distance from zero.
    span = (max(bounds) - min(bounds)) or abs(bounds[0]) or abs(value) * 2 or 1.0
    origin = bounds[0] - span if low is None else low

    def place(quantity: float) -> float:
        return min(100 - _EDGE, max(_EDGE, _LOW_AT + (quantity - origin) / span * (_HIGH_AT - _LOW_AT)))

    start, end = (0 if low is None else _LOW_AT), (100 if high is None else _HIGH_AT)
    posts = "".join(f"M{place(limit):.0f} 1v10" for limit in bounds)
    at, spread = place(value), measurement.uncertainty or 0
    # A value that failed by a hair must not be drawn inside the band.
    if low is not None and value < low:
        at = min(at, _LOW_AT - 3)
    if high is not None and value > high:
        at = max(at, _HIGH_AT + 3)
    whisker = (
        f'<path class="u" d="M{place(value - spread):.1f} 6H{place(value + spread):.1f}"/>' if spread else ""
    )
    mark = f'<path class="v" d="M{at - 1:.1f} 2l7 4-7 4z"/>' if measurement.at_least else ""
    mark = mark or f'<circle class="v" cx="{at:.1f}" cy="6" r="3"/>'
    return Markup(
        '<svg viewBox="0 0 100 12"><path class="t" d="M0 6h100"/>'
        f'<path class="b" d="M{start:.0f} 6H{end:.0f}"/>'
        f'<path class="l" d="{posts}"/>{whisker}{mark}</svg>'
    )
