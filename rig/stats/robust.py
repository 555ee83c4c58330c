"""Comparisons by ranks and medians, which assume no distribution and which a few outliers cannot sway."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from statistics import median

# Chance alone exceeds this once in a thousand. A lot has a dozen measurements, and each gets this test.
_SHIFT_Z = 3.29


def rank_z(values: Sequence[float], earlier: Sequence[float]) -> float:
    """The Mann-Whitney statistic as a z score, positive if ``values`` tend to be the higher ones.

    There is no correction for ties, so with ties the score is a little too near to zero.
    """
    ordered, pairs = sorted(earlier), len(values) * len(earlier)
    below = sum(bisect_left(ordered, value) + bisect_right(ordered, value) for value in values) / 2
    return (below - pairs / 2) / math.sqrt(pairs * (len(values) + len(earlier) + 1) / 12)


def robust_sigma(values: Sequence[float]) -> float:
    """The median absolute deviation, scaled to equal the standard deviation of normal values."""
    centre = median(values)
    return 1.4826 * median(abs(value - centre) for value in values)


def is_shifted(values: Sequence[float], earlier: Sequence[float], uncertainty: float = 0) -> bool:
    """Whether the median has moved by more than chance, the earlier spread and the uncertainty."""
    if not values or not earlier:
        return False
    moved = abs(median(values) - median(earlier))
    return abs(rank_z(values, earlier)) > _SHIFT_Z and moved > max(robust_sigma(earlier), uncertainty)
