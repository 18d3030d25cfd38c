"""Kirk (1995): Margrabe's formula, with the short leg and the strike as one lognormal asset."""

from engines.job import OptionJob
from engines.methods.approximations.two_legs import Legs


def kirk(job: OptionJob) -> float:
    legs = Legs.of(job)
    received = legs.long * legs.chance(legs.log_moneyness + legs.variance / 2)
    paid = (legs.short + legs.strike) * legs.chance(legs.log_moneyness - legs.variance / 2)
    return max(0.0, legs.sign * legs.discount * (received - paid))
