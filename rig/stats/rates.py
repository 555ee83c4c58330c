"""How high a failure rate could be, given what was seen."""

import math


def upper_bound(failures: int, tries: int, confidence: float) -> float:
    """Clopper and Pearson's exact one-sided bound: the rate at which so few failures become that unlikely."""
    if failures >= tries:
        return 1.0
    low, high = failures / tries, 1.0
    while high - low > 1e-10 * high:
        rate = (low + high) / 2
        if _chance_of_at_most(failures, tries, rate) > 1 - confidence:
            low = rate
        else:
            high = rate
    return high


def _chance_of_at_most(failures: int, tries: int, rate: float) -> float:
    """For a rate above the one seen the terms fall from the last one down, so few are needed."""
    ways = math.lgamma(tries + 1) - math.lgamma(failures + 1) - math.lgamma(tries - failures + 1)
    total = term = math.exp(ways + failures * math.log(rate) + (tries - failures) * math.log1p(-rate))
    for count in range(failures, 0, -1):
        term *= count / (tries - count + 1) * (1 - rate) / rate
        total += term
        if term <= 1e-17 * total:
            break
    return total
