"""European sums and digitals on assets with normal volatility (Bachelier 1900)."""

import math

import numpy as np

from engines.job import OptionJob
from engines.methods.analytic.orthant import Orthant, why_no_orthants
from engines.methods.analytic.spread import ROUNDING
from engines.numerics.arrays import Floats
from engines.numerics.normal import normal_cdf, normal_pdf
from engines.products.payoffs import Digital, WeightedSum
from engines.risk.bumping import Bumps, bumped_greeks
from engines.valuation import Greeks, Valuation

_BUMPS = Bumps(vol=1e-6, rate=1e-6, time=1e-6)

# The expected payoff, its gradient and Hessian in the prices' means, and a bound on its error.
_Expectation = tuple[float, Floats, Floats, float]


def why_not_bachelier(job: OptionJob) -> str | None:
    payoff = job.contract.payoff
    if not all(asset.is_normal for asset in job.market.assets):
        return "it needs a normal volatility on every asset"
    if isinstance(payoff, WeightedSum) or (isinstance(payoff, Digital) and not payoff.pays_asset):
        return why_no_orthants(job)
    return "under normal volatility only sums and cash digitals have a formula"


def price_bachelier(job: OptionJob) -> Valuation:
    payoff, (discount, means, covariance) = job.contract.payoff, _moments(job)
    if isinstance(payoff, Digital):
        value, gradient, hessian, error = _digital(payoff, means, covariance)
    else:
        assert isinstance(payoff, WeightedSum)
        value, gradient, hessian, error = _sum(payoff, means, covariance)

    def to_first_order(moved: OptionJob) -> float:
        """By the heat equation, the slope in the covariance is half the Hessian in the means."""
        factor, centres, spread = _moments(moved)
        change = gradient @ (centres - means) + (hessian * (spread - covariance)).sum() / 2
        return float(factor * (value + change))

    pairs = hessian * job.market.overlaps(job.contract.expiry) * (1 - np.eye(len(means)))
    known = Greeks(discount * gradient, discount * hessian, correlation=discount * pairs)
    greeks = bumped_greeks(job, to_first_order, discount * value, _BUMPS, known)
    error = discount * (error + ROUNDING * max(job.contract.scale(job.market), value))
    return Valuation(
        discount * value, {"name": "closed_form"}, error, error <= job.tolerance, greeks
    )


def _moments(job: OptionJob) -> tuple[float, Floats, Floats]:
    market, expiry = job.market, job.contract.expiry
    means = market.spots + market.carry(expiry)
    return float(market.rate.discount(expiry)), means, market.covariance(expiry)


def _sum(payoff: WeightedSum, means: Floats, covariance: Floats) -> _Expectation:
    weights = payoff.sign * np.array(payoff.weights, dtype=float)
    gain = float(weights @ means) - payoff.sign * payoff.strike
    if not (deviation := math.sqrt(max(weights @ covariance @ weights, 0.0))):
        return max(gain, 0.0), weights * (gain > 0), np.zeros_like(covariance), 0.0
    chance, density = normal_cdf(gain / deviation), normal_pdf(gain / deviation)
    value = max(gain * chance + deviation * density, 0.0)
    return value, chance * weights, density / deviation * np.outer(weights, weights), 0.0


def _digital(payoff: Digital, means: Floats, covariance: Floats) -> _Expectation:
    sides = np.array(payoff.directions, dtype=float)
    # The orthant's thresholds suit numbers of order 1, and prices may have any size.
    units = sides * np.where(covariance.diagonal() > 0, np.sqrt(covariance.diagonal()), 1.0)
    squares = np.outer(units, units)
    event = Orthant((means - payoff.strikes) / units, covariance / squares)
    (chance, doubt), gradient, cash = event.probability(), event.gradient(), float(payoff.cash)
    hessian = event.hessian(gradient) / squares
    return cash * chance, cash * gradient / units, cash * hessian, cash * doubt
