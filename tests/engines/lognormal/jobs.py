"""Short ways to write a job, and to difference its price."""

from dataclasses import replace

import numpy as np

from engines.job import Job, Method
from engines.market import Asset, Curve, Market
from engines.pricing import price
from engines.products.option import Option
from engines.risk.bumping import Bumps, bumped_greeks
from engines.valuation import Greeks

MARKET_GREEKS = ("delta", "gamma", "vega", "theta", "rho", "dividend_rho", "correlation")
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


def differenced(task, bumps=Bumps()):  # noqa: B008
    def reprice(moved):
        return price_only(moved).price

    return bumped_greeks(task, reprice, reprice(task), bumps, Greeks())


def assert_greeks_close(found, expected, share, gamma_share=None, floor=0.0):
    """Each Greek is within a share of its own largest entry."""
    for name in MARKET_GREEKS:
        exact = np.asarray(getattr(expected, name))
        allowed = (gamma_share or share) if name == "gamma" else share
        margin = allowed * abs(exact).max() + (0.0 if name in ("delta", "gamma") else floor)
        np.testing.assert_allclose(getattr(found, name), exact, rtol=0, atol=margin, err_msg=name)
