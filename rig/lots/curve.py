"""A plan's operating curve: how likely it is to accept a lot, against the share of bad units in it."""

import bisect
import math

from rig.lots.sampling import SamplingPlan

_STEPS = 100_000


def is_small_lot(plan: SamplingPlan) -> bool:
    """Where the sample is over a tenth of the lot, drawing without replacement changes the odds."""
    return plan.sample_size * 10 > plan.lot_size


def chance_to_accept(plan: SamplingPlan, share_bad: float) -> float:
    """Binomial; for a small lot hypergeometric, at the nearest whole number of bad units."""
    n, size = plan.sample_size, plan.lot_size
    found = range(min(plan.reject, n + 1))
    if not is_small_lot(plan):
        return min(1.0, sum(math.comb(n, d) * share_bad**d * (1 - share_bad) ** (n - d) for d in found))
    bad = round(share_bad * size)
    logs = (_log_ways(bad, d) + _log_ways(size - bad, n - d) - _log_ways(size, n) for d in found)
    return min(1.0, sum(map(math.exp, logs)))


def share_accepted_at(plan: SamplingPlan, chance: float) -> float:
    """The smallest share of bad units at which the chance of acceptance has fallen to this."""
    steps = plan.lot_size if is_small_lot(plan) else _STEPS
    step = bisect.bisect_left(range(steps), True, key=lambda at: chance_to_accept(plan, at / steps) <= chance)
    return step / steps


def operating_curve(plan: SamplingPlan) -> list[tuple[float, float]]:
    """Shares of bad units and their chances, as far as acceptance is still thinkable."""
    end = share_accepted_at(plan, 0.005)
    shares = [end * step / 80 for step in range(81)]
    if is_small_lot(plan):
        shares = sorted({round(share * plan.lot_size) / plan.lot_size for share in shares})
    return [(share, chance_to_accept(plan, share)) for share in shares]


def _log_ways(of: int, chosen: int) -> float:
    if not 0 <= chosen <= of:
        return -math.inf
    return math.lgamma(of + 1) - math.lgamma(chosen + 1) - math.lgamma(of - chosen + 1)
