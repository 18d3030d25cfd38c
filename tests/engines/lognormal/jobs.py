"""Short ways to write a job."""

from dataclasses import replace

import numpy as np

from engines.job import Job, Method
from engines.market import Asset, Curve, Market
from engines.pricing import price
from engines.products.option import Option

CURVE = Curve((0.25, 1.0, 3.0), (0.02, 0.05, 0.06))


def market(*assets, rate=0.05, correlation=0.0):
    """Each asset is (spot, vol, yield), with True after them for a future."""
    matrix = np.array(correlation, dtype=float) * np.ones((len(assets), len(assets)))
    np.fill_diagonal(matrix, 1.0)
    curve = rate if isinstance(rate, Curve) else Curve.flat(rate)
    return Market(curve, tuple(Asset(*asset) for asset in assets), matrix)


def job(payoff, data, expiry=1.0, exercise="european", tolerance=None):
    """A tuple of times as `exercise` makes a Bermudan."""
    style = ("bermudan", exercise) if isinstance(exercise, tuple) else (exercise,)
    return Job("basket", Option(payoff, expiry, *style), data, method=Method(tolerance=tolerance))


def price_only(task):
    return price(replace(task, greeks=frozenset()))
