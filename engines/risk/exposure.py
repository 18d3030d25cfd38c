"""From derivatives in the spots to every Greek, under the lognormal model.

Volatilities and correlations enter the pricing equation only as the weights of the gammas, and
rates only as the weights of the deltas and the value. So each Greek is a weighted sum of those
three, accumulated over the time that the option stays alive.
"""

from typing import NamedTuple

import numpy as np

from engines.job import OptionJob
from engines.numerics.arrays import Floats
from engines.numerics.jit import kernel
from engines.valuation import Greeks

Weighed = tuple[
    Floats, Floats, Floats, float, float, Floats, Floats
]  # the first fields of `Greeks`


class Exposure(NamedTuple):
    """A value V with its cash deltas S_i dV/dS_i and cash gammas S_i S_j d2V/dS_i dS_j."""

    value: float
    cash_delta: Floats
    cash_gamma: Floats

    def times(self, factor: float) -> "Exposure":
        return Exposure(self.value * factor, self.cash_delta * factor, self.cash_gamma * factor)


def greeks_from(job: OptionJob, today: Exposure, lifetime: Exposure) -> Greeks:
    """`lifetime` is the discounted exposure expected over the option's life, times years.

    For a European option that is today's exposure times the expiry.
    """
    market, expiry = job.market, job.contract.expiry
    short_rate, years = float(market.rate.forward(0.0)), float(expiry > 0)
    return Greeks(*weigh(*market.averages(expiry), short_rate, (*today,), (*lifetime,), years))


@kernel
def weigh(
    assets: Floats,
    correlation: Floats,
    short_rate: float,
    today: tuple[float, Floats, Floats],
    yearly: tuple[float, Floats, Floats],
    years: float,
) -> Weighed:
    """`greeks_from` for kernels. The lifetime exposure is `years` times `yearly`, if any."""
    value, cash_delta, cash_gamma = today
    yearly_value, yearly_delta, yearly_gamma = yearly
    count = len(assets)
    delta, vega, dividend_rho = np.zeros(count), np.zeros(count), np.zeros(count)
    gamma, pairs = np.zeros((count, count)), np.zeros((count, count))
    theta, rho = short_rate * value, -years * yearly_value
    for i in range(count):
        spot, vol = assets[i, 0], assets[i, 1]
        delta[i] = cash_delta[i] / spot
        if assets[i, 3]:
            theta -= (short_rate - assets[i, 2]) * cash_delta[i]
            rho += years * yearly_delta[i]
            dividend_rho[i] = -years * yearly_delta[i]
        for j in range(count):
            other_spot, other_vol = assets[j, 0], assets[j, 1]
            gamma[i, j] = (cash_gamma[i, j] + cash_gamma[j, i]) / (2 * spot * other_spot)
            theta -= correlation[i, j] * vol * other_vol * cash_gamma[i, j] / 2
            accumulated = years * (yearly_gamma[i, j] + yearly_gamma[j, i]) / 2
            vega[i] += correlation[i, j] * other_vol * accumulated
            if j < i:
                pairs[i, j] = pairs[j, i] = vol * other_vol * accumulated
    return delta, gamma, vega, theta if years else 0.0, rho, dividend_rho, pairs
