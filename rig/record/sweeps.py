"""A sweep is a measurement whose readings each have an x: the limits at a point, and which points are due."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from rig.record.numbers import exact
from rig.record.record import Axis, Band, End, Measurement, Sample
from rig.text import phrase

MOST_POINTS = 5000
"""Of all the sweeps of one run. Each is in the record, and the record is in the certificate."""


def settled(x: float, axis: Axis) -> float:
    """Without the error of binary arithmetic, by which 0.1 * 3 would slip past a band that ends at 0.3."""
    return 0.0 if abs(x) < 1e-13 * (axis.stop - axis.start) else float(f"{x:.12g}")


def limits_at(
    x: float | None, low: float | None, high: float | None, mask: Iterable[Band]
) -> tuple[float | None, float | None]:
    """The tightest of `low`, `high` and every band that holds x."""
    lows, highs = [low], [high]
    for band in mask:
        if x is not None and band.start <= x <= band.stop:
            lows.append(_along(band, band.low, x))
            highs.append(_along(band, band.high, x))
    return (
        max((end for end in lows if end is not None), default=None),
        min((end for end in highs if end is not None), default=None),
    )


def at_point(sweep: Measurement, x: float | None) -> Measurement:
    """With the limits that hold at x in place of its mask. Any other measurement stays as it is."""
    if sweep.x_axis is None or x is None:
        return sweep
    low, high = limits_at(x, sweep.low, sweep.high, sweep.mask)
    return sweep.model_copy(update={"x": x, "low": low, "high": high, "mask": ()})


def points_of(sweep: Measurement) -> list[Measurement]:
    """Each point as a measurement of its own, in the order taken. Empty unless this is a sweep."""
    return [
        at_point(sweep, sample.x).model_copy(update={**sample.on_top, "readings": (sample,)})
        for sample in sweep.readings
        if sample.x is not None and not sample.repeated
    ]


def shortfall(sweep: Measurement, readings: Sequence[Sample]) -> str:
    """Why these points are not the whole sweep; empty if they are."""
    xs = {sample.x for sample in readings if sample.x is not None}
    if (axis := sweep.x_axis) is None or not xs:
        return ""
    if min(xs) > axis.start or max(xs) < axis.stop:
        return phrase(
            "the sweep covers {taken}, and needs {needed}",
            taken=span_text(min(xs), max(xs), axis),
            needed=span_text(axis.start, axis.stop, axis),
        )
    if (count := sum(axis.start <= x <= axis.stop for x in xs)) < axis.points:
        return phrase(
            "the sweep has {count} points in {span}, and needs {needed}",
            count=count,
            span=span_text(axis.start, axis.stop, axis),
            needed=axis.points,
        )
    for band in sweep.mask:
        if not any(band.start <= x <= band.stop for x in xs):
            span = span_text(band.start, band.stop, axis)
            return phrase("the sweep has no point in the mask's band {span}", span=span)
    return ""


def span_text(start: float, stop: float, axis: Axis) -> str:
    """Such as ``4.5 … 5.5 V``."""
    ends = exact(start) if start == stop else f"{exact(start)} … {exact(stop)}"
    return f"{ends} {axis.unit}".rstrip()


def _along(band: Band, end: End | None, x: float) -> float | None:
    if not isinstance(end, tuple):
        return end
    # In decimal arithmetic, so that a value which is on the line on paper is on it here.
    first, last, start, stop, at = (Decimal(str(each)) for each in (*end, band.start, band.stop, x))
    return float(first + (last - first) * (at - start) / (stop - start))
