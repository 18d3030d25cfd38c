"""A zero-coupon convertible under Chambers and Lu's model, by Sobol paths of the short rate.

With no yield and no recovery it is never converted early. Its discounted shares are a martingale,
so given the rate's path it is an exchange of them for the discounted face, which has a formula.
"""

import math

import numpy as np
from scipy.optimize import newton
from scipy.special import ndtr

from tests.engines.references.solvers.sampling import brownian_paths


def short_rate_price(job, fineness, base=None):
    bond, market, model = job.contract, job.market, job.model
    asset, life, steps = market.assets[0], bond.maturity, 8 * fineness
    paths = brownian_paths(steps, 2**13 * fineness**2) * life**0.5
    discounts = np.ones(paths.shape[1])
    for step in range(steps):
        shapes = np.exp(model.rate_vol * paths[step : step + 2]).mean(axis=0)
        discounts *= _fitted(discounts, shapes, market.rate.discount(life * (step + 1) / steps))
    face = bond.redemption * discounts * market.credit.curve.discount(life)
    shared = asset.vol * model.rate_correlation
    shares = bond.ratio * asset.spot * np.exp(shared * paths[-1] - shared**2 * life / 2)
    deviation = max(math.sqrt((asset.vol**2 - shared**2) * life), 1e-12)
    upper = np.log(shares / face) / deviation + deviation / 2
    put = face * ndtr(deviation - upper) - shares * ndtr(-upper)
    return float(bond.ratio * asset.spot + put.mean())


def _fitted(discounts, shapes, target):
    """One step's discount factors, at the level of rates that meets the riskless curve."""
    level = newton(lambda x: (discounts * np.exp(-x * shapes)).mean() - target, 0.0, tol=1e-13)
    return np.exp(-level * shapes)
