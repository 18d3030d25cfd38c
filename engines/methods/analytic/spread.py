"""The commonest request in one compiled call: a European option on two assets and a strike.

Its integral takes less time than the Python that the general route spends around it. This route
runs the same kernels, and leaves the awkward cases to the general one.
"""

import math

import numpy as np

from engines.job import OptionJob
from engines.methods.analytic.at_expiry import european_greeks, terms_at_expiry
from engines.methods.analytic.three_terms import by_trapezoids
from engines.numerics.arrays import Floats
from engines.numerics.jit import kernel
from engines.products.payoffs import WeightedSum
from engines.valuation import Greeks, Valuation

ROUNDING = 1e-13  # of the amounts that a formula adds up
_POWERS = np.eye(3, 2)


def quick_spread(job: OptionJob, payoff: WeightedSum) -> Valuation | None:
    """None unless the sum has three terms of mixed sign, and the trapezoid rule suffices."""
    market, expiry = job.market, float(job.contract.expiry)
    if len(market.assets) != 2:
        return None
    (first, second), (one, other), sign = market.assets, payoff.weights, float(payoff.sign)
    amounts = sign * one * first.spot, sign * other * second.spot, -sign * payoff.strike
    if not (min(amounts) < 0 < max(amounts) and all(amounts) and expiry):
        return None
    if not (first.black_vol(expiry) or second.black_vol(expiry)):
        return None
    horizon = expiry, float(market.rate.integral(expiry)), float(market.rate.forward(0.0))
    table, tolerance = np.empty((7, 2)), float(job.tolerance)
    price, error, theta, rho = _value(*market.averages(expiry), amounts, horizon, tolerance, table)
    if not error <= tolerance / 10:
        return None
    greeks = (
        Greeks(table[0], table[1:3], table[3], theta, rho, table[4], table[5:])
        if job.greeks
        else Greeks()
    )
    return Valuation(price, {"name": "quadrature"}, error, True, greeks)


@kernel
def _value(
    assets: Floats,
    correlation: Floats,
    amounts: tuple[float, float, float],
    horizon: tuple[float, float, float],
    tolerance: float,
    table: Floats,
) -> tuple[float, float, float, float]:
    """The price, its error, theta and rho. The other Greeks fill the rows of `table`."""
    expiry, integral, short_rate = horizon
    inputs = _POWERS.copy(), assets, correlation, expiry
    forwards, covariance = terms_at_expiry(*inputs, np.array(amounts), integral)
    for forward in forwards:
        if not 0 < abs(forward) < math.inf:
            return 0.0, math.inf, 0.0, 0.0
    cash_delta, cash_gamma, error = by_trapezoids(forwards, covariance, tolerance)
    delta, gamma, vega, theta, rho, dividend_rho, pairs = european_greeks(
        *inputs, short_rate, (cash_delta, cash_gamma)
    )
    for i in range(2):
        table[0, i], table[3, i], table[4, i] = delta[i], vega[i], dividend_rho[i]
        for j in range(2):
            table[1 + i, j], table[5 + i, j] = gamma[i, j], pairs[i, j]
    error += ROUNDING * (abs(cash_delta[0]) + abs(cash_delta[1]) + abs(cash_delta[2]))
    return max(cash_delta[0] + cash_delta[1] + cash_delta[2], 0.0), error, theta, rho
