"""A sweep as a plot: a curve for each case, its limits or mask, and a ring round each point that missed."""

from markupsafe import Markup

from rig.pages.axes import text_width_px
from rig.pages.language import Translate
from rig.pages.plots import RED, Rule, Series, xy_plot
from rig.record.record import Measurement, Outcome, Sample
from rig.record.wording import labelled_ends

# More error bars than this would merge into a smear.
_MOST_ERROR_BARS = 60


def sweep_plot(sweep: Measurement, t: Translate, width: int, height: int) -> Markup:
    assert sweep.x_axis
    axis = sweep.x_axis
    cases: dict[str, list[Sample]] = {}
    for sample in sweep.readings:
        if sample.value is not None and not sample.repeated:
            cases.setdefault(sample.case, []).append(sample)
    mask = [
        Series(
            "",
            [(band.start, first), (band.stop, last)],
            "limit" if band.start < band.stop else "dots",
            colour=RED,
        )
        for band in sweep.mask
        for end in (band.low, band.high)
        if end is not None
        for first, last in [end if isinstance(end, tuple) else (end, end)]
    ]
    y_label = _label(t(sweep.title), sweep.unit)
    return xy_plot(
        [*(_curve(case, samples) for case, samples in cases.items()), *mask],
        x_label=_label(t(axis.title), axis.unit),
        y_label=y_label if text_width_px(y_label) < height - 30 else sweep.unit,
        rules=[Rule(*end) for end in labelled_ends(sweep.low, sweep.high)],
        x_include=[axis.start, axis.stop],
        width=width,
        height=height,
    )


def _curve(case: str, samples: list[Sample]) -> Series:
    """In the order taken, so that a sweep up and down again shows its hysteresis."""
    missed = (Outcome.FAIL, Outcome.UNDECIDED)
    return Series(
        case,
        [(each.x or 0.0, float(each.value or 0)) for each in samples],
        "line+dots" if len(samples) <= _MOST_ERROR_BARS else "line",
        errors=[each.uncertainty for each in samples] if len(samples) <= _MOST_ERROR_BARS else (),
        flagged=[at for at, each in enumerate(samples) if each.outcome in missed],
    )


def _label(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title
