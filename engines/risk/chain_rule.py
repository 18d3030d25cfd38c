"""Methods written for a textbook market, in any market that has an exact textbook equivalent.

A European payoff sees only the forwards and the covariance at expiry. Any contract sees a quanto
or a composite with constant inputs as an asset with another yield and volatility. The Greeks to
the inputs as they were quoted then follow by the chain rule, with no further price.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from engines.job import ALL_GREEKS, Job
from engines.market import Asset, Curve, Market, VolCurve
from engines.models.convertibles import TwoFactor
from engines.products.option import Option
from engines.risk.bumping import Bumps, bumped_greeks
from engines.risk.refinement import holding_levels
from engines.valuation import Greeks, Valuation

Pricer = Callable[[Job[Any]], Valuation]

_SPOT_GREEKS = frozenset({"delta", "gamma", "model", "credit"})
_BUMPS = Bumps(vol=1e-6, rate=1e-6, time=1e-6)
# Wide, because a method that lays out its grid afresh is not perfectly smooth.
_REPRICING_BUMPS = Bumps(vol=2e-3, rate=1e-3)


def has_textbook_equivalent(job: Job[Any]) -> bool:
    market = job.market
    if isinstance(job.model, TwoFactor) or job.model.name == "normal_mixture":
        return False
    has_flat_rate, at_expiry = len(market.rate.times) == 1, sees_only_expiry(job)
    for asset in market.assets:
        has_vol_curve = isinstance(asset.vol, VolCurve)
        if asset.has_surface or asset.is_normal:
            return False
        if job.model.name == "stochastic_correlation" and (has_vol_curve or asset.is_composite):
            return False  # these weigh the correlation's path unevenly, or dilute it
        if at_expiry:
            continue
        if has_vol_curve or isinstance(asset.dividend_yield, Curve):
            return False
        coming = (d for d in asset.dividends if d.time <= job.contract.expiry)
        if any(dividend.fraction or asset.is_composite for dividend in coming):
            return False
        follows_the_rate = asset.is_composite and not asset.is_future
        if asset.fx and not (follows_the_rate or (has_flat_rate and len(asset.fx.rate.times) == 1)):
            return False
    return True


def sees_only_expiry(job: Job[Any]) -> bool:
    option = job.contract
    return (
        isinstance(option, Option)
        and (option.exercise == "european" or option.exercise_times == (option.expiry,))
        and not (option.barrier or option.barriers or option.averaging)
        and not any(asset.dividends_until(option.expiry) for asset in job.market.assets)
    )


def textbook_equivalent(job: Job[Any]) -> Job[Any]:
    market, life = job.market, _life(job)
    rate = float(market.rate.integral(life)) / life
    yields, covariance = rate - market.carry(life) / life, market.covariance(life)
    deviations, assets = np.sqrt(np.maximum(covariance.diagonal(), 0.0)), []
    for index, asset in enumerate(market.assets):
        due = market.dividends(index, job.contract.expiry)
        paid = yields[index] - sum(math.log1p(-dividend.fraction) for dividend in due) / life
        is_future, vol = asset.is_future and not asset.fx, deviations[index] / math.sqrt(life)
        cash = tuple(dividend for dividend in due if dividend.amount)
        assets.append(Asset(asset.spot, float(vol), float(paid) * (not is_future), is_future, cash))
    products = np.outer(deviations, deviations)
    correlation = np.divide(covariance, products, market.correlation.copy(), where=products > 0)
    np.fill_diagonal(correlation, 1.0)
    curve = Curve.flat(rate) if sees_only_expiry(job) else market.rate
    return replace(job, market=Market(curve, tuple(assets), correlation.clip(-1, 1), market.credit))


def price_by_equivalent(price: Pricer, job: Job[Any]) -> Valuation:
    """Finds buckets, and rho to par yields, only for a job that `sees_only_expiry`."""
    flat, names = textbook_equivalent(job), job.greeks - {"fx_delta", "buckets"}
    if names <= _SPOT_GREEKS:
        return price(replace(flat, greeks=names))
    valuation = price(replace(flat, greeks=names | (ALL_GREEKS - _SPOT_GREEKS)))
    slopes, life, at_expiry = valuation.greeks, _life(job), sees_only_expiry(job)
    assert slopes.vega is not None
    assert slopes.dividend_rho is not None
    pairs = np.zeros(1) if slopes.correlation is None else slopes.correlation
    base, vegas, yield_slopes = flat.market, slopes.vega, slopes.dividend_rho

    def to_first_order(moved: Job[Any]) -> float:
        market = textbook_equivalent(moved).market
        passed = job.contract.expiry - moved.contract.expiry
        # Where the curve is kept, theta has rolled it already.
        rate_shift = market.rate.zero_rates[0] - base.rate.zero_rates[0]
        return float(
            vegas @ (market.vols - base.vols)
            + yield_slopes @ (market.yields - base.yields)
            + (pairs * (market.correlation - base.correlation)).sum() / 2
            + (slopes.rho or 0.0) * rate_shift * (at_expiry or not passed)
            + (slopes.theta or 0.0) * passed
        )

    products = np.outer(base.vols, base.vols) * life
    shares = np.divide(
        job.market.overlaps(life), products, np.ones_like(products), where=products > 0
    )
    known = Greeks(
        slopes.delta,
        slopes.gamma,
        correlation=pairs * shares,
        credit=slopes.credit,
        model=slopes.model,
    )
    asked = replace(job, greeks=job.greeks - {"fx_delta"})
    return replace(valuation, greeks=bumped_greeks(asked, to_first_order, 0.0, _BUMPS, known))


def price_with_pillar_risk(price: Pricer, job: Job[Any]) -> Valuation:
    """Buckets, and rho to par yields, from further prices by a method that knows neither."""
    is_par = job.market.rate.par_quotes is not None
    valuation = price(replace(job, greeks=job.greeks - {"buckets", *["rho"] * is_par}))
    known = replace(valuation.greeks, rho=None) if is_par else valuation.greeks

    with holding_levels() as levels:
        base = price(replace(job, greeks=frozenset())).price

    def reprice(moved: Job[Any]) -> float:
        with holding_levels(levels):
            return price(replace(moved, greeks=frozenset())).price

    asked = replace(job, greeks=job.greeks & {"rho", "buckets"})
    greeks = bumped_greeks(asked, reprice, base, _REPRICING_BUMPS, known)
    return replace(valuation, greeks=greeks)


def in_quoted_units(job: Job[Any], greeks: Greeks) -> Greeks:
    """Methods differentiate in the prices that the contract sees; callers want those they sent."""
    assets, delta, fx_delta = job.market.assets, greeks.delta, greeks.fx_delta
    if "fx_delta" in job.greeks and fx_delta is None and delta is not None:
        fx_delta = delta * [a.is_composite * a.spot / a.fx.spot if a.fx else 0.0 for a in assets]
    units = np.array([asset.units for asset in assets])
    return replace(
        greeks,
        delta=None if delta is None else delta * units,
        gamma=None if greeks.gamma is None else greeks.gamma * units * units[:, None],
        fx_delta=fx_delta,
    )


def _life(job: Job[Any]) -> float:
    """Any time will do for a contract that ends today."""
    return float(job.contract.expiry) or 1.0
