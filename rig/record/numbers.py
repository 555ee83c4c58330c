"""Numbers and times as a report prints them. Rounding never moves a value onto or across a limit."""

import math
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal

MISSING = "–"

Limits = Iterable[float | None]


def exact(value: float) -> str:
    """Every digit, for a limit or a count."""
    if isinstance(value, int):
        return str(value)
    return repr(value + 0.0).removesuffix(".0")


def number(value: float | None, digits: int = 4, limits: Limits = ()) -> str:
    """To so many significant digits, or as many more as keep it on its own side of each limit."""
    if value is None or not math.isfinite(value):
        return MISSING
    if isinstance(value, int) or value.is_integer():
        return exact(value)
    bounds = [limit for limit in limits if limit is not None]
    for decimals in range(_decimals(value, digits), 17):
        shown = round(value, decimals)
        if _sides(shown, bounds) == _sides(value, bounds):
            return exact(shown)
    return exact(value)


def with_uncertainty(value: float, uncertainty: float, limits: Limits = ()) -> tuple[str, str]:
    """Both to U's second digit, or further until value ± U compares with each limit as it really does."""
    if not uncertainty:
        return number(value, limits=limits), "0"
    bounds = [limit for limit in limits if limit is not None]
    sides = _span_sides(exact(value), exact(uncertainty), bounds)
    first = _decimals(uncertainty, 2)
    if first and (round(value, first - 1), round(uncertainty, first - 1)) == (value, uncertainty):
        first -= 1
    for decimals in range(first, 17):
        shown = f"{round(value, decimals) + 0.0:.{decimals}f}", f"{uncertainty:.{decimals}f}"
        if _span_sides(*shown, bounds) == sides:
            return shown
    return exact(value), exact(uncertainty)


def percent(share: float | None, decimals: int = 1) -> str:
    """Only none is 0 % and only all is 100 %."""
    if share is None or not math.isfinite(share):
        return MISSING
    while decimals < 6 and 0 < share < 1 and round(100 * share, decimals) in (0, 100):
        decimals += 1
    return f"{100 * share:.{decimals}f} %"


def moment(time: datetime) -> str:
    """Such as ``2026-03-01 14:05:09 UTC+08:00``."""
    text = time.isoformat(" ", "seconds")
    return f"{text[:19]} UTC{text[19:]}"


def _decimals(value: float, digits: int) -> int:
    return max(0, digits - 1 - math.floor(math.log10(abs(value))))


def _sides(value: float, limits: list[float]) -> list[int]:
    return [(value > limit) - (value < limit) for limit in limits]


def _span_sides(value: str, uncertainty: str, limits: list[float]) -> list[int]:
    """In decimal arithmetic, as a reader would check it."""
    middle, half = Decimal(value), Decimal(uncertainty)
    bounds = [Decimal(exact(limit)) for limit in limits]
    return [
        (end > bound) - (end < bound) for end in (middle - half, middle, middle + half) for bound in bounds
    ]
