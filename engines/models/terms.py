"""A struck payoff as a few lognormal terms, one of which is the strike.

The payoff is proportional to its terms taken together, so only their ratios are random. That is
what cuts dimensions: an exchange option, or a geometric basket of any size, has two terms and
one ratio.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from engines.market import Curve, Market
from engines.numerics.arrays import Floats
from engines.numerics.jit import kernel
from engines.products.payoffs import Geometric, LogSum, Rainbow, WeightedSum

# x is (exp(p x) - 1) / p to within p x^2 / 2, which makes a log basket a geometric one.
_LOG_AS_POWER = 1e-7


class DriftAndCovariance(NamedTuple):
    """How the terms move: the annual covariance of their logs, and their growth.

    A term's discounted forward grows at `drift_per_rate` x the short rate + `fixed_drift`.
    """

    covariance: Floats
    drift_per_rate: Floats
    fixed_drift: Floats


class Terms(NamedTuple):
    """The payoff max(0, the best or worst rainbow leg + the sum of the other terms).

    Term j is worth `amounts[j]` today, with its sign, and moves as the product of the prices to
    the powers `powers[j]`. The first `rainbow_legs` terms compete: `best_or_worst` is +1 if the
    largest of them counts and -1 if the smallest does. A plain sum has one leg.
    """

    amounts: Floats
    powers: Floats
    rainbow_legs: int = 1
    best_or_worst: int = 1

    def dynamics(self, market: Market, expiry: float) -> DriftAndCovariance:
        return DriftAndCovariance(*drift_and_covariance(self.powers, *market.averages(expiry)))

    def forwards(self, dynamics: DriftAndCovariance, rate: Curve, times: Floats) -> Floats:
        """Today's value of each term received at each time, along a new last axis."""
        flat = times.ravel()
        found = forwards_of(
            self.amounts, dynamics.drift_per_rate, dynamics.fixed_drift, flat, rate.integral(flat)
        )
        return found.reshape(*times.shape, -1)

    def proceeds(self, amounts: Floats) -> float:
        """What exercise gives if the terms are worth these amounts; it may be negative."""
        values = amounts.tolist()
        choose = max if self.best_or_worst > 0 else min
        return float(choose(values[: self.rainbow_legs]) + sum(values[self.rainbow_legs :]))


def terms_of(payoff: WeightedSum | Geometric | LogSum | Rainbow, spots: Floats) -> Terms:
    sign, strike, count = payoff.sign, payoff.strike, len(spots)
    rainbow_legs, best_or_worst, powers = 1, 1, _each_asset(count)
    if isinstance(payoff, Rainbow):
        amounts, rainbow_legs, best_or_worst = (
            spots.tolist(),
            count,
            sign if payoff.on_max else -sign,
        )
    elif isinstance(payoff, WeightedSum):
        amounts = [w * spot for w, spot in zip(payoff.weights, spots.tolist(), strict=True)]
    else:
        amounts, powers = [float(payoff.index(spots))], np.array([payoff.weights, [0.0] * count])
        if isinstance(payoff, LogSum):
            moneyness = amounts[0] - strike
            power = _LOG_AS_POWER / max(1.0, abs(moneyness))
            amounts, powers, strike = (
                [math.exp(power * moneyness) / power],
                power * powers,
                1 / power,
            )
    signed = [*amounts, -strike] if sign > 0 else [*(-amount for amount in amounts), strike]
    if not all(signed):
        kept = [term for term, amount in enumerate(signed) if amount]
        signed, powers = [signed[term] for term in kept], powers.take(kept, axis=0)
    return Terms(np.array(signed, dtype=float), powers, rainbow_legs, best_or_worst)


@cache
def _each_asset(count: int) -> Floats:
    """The powers of one term per asset, and then of the strike."""
    return np.eye(count + 1, count)


@kernel
def drift_and_covariance(
    powers: Floats, assets: Floats, correlation: Floats
) -> tuple[Floats, Floats, Floats]:
    terms, count = powers.shape
    covariance, drift_per_rate, fixed_drift = (
        np.zeros((terms, terms)),
        np.zeros(terms),
        np.zeros(terms),
    )
    for term in range(terms):
        drift_per_rate[term] = -1.0
        for i in range(count):
            if powers[term, i] == 0:
                continue
            vol, dividend_yield, is_stock = assets[i, 1], assets[i, 2], assets[i, 3]
            drift_per_rate[term] += powers[term, i] * is_stock
            fixed_drift[term] -= powers[term, i] * dividend_yield * is_stock
            for j in range(count):
                shared = powers[term, i] * vol * correlation[i, j] * assets[j, 1]
                # Ito's term, arranged to be exactly zero for a single asset.
                fixed_drift[term] += shared * (powers[term, j] - (i == j)) / 2
                for other in range(terms):
                    covariance[term, other] += shared * powers[other, j]
    return covariance, drift_per_rate, fixed_drift


@kernel
def forwards_of(
    amounts: Floats, drift_per_rate: Floats, fixed_drift: Floats, times: Floats, integrals: Floats
) -> Floats:
    forwards = np.empty((len(times), len(amounts)))
    for k in range(len(times)):
        for term in range(len(amounts)):
            growth = integrals[k] * drift_per_rate[term] + times[k] * fixed_drift[term]
            forwards[k, term] = amounts[term] * math.exp(growth)
    return forwards


@kernel
def to_assets(
    powers: Floats, cash_delta: Floats, cash_gamma: Floats
) -> tuple[float, Floats, Floats]:
    """From cash deltas and gammas to the terms, the value and those to the assets."""
    terms, count = powers.shape
    value, first, second = 0.0, np.zeros(count), np.zeros((count, count))
    for term in range(terms):
        value += cash_delta[term]
        for i in range(count):
            if powers[term, i] == 0:
                continue
            first[i] += powers[term, i] * cash_delta[term]
            for j in range(count):
                total = cash_delta[term] * (powers[term, j] - (i == j))
                for other in range(terms):
                    total += cash_gamma[term, other] * powers[other, j]
                second[i, j] += powers[term, i] * total
    return value, first, second


@kernel
def ratio_loadings(covariance: Floats) -> Floats:
    """One row per term and one column per independent source of movement in their ratios.

    The columns are orthogonal, the strongest comes first, and each sums to zero.
    """
    count = len(covariance)
    means, centred, grand, largest = np.zeros(count), np.empty((count, count)), 0.0, 0.0
    for i in range(count):
        largest = max(largest, covariance[i, i])
        for j in range(count):
            means[i] += covariance[i, j] / count
        grand += means[i] / count
    for i in range(count):
        for j in range(count):
            centred[i, j] = covariance[i, j] - means[i] - means[j] + grand
    variances, axes = np.linalg.eigh(centred)
    moving = 0
    while moving < count and variances[-1 - moving] > 1e-13 * largest:
        moving += 1
    loadings = np.empty((count, moving))
    for axis in range(moving):
        for i in range(count):
            loadings[i, axis] = axes[i, -1 - axis] * math.sqrt(variances[-1 - axis])
    return loadings


def balanced(amounts: Floats) -> Floats:
    """The amounts rescaled to lie at the money: the positive sum to 1, the negative to -1."""
    values = amounts.tolist()
    gains, losses = sum(v for v in values if v > 0), -sum(v for v in values if v <= 0)
    return amounts / [gains if value > 0 else losses for value in values]
