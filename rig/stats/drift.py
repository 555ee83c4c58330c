"""Whether one slot's newest readings differ from its first ones.

A 3-sigma rule fires once in 370 readings, which on 80 charts is every fifth unit. Nor are these readings
normal: times and distances come in steps, and a defective unit lies far out. So the tests go by rank,
which assumes no distribution, and a change must also be large enough to matter beside the limits.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import Literal

from rig.stats.capability import margin, within
from rig.stats.robust import rank_z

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
    """``before`` and ``after`` are medians; for scatter, they are mean distances from the median."""
    window: int
    """How many of the newest readings show it."""


def baseline_size(readings: int) -> int:
    return min(BASELINE, readings // 2)


def find_drift(
    baseline: Sequence[float], later: Sequence[float], low: float | None, high: float | None
) -> Drift | None:
    """Both sequences are oldest first. Only the newest readings of ``later`` are tested."""
    if len(baseline) + len(later) < FEWEST:
        return None
    centre = median(baseline)
    least_change = _SHARE_OF_MARGIN * abs(margin(centre, low, high) or 0)
    for window in _WINDOWS:
        recent = later[-window:]
        now = median(recent)
        if abs(now - centre) > least_change and abs(rank_z(recent, baseline)) >= _RANK_Z:
            return Drift("up" if now > centre else "down", centre, now, len(recent))
    # Readings outside the limits are reported as failures. Here they would distort the scatter.
    before, after = (
        [abs(value - middle) for value in within(values, low, high)]
        for values, middle in ((baseline, centre), (recent, now))
    )
    grew = before and after and fmean(after) - fmean(before) > least_change / 4
    if grew and (rank_z(after, before) >= _RANK_Z or _has_outliers(before, after)):
        return Drift("scatter", fmean(before), fmean(after), len(recent))
    return None


def _has_outliers(baseline: Sequence[float], recent: Sequence[float]) -> bool:
    """A loose contact spoils only some readings, but those lie well beyond any seen before."""
    far_out = 1.25 * max(baseline)
    beyond = sum(value > far_out for value in recent)
    chance = math.comb(len(recent), beyond) / math.comb(len(baseline) + len(recent), beyond)
    return chance < _EXTREMES_CHANCE
