"""Values that owe nothing to the grid, for a stock that default wipes out with no recovery.

Such a stock grows at the risky rate less its yield, and everything is discounted at that rate.
"""

import math

import numpy as np
from scipy.integrate import quad
from scipy.special import ndtr

RISKY, VOL = 0.07, 0.3  # a rate of 5% and a hazard rate of 2%, as in bonds.request


def better_of(shares, cash, years, dividend_yield=0.0, rate=RISKY):
    """The shares, which are worth this much now, or the cash, whichever is more after `years`."""
    shares, cash = shares * math.exp(-dividend_yield * years), cash * math.exp(-rate * years)
    deviation = VOL * math.sqrt(years)
    upper = np.log(np.maximum(shares, 1e-300) / cash) / deviation + deviation / 2
    return shares * ndtr(upper) + cash * ndtr(deviation - upper)


def expected(payoff, spot, years):
    """The value of a payoff on the stock, summed over so many points as to bear jumps."""
    normals, width = np.linspace(-8, 8, 200_001, retstep=True)
    stock = spot * np.exp((RISKY - VOL**2 / 2) * years + VOL * math.sqrt(years) * normals)
    weights = width * np.exp(-(normals**2) / 2) / math.sqrt(2 * math.pi)
    return math.exp(-RISKY * years) * float(weights @ payoff(stock))


def until_touched(spot, level, at_touch, at_maturity, years, *, growth=0.0, paid=0.0, rate=RISKY):
    """Pays `at_touch(time)` when the stock meets a level that grows, and else `at_maturity(stock)`.

    The densities are those of the reflection principle. `paid` is the dividend yield.
    """
    barrier, drift = math.log(level / spot), RISKY - paid - VOL**2 / 2 - growth

    def normal(x, time):
        return math.exp(-((x - drift * time) ** 2) / (2 * VOL**2 * time)) / (
            VOL * math.sqrt(2 * math.pi * time)
        )

    def touching(time):
        return abs(barrier) / time * normal(barrier, time) * math.exp(-rate * time) * at_touch(time)

    def surviving(x):
        mirrored = math.exp(2 * drift * barrier / VOL**2) * normal(x - 2 * barrier, years)
        return (normal(x, years) - mirrored) * at_maturity(spot * math.exp(x + growth * years))

    ends = sorted((barrier, -math.copysign(6.0, barrier)))
    untouched = quad(surviving, *ends, limit=200)[0]
    return quad(touching, 0, years, limit=200)[0] + math.exp(-rate * years) * untouched
