"""A European spread as one lognormal leg bought against another and a strike."""

import math
from dataclasses import dataclass

from engines.errors import Refusal
from engines.job import OptionJob
from engines.numerics.normal import normal_cdf
from engines.products.payoffs import WeightedSum


def not_long_and_short(job: OptionJob) -> str | None:
    payoff = job.contract.payoff
    if isinstance(payoff, WeightedSum) and min(payoff.weights) < 0 < max(payoff.weights):
        return None
    return "it needs a sum of two legs, one with a positive weight and one with a negative"


@dataclass(frozen=True)
class Legs:
    """The payoff on `long` - `short` - `strike`: forwards, with their logs' moments at expiry."""

    sign: int
    long: float
    short: float
    strike: float
    long_variance: float
    short_variance: float
    covariance: float
    discount: float

    @classmethod
    def of(cls, job: OptionJob) -> "Legs":
        payoff, market, expiry = job.contract.payoff, job.market, job.contract.expiry
        assert isinstance(payoff, WeightedSum)
        forwards = (market.forwards(expiry) * payoff.weights).tolist()
        long, short = (0, 1) if payoff.weights[0] > 0 else (1, 0)
        if not (forwards[long] and forwards[short]):
            raise OverflowError
        if payoff.strike - forwards[short] <= 0:
            raise Refusal(
                "strike_too_low",
                f"method {job.method.name} needs the short leg's forward plus the strike to be "
                f"positive, but S2 + K is {payoff.strike - forwards[short]:.6g}. Use quadrature or "
                "auto, or send the same option with the weights and the strike negated and call "
                "and put swapped",
                ("contract", "strike"),
            )
        moments = market.covariance(expiry).tolist()
        return cls(
            payoff.sign,
            forwards[long],
            -forwards[short],
            payoff.strike,
            moments[long][long],
            moments[short][short],
            moments[long][short],
            float(market.rate.discount(expiry)),
        )

    @property
    def short_share(self) -> float:
        """The part of the short leg and the strike together that is random."""
        return self.short / (self.short + self.strike)

    @property
    def log_moneyness(self) -> float:
        return math.log(self.long) - math.log(self.short + self.strike)

    @property
    def variance(self) -> float:
        """That of ln(long / short^share)."""
        share = self.short_share
        return self.long_variance - 2 * share * self.covariance + share**2 * self.short_variance

    def chance(self, distance: float) -> float:
        """The chance of exercise when ln(long / short^share) is `distance` above its boundary."""
        if self.variance <= 0:
            return float(self.sign * self.log_moneyness > 0)
        return normal_cdf(self.sign * distance / math.sqrt(self.variance))


def kirk(job: OptionJob) -> float:
    """Kirk (1995): Margrabe's formula, with the short leg and the strike as one asset."""
    legs = Legs.of(job)
    received = legs.long * legs.chance(legs.log_moneyness + legs.variance / 2)
    paid = (legs.short + legs.strike) * legs.chance(legs.log_moneyness - legs.variance / 2)
    return max(0.0, legs.sign * legs.discount * (received - paid))


def bjerksund_stensland(job: OptionJob) -> float:
    """Bjerksund and Stensland (2014): a lower bound, from exercising on Kirk's boundary."""
    legs = Legs.of(job)
    share = legs.short_share
    distance = legs.log_moneyness - legs.long_variance / 2 + share**2 * legs.short_variance / 2
    value = (
        legs.long * legs.chance(distance + legs.long_variance - share * legs.covariance)
        - legs.short * legs.chance(distance + legs.covariance - share * legs.short_variance)
        - legs.strike * legs.chance(distance)
    )
    return max(0.0, legs.sign * legs.discount * value)
