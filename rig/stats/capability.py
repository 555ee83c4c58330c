"""Process capability and the limits of individuals charts, by the conventions of the usual tables."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import sub

from rig.errors import InputError

CAPABLE = 1.33
FEWEST_FOR_CAPABILITY = 30

# Published results use these rounded values, not the exact ones.
_D2 = (
    *(1.128, 1.693, 2.059, 2.326, 2.534, 2.704, 2.847, 2.970, 3.078, 3.173, 3.258, 3.336),
    *(3.407, 3.472, 3.532, 3.588, 3.640, 3.689, 3.735, 3.778, 3.819, 3.858, 3.895, 3.931),
)
D2 = dict(enumerate(_D2, 2))
_D4 = 3.267


@dataclass(frozen=True)
class Capability:
    """An index is None where it cannot be computed: with no spread, and Cp and Pp with one limit."""

    n: int
    mean: float
    cp: float | None
    cpk: float | None
    pp: float | None
    ppk: float | None
    sigma_within: float | None
    sigma_overall: float | None


@dataclass(frozen=True)
class ControlLimits:
    centre: float
    sigma: float
    lower: float
    upper: float
    mean_range: float
    upper_range: float


def capability(
    values: Sequence[float], low: float | None, high: float | None, subgroups: Sequence[Sequence[float]] = ()
) -> Capability:
    """Of one or more values in time order. Without subgroups, sigma within comes from their moving range."""
    mean, overall = mean_and_deviation(values)
    if len(values) < 2:
        return Capability(1, mean, None, None, None, None, None, None)
    short_term = _sigma_of_subgroups(subgroups) if subgroups else _mean_moving_range(values) / D2[2]
    cp, cpk = _indices(mean, short_term, low, high)
    pp, ppk = _indices(mean, overall, low, high)
    return Capability(len(values), mean, cp, cpk, pp, ppk, short_term, overall)


def control_limits(values: Sequence[float]) -> ControlLimits:
    """Of an individuals and a moving-range chart, from two or more values in time order."""
    centre, mean_range = mean_and_deviation(values)[0], _mean_moving_range(values)
    sigma = mean_range / D2[2]
    return ControlLimits(centre, sigma, centre - 3 * sigma, centre + 3 * sigma, mean_range, _D4 * mean_range)


def mean_and_deviation(values: Sequence[float]) -> tuple[float, float]:
    """The deviation is the sample's (n - 1), and exactly 0 for values that differ only by rounding error."""
    mean = math.fsum(values) / len(values)
    # math.dist does the two-pass sum of squares in C; statistics.stdev takes a hundred times as long.
    deviation = math.dist(values, (mean,) * len(values)) / math.sqrt(max(1, len(values) - 1))
    return (values[0], 0.0) if is_rounding_error(deviation, mean) else (mean, deviation)


def is_rounding_error(deviation: float, level: float) -> bool:
    return deviation <= 1e-14 * abs(level)


def check_limits(low: float | None, high: float | None) -> None:
    if not all(abs(limit) < 1e100 for limit in (low, high) if limit is not None):
        raise InputError("--low and --high must be finite numbers. Leave out the one that does not apply.")
    if low is not None and high is not None and low >= high:
        raise InputError(f"--low ({low:g}) must be below --high ({high:g}). Correct one of them.")


def margin(value: float, low: float | None, high: float | None) -> float | None:
    """The distance to the nearer limit, negative outside."""
    distances = [sign * (value - limit) for sign, limit in ((1, low), (-1, high)) if limit is not None]
    return min(distances, default=None)


def within(values: Iterable[float], low: float | None, high: float | None) -> list[float]:
    least, most = -math.inf if low is None else low, math.inf if high is None else high
    return [value for value in values if least <= value <= most]


def _mean_moving_range(values: Sequence[float]) -> float:
    return sum(map(abs, map(sub, islice(values, 1, None), values))) / (len(values) - 1)


def _sigma_of_subgroups(subgroups: Sequence[Sequence[float]]) -> float:
    largest = max(map(len, subgroups))
    if largest not in D2:
        raise InputError(
            f"The largest subgroup has {largest} value(s); ranges need 2 to {max(D2)}. Regroup them."
        )
    estimates = [(max(group) - min(group)) / D2[len(group)] for group in subgroups if len(group) > 1]
    return math.fsum(estimates) / len(estimates)


def _indices(
    mean: float, sigma: float, low: float | None, high: float | None
) -> tuple[float | None, float | None]:
    nearest = margin(mean, low, high)
    if nearest is None or is_rounding_error(sigma, mean):
        return None, None
    return None if low is None or high is None else (high - low) / (6 * sigma), nearest / (3 * sigma)
