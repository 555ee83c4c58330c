"""Whether means differ by more than chance, when many are compared at once."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, variance

from rig.stats.distributions import t_tails


def t_test(old: Sequence[float], new: Sequence[float], least_noise: float) -> float:
    """The two-sided p of Student's test. The pooled deviation is taken to be at least ``least_noise``."""
    df = len(old) + len(new) - 2
    pooled = ((len(old) - 1) * variance(old) + (len(new) - 1) * variance(new)) / df
    noise = max(math.sqrt(pooled), least_noise)
    return t_tails((fmean(new) - fmean(old)) / (noise * math.sqrt(1 / len(old) + 1 / len(new))), df)


def significant(p: Mapping[str, float], weights: Mapping[str, int], false_alarm_rate: float) -> set[str]:
    """Holm's weighted procedure: all the tests together give a false alarm at no more than this rate."""
    found, weight_left = set(), sum(weights.values())
    for name in sorted(p, key=lambda name: p[name] / weights[name]):
        if p[name] > false_alarm_rate * weights[name] / weight_left:
            break
        found.add(name)
        weight_left -= weights[name]
    return found
