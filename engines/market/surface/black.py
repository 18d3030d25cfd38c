"""Black's formula and its inverse, accurate however far a strike is from the forward.

Moneyness is ln(strike / forward), and a deviation is volatility times root time. Prices are
undiscounted, out of the money, and shares of the forward. The scaling is that of Jäckel, "Let's be
rational" (2015).
"""

import math

import numpy as np
from scipy.special import erfcx

from engines.numerics.arrays import Floats

_MOST_STEPS = 60


def log_price(moneyness: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """The price's logarithm, and its derivative to the deviation's logarithm."""
    distance, half = np.abs(moneyness) / deviations, np.minimum(deviations / 2, 25.0)
    gap = erfcx((distance - half) / math.sqrt(2)) - erfcx((distance + half) / math.sqrt(2))
    gap = np.maximum(gap, 1e-300)
    exponent = (moneyness - distance**2 - half**2) / 2
    return exponent + np.log(gap / 2), deviations * math.sqrt(2 / math.pi) / gap


def price(moneyness: Floats, deviations: Floats) -> Floats:
    return np.exp(log_price(moneyness, deviations)[0])


def implied_deviations(moneyness: Floats, log_prices: Floats) -> Floats:
    """By Newton's method. Each price must be below both the forward and its strike."""
    scaled = log_prices - moneyness / 2
    # Both terms are below the answer, from where the steps on a concave function only rise.
    deviations = np.maximum(np.abs(moneyness) / np.sqrt(-2 * scaled), 2.5 * np.exp(scaled))
    for _ in range(_MOST_STEPS):
        reached, slopes = log_price(moneyness, deviations)
        steps = np.clip((log_prices - reached) / slopes, -1.0, 1.0)
        deviations = deviations * np.exp(steps)
        if np.all(np.abs(steps) < 1e-9):
            break
    return deviations


def implied_vols(forwards: Floats, strikes: Floats, times: Floats, prices: Floats) -> Floats:
    """From prices in the strikes' units. NaN where no volatility gives the price."""
    vols, valid = np.full(len(prices), np.nan), (prices > 0) & (prices < np.fmin(forwards, strikes))
    moneyness, logs = np.log(np.array([strikes, prices])[:, valid] / forwards[valid])
    vols[valid] = implied_deviations(moneyness, logs) / np.sqrt(times[valid])
    return vols
