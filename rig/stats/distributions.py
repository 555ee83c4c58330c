"""The tails of four distributions. SciPy has them too, but would add a hundred megabytes to a Pi."""

import math
from itertools import count


def f_tail(f: float, numerator_df: float, denominator_df: float) -> float:
    """The chance of a ratio this large or larger."""
    return _incomplete_beta(
        denominator_df / (denominator_df + numerator_df * f), denominator_df / 2, numerator_df / 2
    )


def t_tails(t: float, df: float) -> float:
    """The chance of a value this far from zero or further, on either side."""
    return f_tail(t * t, 1, df)


def binomial_tail(failures: int, tries: int, rate: float) -> float:
    """The chance of this many failures or fewer."""
    if failures >= tries or rate <= 0:
        return 1.0
    if rate >= 1:
        return 0.0
    if failures > tries * rate:
        return 1 - binomial_tail(tries - failures - 1, tries, 1 - rate)
    # Below the mean each term is smaller than the one above it, so the sum can stop early.
    log_chance = _log_ways(tries, failures) + failures * math.log(rate)
    total = term = math.exp(log_chance + (tries - failures) * math.log1p(-rate))
    for fewer in range(failures, 0, -1):
        term *= fewer / (tries - fewer + 1) * (1 - rate) / rate
        total += term
        if term <= 1e-17 * total:
            break
    return total


def hypergeometric_tail(found: int, sample: int, bad: int, size: int) -> float:
    """The chance of finding this many bad units or fewer, if a lot of ``size`` units has ``bad`` of them."""
    ways = (_log_ways(bad, each) + _log_ways(size - bad, sample - each) for each in range(found + 1))
    return min(1.0, sum(math.exp(each - _log_ways(size, sample)) for each in ways))


def rate_upper_bound(failures: int, tries: int, confidence: float) -> float:
    """How high a failure rate could be, given what was seen: the exact one-sided Clopper-Pearson bound."""
    if failures >= tries:
        return 1.0
    low, high = failures / tries, 1.0
    while high - low > 1e-10 * high:
        rate = (low + high) / 2
        if binomial_tail(failures, tries, rate) > 1 - confidence:
            low = rate
        else:
            high = rate
    return high


def _log_ways(of: int, chosen: int) -> float:
    if not 0 <= chosen <= of:
        return -math.inf
    return math.lgamma(of + 1) - math.lgamma(chosen + 1) - math.lgamma(of - chosen + 1)


def _incomplete_beta(x: float, a: float, b: float) -> float:
    """The regularised function, by its series. For a large x, the mirrored series converges faster."""
    if not 0 < x < 1:
        return float(x >= 1)
    if x > (a + 1) / (a + b + 2) and 1 - x < (b + 1) / (a + b + 2):
        return 1 - _incomplete_beta(1 - x, b, a)
    total = term = 1.0
    for step in count():
        term *= x * (a + b + step) / (a + 1 + step)
        total += term
        if term < 1e-17 * total:
            break
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return total / a * math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta)
