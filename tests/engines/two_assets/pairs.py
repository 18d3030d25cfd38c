"""Builders for jobs on two assets, and their markets in QuantLib."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import QuantLib as ql
from scipy.optimize import brentq
from scipy.special import ndtr

from engines.job import ALL_GREEKS, Job, Method
from engines.market import Asset, Curve, Market, VolSurface
from engines.pricing import price
from engines.products.option import Option
from engines.products.path_terms import Barriers
from engines.products.payoffs import Digital, Rainbow, WeightedSum
from engines.registry.two_assets import ROWS
from engines.risk.convergence import FIRST_ORDER_AIM, GAMMA_AIM, greek_gaps

INF = math.inf
FIRST, SECOND = Asset(110.0, 0.3, 0.06), Asset(100.0, 0.25, 0.02)
SPREAD = WeightedSum(1, 5.0, (1.0, -1.0))
WORST_PUT = Rainbow(-1, 100.0, on_max=False)
TODAY = ql.Date(2, 1, 2025)


def job(payoff, *assets, correlation=0.5, rate=0.05, expiry=1.0, exercise="european", **terms):
    """`exercise` may be a tuple of Bermudan times. The assets are `FIRST` and `SECOND` if none."""
    assets = assets or (FIRST, SECOND)
    times = exercise if isinstance(exercise, tuple) else ()
    option = Option(payoff, expiry, "bermudan" if times else exercise, times, **terms)
    curve = rate if isinstance(rate, Curve) else Curve.flat(rate)
    market = Market(curve, assets, np.where(np.eye(len(assets)), 1.0, correlation))
    other = "basket" if len(assets) > 1 else "vanilla"
    product = {Digital: "digital", Rainbow: "rainbow"}.get(type(payoff), other)
    return Job(product, option, market, greeks=frozenset())


def with_greeks(job, *more):
    return replace(job, greeks=ALL_GREEKS | set(more))


def knock(kind, below=(-INF, -INF), above=None, times=None, rebate=0.0):
    return Barriers(kind == "out", below, above or (INF,) * len(below), times, rebate)


def evenly(count, expiry=1.0):
    return tuple(np.linspace(0.0, expiry, count + 1)[1:].tolist())


def on_grid(job):
    """By the grid, even where `auto` has a quicker method."""
    return ROWS[0].value(ROWS[0].with_own_default(replace(job, market=job.market.anchored())))


def closely(job):
    return price(replace(job, method=Method(tolerance=3e-4)))


def assert_same_price(found, expected, most=6e-3):
    """The two estimates cover the gap, and that of `found` is no larger than `most`."""
    assert abs(found.price - expected.price) <= found.error_estimate + expected.error_estimate
    assert found.error_estimate <= most


def assert_same_greeks(job, found, expected, share=1.0):
    """Within this share of what the Greeks aim for."""
    gaps = greek_gaps(job, found, expected)
    aims = {name: share * (GAMMA_AIM if name == "gamma" else FIRST_ORDER_AIM) for name in gaps}
    assert {"delta", "gamma", "vega", "theta", "rho"} <= gaps.keys()
    assert {name: gap for name, gap in gaps.items() if not gap <= aims[name]} == {}


def _black_put(forward, strike, deviation):
    d = math.log(forward / strike) / deviation + deviation / 2
    return strike * ndtr(deviation - d) - forward * ndtr(-d)


@cache
def shifted_future(spot, shift, vol):
    """A future with the surface that it would have if its price plus `shift` were lognormal."""
    times, strikes = np.linspace(0.125, 1.25, 10), spot * np.exp(np.linspace(-1.0, 0.8, 25))

    def implied(time, strike):
        def excess(deviation):
            legs = (spot, strike), (spot + shift, strike + shift)
            own, shifted = (leg if strike < spot else leg[::-1] for leg in legs)
            return _black_put(*own, deviation) - _black_put(*shifted, vol * time**0.5)

        return brentq(excess, 1e-3, 3.0) / time**0.5

    vols = np.array([[implied(time, strike) for strike in strikes] for time in times])
    return Asset(spot, VolSurface(times, strikes, vols), is_future=True)


def day(years):
    """Times must be whole days of a 360-day year."""
    return TODAY + round(360 * years)


def process(asset, rate=0.05):
    ql.Settings.instance().evaluationDate = TODAY
    days, calendar = ql.Actual360(), ql.NullCalendar()
    if asset.has_surface:
        dates, strikes = [day(time) for time in asset.vol.times], asset.vol.levels.tolist()
        vols = ql.Matrix(asset.vol.vols.T.tolist())
        vol = ql.BlackVarianceSurface(TODAY, calendar, dates, strikes, vols, days)
        vol.setInterpolation("bicubic")
        vol.enableExtrapolation()
    else:
        vol = ql.BlackConstantVol(TODAY, calendar, asset.vol, days)
    paid, grown = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, level, days))
        for level in (rate if asset.is_future else asset.dividend_yield, rate)
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(asset.spot))
    return ql.BlackScholesMertonProcess(spot, paid, grown, ql.BlackVolTermStructureHandle(vol))


def npv(instrument, engine):
    instrument.setPricingEngine(engine)
    return instrument.NPV()
