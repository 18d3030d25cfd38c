"""From derivatives in the spots to every Greek, under the lognormal model.

Volatilities and correlations enter the pricing equation only as the weights of the gammas, and
rates only as the weights of the deltas and the value. So each Greek is a weighted sum of those
three, accumulated over the time that the option stays alive.
"""

from typing import NamedTuple

import numpy as np

from engines.core.arrays import Floats
from engines.core.jit import kernel
from engines.core.market import Market
from engines.core.valuation import Greeks


class Exposure(NamedTuple):
    """A value V with its cash deltas S_i dV/dS_i and cash gammas S_i S_j d2V/dS_i dS_j."""

    value: float
    slope: Floats
    curvature: Floats

    def times(self, factor: float) -> "Exposure":
        return Exposure(self.value * factor, self.slope * factor, self.curvature * factor)


def greeks_from(market: Market, today: Exposure, lifetime: Exposure, alive: bool) -> Greeks:
    """`lifetime` is the discounted exposure expected over the option's life, times years.

    For a European option that is today's exposure times the expiry. An option that is exercised
    at once is not `alive`, and has no theta.
    """
    delta, gamma, vega, theta, rho, dividend_rho, correlation = _weigh(
        *market.for_kernels(),
        float(market.rate.forward(0.0)),
        today.value,
        today.slope,
        today.curvature,
        lifetime.value,
        lifetime.slope,
        lifetime.curvature,
    )
    return Greeks(delta, gamma, vega, theta if alive else 0.0, rho, dividend_rho, correlation)


@kernel
def _weigh(
    assets: Floats,
    correlation: Floats,
    short_rate: float,
    value: float,
    slope: Floats,
    curvature: Floats,
    lifetime_value: float,
    lifetime_slope: Floats,
    lifetime_curvature: Floats,
) -> tuple[Floats, Floats, Floats, float, float, Floats, Floats]:
    count = len(assets)
    delta, vega, dividend_rho = np.zeros(count), np.zeros(count), np.zeros(count)
    gamma, pairs = np.zeros((count, count)), np.zeros((count, count))
    theta, rho = short_rate * value, -lifetime_value
    for i in range(count):
        spot, vol = assets[i, 0], assets[i, 1]
        delta[i] = slope[i] / spot
        if assets[i, 3]:
            theta -= (short_rate - assets[i, 2]) * slope[i]
            rho += lifetime_slope[i]
            dividend_rho[i] = -lifetime_slope[i]
        for j in range(count):
            other_spot, other_vol = assets[j, 0], assets[j, 1]
            gamma[i, j] = (curvature[i, j] + curvature[j, i]) / (2 * spot * other_spot)
            theta -= correlation[i, j] * vol * other_vol * curvature[i, j] / 2
            accumulated = (lifetime_curvature[i, j] + lifetime_curvature[j, i]) / 2
            vega[i] += correlation[i, j] * other_vol * accumulated
            if j < i:
                pairs[i, j] = pairs[j, i] = vol * other_vol * accumulated
    return delta, gamma, vega, theta, rho, dividend_rho, pairs
