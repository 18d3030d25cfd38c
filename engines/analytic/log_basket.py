"""Options on a weighted sum of log prices, which is normal: Bachelier's formula is exact."""

import math

import numpy as np

from engines.analytic.black import normal_cdf, normal_pdf
from engines.core.exposure import Exposure
from engines.core.market import Market
from engines.core.payoffs import LogSum


def log_basket(payoff: LogSum, market: Market, expiry: float) -> Exposure:
    weights = np.array(payoff.weights, dtype=float)
    logs = np.log(market.spots) + market.carry(expiry) - market.vols**2 * expiry / 2
    moneyness = payoff.sign * (float(weights @ logs) - payoff.strike)
    deviation = math.sqrt(max(weights @ market.covariance @ weights, 0.0) * expiry)
    if deviation > 0:
        chance = normal_cdf(moneyness / deviation)
        density = normal_pdf(moneyness / deviation) / deviation
    else:
        chance, density = float(moneyness > 0), 0.0
    slope = payoff.sign * chance * weights
    curvature = density * np.outer(weights, weights) - np.diag(slope)
    exposure = Exposure(moneyness * chance + density * deviation**2, slope, curvature)
    return exposure.times(float(market.rate.discount(expiry)))
