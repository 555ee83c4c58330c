"""A plan's operating curve: how likely it is to accept a lot, against the share of bad units in it."""

import bisect

from rig.lots.sampling import SamplingPlan
from rig.stats.distributions import binomial_tail, hypergeometric_tail

_STEPS = 100_000


def is_small_lot(plan: SamplingPlan) -> bool:
    """Where the sample is over a tenth of the lot, drawing without replacement changes the odds."""
    return plan.sample_size * 10 > plan.lot_size


def chance_to_accept(plan: SamplingPlan, share_bad: float) -> float:
    """Binomial; for a small lot hypergeometric, at the nearest whole number of bad units."""
    if is_small_lot(plan):
        bad = round(share_bad * plan.lot_size)
        return hypergeometric_tail(plan.reject - 1, plan.sample_size, bad, plan.lot_size)
    return binomial_tail(plan.reject - 1, plan.sample_size, share_bad)


def share_accepted_at(plan: SamplingPlan, chance: float) -> float:
    """The smallest share of bad units at which the chance of acceptance has fallen to this."""
    steps = plan.lot_size if is_small_lot(plan) else _STEPS
    step = bisect.bisect_left(range(steps), True, key=lambda at: chance_to_accept(plan, at / steps) <= chance)
    return step / steps


def operating_curve(plan: SamplingPlan) -> list[tuple[float, float]]:
    """Shares of bad units, each with its chance of acceptance, until that chance has fallen to 0.5 %."""
    end = share_accepted_at(plan, 0.005)
    shares = [end * step / 80 for step in range(81)]
    if is_small_lot(plan):
        shares = sorted({round(share * plan.lot_size) / plan.lot_size for share in shares})
    return [(share, chance_to_accept(plan, share)) for share in shares]
