"""Options on a weighted sum of log prices, which is normal: Bachelier's formula is exact."""

import math

import numpy as np

from engines.market import Market
from engines.numerics.normal import normal_cdf, normal_pdf
from engines.products.payoffs import LogSum
from engines.risk.exposure import Exposure


def log_basket(payoff: LogSum, market: Market, expiry: float) -> Exposure:
    weights = np.array(payoff.weights, dtype=float)
    moneyness = payoff.sign * (float(weights @ market.log_medians(expiry)) - payoff.strike)
    deviation = math.sqrt(max(weights @ market.covariance(expiry) @ weights, 0.0))
    if deviation > 0:
        chance = normal_cdf(moneyness / deviation)
        density = normal_pdf(moneyness / deviation) / deviation
    else:
        chance, density = float(moneyness > 0), 0.0
    cash_delta = payoff.sign * chance * weights
    cash_gamma = density * np.outer(weights, weights) - np.diag(cash_delta)
    exposure = Exposure(moneyness * chance + density * deviation**2, cash_delta, cash_gamma)
    return exposure.times(float(market.rate.discount(expiry)))
