"""Short ways to write a job and to compare Greeks."""

from dataclasses import replace

import numpy as np

from engines.job import Job, Method
from engines.market import Asset, Curve, Market
from engines.pricing import price
from engines.products.option import Option
from engines.products.payoffs import Digital, Rainbow, WeightedSum

CURVE = Curve((0.25, 0.6, 2.0), (0.01, 0.05, 0.07))
FIRST_ORDER = ("delta", "vega", "theta", "rho", "dividend_rho", "correlation")


def make(payoff, assets, rate=0.05, correlation=0.0, expiry=1.0, exercise="european", barrier=None):
    """An asset is an `Asset` or its arguments; a tuple as `exercise` lists Bermudan dates."""
    assets = tuple(a if isinstance(a, Asset) else Asset(*a) for a in assets)
    matrix = np.ones((len(assets), len(assets))) * correlation
    np.fill_diagonal(matrix, 1.0)
    style = ("bermudan", exercise) if isinstance(exercise, tuple) else (exercise, ())
    market = Market(rate if isinstance(rate, Curve) else Curve.flat(rate), assets, matrix)
    option = Option(payoff, expiry, *style, barrier)
    return Job(_product(option, len(assets)), option, market)


def _product(option, assets):
    if isinstance(option.payoff, Digital | Rainbow):
        return type(option.payoff).__name__.lower()
    if assets == 1:
        return "barrier" if option.barrier else "vanilla"
    is_spread = isinstance(option.payoff, WeightedSum) and min(option.payoff.weights) < 0
    return "spread" if is_spread else "basket"


def value(job, name="auto", **parameters):
    return price(replace(job, method=Method(name, **parameters)))


def price_of(job, name="auto", **parameters):
    return value(replace(job, greeks=frozenset()), name, **parameters).price


def misses(found, true):
    """Each Greek's largest error, as a share of its largest true entry."""
    pairs = {
        n: (getattr(found.greeks, n), getattr(true.greeks, n)) for n in (*FIRST_ORDER, "gamma")
    }
    return {
        name: float(np.abs(np.subtract(a, b)).max() / max(np.abs(b).max(), 1e-4))
        for name, (a, b) in pairs.items()
    }
