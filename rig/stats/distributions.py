"""The tails of the F and t distributions. SciPy would add a hundred megabytes to a Pi for these two."""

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


def _incomplete_beta(x: float, a: float, b: float) -> float:
    """Regularised, by its hypergeometric series, which converges quickly on the nearer side."""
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
