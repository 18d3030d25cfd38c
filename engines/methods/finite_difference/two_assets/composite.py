"""A vanilla on one composite asset with a surface, whose volatility depends on its own price alone.

It is an option on the product of two assets: that price, as a quanto, and the exchange rate.
"""

from dataclasses import replace

import numpy as np

from engines.job import OptionJob
from engines.market import Asset, Market
from engines.methods.finite_difference.two_assets.grid import price_two_assets
from engines.numerics.arrays import Floats
from engines.products.payoffs import Geometric, WeightedSum
from engines.valuation import Greeks, Valuation


def price_composite(job: OptionJob) -> Valuation:
    (asset,), payoff = job.market.assets, job.contract.payoff
    assert isinstance(payoff, WeightedSum)
    assert asset.fx is not None
    fx, units = asset.fx, asset.units
    quanto = replace(asset.in_units(1 / units), fx=replace(fx, is_composite=False, spot=1.0))
    currency = Asset(units, fx.vol, dividend_yield=fx.rate)
    correlation = np.where(np.eye(2), 1.0, fx.correlation)
    pair = replace(
        job,
        contract=replace(job.contract, payoff=Geometric(payoff.sign, payoff.strike, (1.0, 1.0))),
        market=Market(job.market.rate, (quanto, currency), correlation),
        greeks=job.greeks - {"correlation", "fx_delta"},
    )
    valuation = price_two_assets(pair)
    found = valuation.greeks

    def own(greek: Floats | None, per: float = 1.0) -> Floats | None:
        return None if greek is None else greek[(slice(1),) * greek.ndim] / per

    greeks = Greeks(
        own(found.delta, units),
        own(found.gamma, units**2),
        own(found.vega),
        found.theta,
        found.rho,
        own(found.dividend_rho),
        np.zeros((1, 1)),
        fx_delta=None if found.delta is None else found.delta[1:] * units / fx.spot,
        buckets=found.buckets,
    )
    return replace(valuation, greeks=greeks)
