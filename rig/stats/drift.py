"""Whether one slot's newest readings differ from its first ones.

A 3-sigma rule fires once in 370 readings, which on 80 charts is every fifth unit. Nor are these readings
normal: times and distances come in steps, and a defective unit lies far out. So the tests go by rank,
which assumes no distribution, and a change must also be large enough to matter beside the limits.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import Literal

from rig.stats.capability import margin, within

BASELINE = 100
FEWEST = 50
_WINDOWS = (10, 30)
_RANK_Z = 4.2
_EXTREMES_CHANCE = 1e-5
_SHARE_OF_MARGIN = 0.05


@dataclass(frozen=True)
class Drift:
    kind: Literal["up", "down", "scatter"]
    before: float
    after: float
    """Medians; for scatter, mean distances from the median."""
    window: int
    """How many of the newest readings show it."""


def baseline_size(readings: int) -> int:
    return min(BASELINE, readings // 2)


def find_drift(
    baseline: Sequence[float], later: Sequence[float], low: float | None, high: float | None
) -> Drift | None:
    """Both oldest first; of ``later``, only the end is looked at."""
    if len(baseline) + len(later) < FEWEST:
        return None
    ordered, centre = sorted(baseline), median(baseline)
    matters = _SHARE_OF_MARGIN * abs(margin(centre, low, high) or 0)
    for window in _WINDOWS:
        recent = later[-window:]
        now = median(recent)
        if abs(now - centre) > matters and abs(_rank_z(ordered, recent)) >= _RANK_Z:
            return Drift("up" if now > centre else "down", centre, now, len(recent))
    # Units outside the limits are in the Pareto; here they would hide a change, or pose as one.
    before, after = (
        [abs(value - middle) for value in within(values, low, high)]
        for values, middle in ((ordered, centre), (recent, now))
    )
    if before and after and fmean(after) - fmean(before) > matters / 4:
        before.sort()
        if _rank_z(before, after) >= _RANK_Z or _has_the_extremes(before, after):
            return Drift("scatter", fmean(before), fmean(after), len(recent))
    return None


def _rank_z(ordered: Sequence[float], recent: Sequence[float]) -> float:
    """Mann and Whitney's statistic. Leaving out the correction for ties errs towards silence."""
    below = sum(bisect_left(ordered, value) + bisect_right(ordered, value) for value in recent) / 2
    pairs = len(ordered) * len(recent)
    return (below - pairs / 2) / math.sqrt(pairs * (len(ordered) + len(recent) + 1) / 12)


def _has_the_extremes(ordered: Sequence[float], recent: Sequence[float]) -> bool:
    """A loose contact spoils only some readings, but those lie well beyond any seen before."""
    beyond = sum(value > 1.25 * ordered[-1] for value in recent)
    chance = math.comb(len(recent), beyond) / math.comb(len(ordered) + len(recent), beyond)
    return chance < _EXTREMES_CHANCE
