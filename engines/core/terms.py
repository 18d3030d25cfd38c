"""A struck payoff as a few lognormal terms, one of which is the strike.

The payoff is proportional to its terms taken together, so only their ratios are random. That is
what cuts dimensions: an exchange option, or a geometric basket of any size, has two terms and
one ratio.
"""

import math
from dataclasses import dataclass

import numpy as np

from engines.core.arrays import Floats
from engines.core.exposure import Exposure
from engines.core.market import Market
from engines.core.payoffs import Geometric, LogSum, Rainbow, WeightedSum

# x is (exp(p x) - 1) / p to within p x^2 / 2, which makes a log basket a geometric one.
_LOG_AS_POWER = 1e-7


@dataclass(frozen=True, eq=False)
class Terms:
    """The payoff max(0, chosen rival + the sum of the other terms).

    Term j is worth `amounts[j]` today, with its sign, and moves as the product of the prices to
    the powers `powers[j]`. The first `rivals` terms compete: `pick` is +1 if the largest of them
    counts and -1 if the smallest does. A plain sum has one rival.
    """

    amounts: Floats
    powers: Floats
    rivals: int = 1
    pick: int = 1

    def covariance(self, market: Market) -> Floats:
        """Annual covariance of the terms' logarithms."""
        return self.powers @ market.covariance @ self.powers.T

    def growth(self, market: Market) -> tuple[Floats, Floats]:
        """Per term, a and b such that its discounted forward grows at a x short rate + b."""
        convexity = (self.covariance(market).diagonal() - self.powers @ market.vols**2) / 2
        stock_powers = self.powers * market.is_stock
        return stock_powers.sum(axis=1) - 1, convexity - stock_powers @ market.yields

    def forwards(
        self, market: Market, times: Floats, growth: tuple[Floats, Floats] | None = None
    ) -> Floats:
        """Today's value of each term received at each time: one row per time."""
        per_rate, constant = growth or self.growth(market)
        exponent = market.rate.integral(times)[:, None] * per_rate + times[:, None] * constant
        return self.amounts * np.exp(exponent)

    def exposure(self, slope: Floats, curvature: Floats) -> Exposure:
        """The exposure to the assets, given the cash deltas and cash gammas to the terms."""
        to_assets = slope @ self.powers
        second = self.powers.T @ (curvature + np.diag(slope)) @ self.powers
        return Exposure(float(slope.sum()), to_assets, second - np.diag(to_assets))


def terms_of(payoff: WeightedSum | Geometric | LogSum | Rainbow, spots: Floats) -> Terms:
    sign, strike, count = payoff.sign, payoff.strike, len(spots)
    rivals, pick = 1, 1
    if isinstance(payoff, Rainbow):
        amounts, powers = spots, np.eye(count)
        rivals, pick = count, sign if payoff.on_max else -sign
    elif isinstance(payoff, WeightedSum):
        amounts, powers = spots * payoff.weights, np.eye(count)
    elif isinstance(payoff, Geometric):
        amounts, powers = np.array([payoff.index(spots)]), np.array([payoff.weights], dtype=float)
    else:
        moneyness = float(payoff.index(spots)) - strike
        power = _LOG_AS_POWER / max(1.0, abs(moneyness))
        amounts = np.array([math.exp(power * moneyness) / power])
        powers, strike = power * np.array([payoff.weights]), 1 / power
    amounts = sign * np.append(amounts, -strike)
    powers = np.vstack((powers, np.zeros(count)))
    present = amounts != 0
    return Terms(amounts[present], powers[present], rivals, pick)


def ratio_loadings(covariance: Floats) -> Floats:
    """One row per term and one column per independent source of movement in their ratios.

    The columns are orthogonal, the strongest comes first, and each sums to zero.
    """
    centred = covariance - covariance.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(centred)
    moving = variances > 1e-13 * covariance.diagonal().max()
    return np.ascontiguousarray((axes[:, moving] * np.sqrt(variances[moving]))[:, ::-1])


def balanced(amounts: Floats) -> Floats:
    """The amounts rescaled to lie at the money: the positive sum to 1, the negative to -1."""
    gains = amounts > 0
    return amounts / np.where(gains, amounts[gains].sum(), -amounts[~gains].sum())
