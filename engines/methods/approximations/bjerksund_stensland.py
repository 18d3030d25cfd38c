"""Bjerksund and Stensland (2014): the exact value of exercising on Kirk's boundary.

That rule is not the best one, so the result is a lower bound.
"""

from engines.job import OptionJob
from engines.methods.approximations.two_legs import Legs


def bjerksund_stensland(job: OptionJob) -> float:
    legs = Legs.of(job)
    share = legs.short_share
    distance = legs.log_moneyness - legs.long_variance / 2 + share**2 * legs.short_variance / 2
    value = (
        legs.long * legs.chance(distance + legs.long_variance - share * legs.covariance)
        - legs.short * legs.chance(distance + legs.covariance - share * legs.short_variance)
        - legs.strike * legs.chance(distance)
    )
    return max(0.0, legs.sign * legs.discount * value)
