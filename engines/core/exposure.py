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

Weighed = tuple[
    Floats, Floats, Floats, float, float, Floats, Floats
]  # the first fields of `Greeks`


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
    short_rate = float(market.rate.forward(0.0))
    return Greeks(*weigh(*market.for_kernels(), short_rate, (*today,), (*lifetime,), 1.0, alive))


@kernel
def weigh(
    assets: Floats,
    correlation: Floats,
    short_rate: float,
    today: tuple[float, Floats, Floats],
    yearly: tuple[float, Floats, Floats],
    years: float,
    alive: bool,
) -> Weighed:
    """`greeks_from` for kernels. The lifetime exposure is `years` times `yearly`."""
    value, slope, curvature = today
    yearly_value, yearly_slope, yearly_curvature = yearly
    count = len(assets)
    delta, vega, dividend_rho = np.zeros(count), np.zeros(count), np.zeros(count)
    gamma, pairs = np.zeros((count, count)), np.zeros((count, count))
    theta, rho = short_rate * value, -years * yearly_value
    for i in range(count):
        spot, vol = assets[i, 0], assets[i, 1]
        delta[i] = slope[i] / spot
        if assets[i, 3]:
            theta -= (short_rate - assets[i, 2]) * slope[i]
            rho += years * yearly_slope[i]
            dividend_rho[i] = -years * yearly_slope[i]
        for j in range(count):
            other_spot, other_vol = assets[j, 0], assets[j, 1]
            gamma[i, j] = (curvature[i, j] + curvature[j, i]) / (2 * spot * other_spot)
            theta -= correlation[i, j] * vol * other_vol * curvature[i, j] / 2
            accumulated = years * (yearly_curvature[i, j] + yearly_curvature[j, i]) / 2
            vega[i] += correlation[i, j] * other_vol * accumulated
            if j < i:
                pairs[i, j] = pairs[j, i] = vol * other_vol * accumulated
    return delta, gamma, vega, theta if alive else 0.0, rho, dividend_rho, pairs
