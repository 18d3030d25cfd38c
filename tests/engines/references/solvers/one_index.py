"""Early exercise on several assets, where the value depends on one lognormal index of them."""

from dataclasses import replace

import numpy as np

from engines.market import Asset
from engines.products.payoffs import WeightedSum
from tests.engines.references.solvers.one_asset import one_asset_price


def one_index_price(job, fineness, base):
    """A geometric or log basket of stocks, under a flat rate."""
    with np.errstate(divide="ignore"):  # the payoff takes the log of the node at zero
        return one_asset_price(_on_the_index(job), fineness, _on_the_index(base))


def last_asset_price(job, fineness, base):
    """A call on the worst, where the others stay above the last asset's exercise boundary."""

    def alone(whole):
        contract = replace(whole.contract, payoff=WeightedSum(1, whole.contract.payoff.strike))
        market = replace(whole.market, assets=whole.market.assets[-1:], correlation=np.eye(1))
        return replace(whole, contract=contract, market=market)

    return one_asset_price(alone(job), fineness, alone(base))


def _on_the_index(job):
    market, option = job.market, job.contract
    weights, rate = np.array(option.payoff.weights), market.rate.zero_rates[0]
    variance = (weights * market.vols) @ market.correlation @ (weights * market.vols)
    growth = weights @ (rate - market.yields - market.vols**2 / 2) + variance / 2
    index = Asset(np.prod(market.spots**weights), variance**0.5, rate - growth)
    return replace(
        job,
        contract=replace(option, payoff=replace(option.payoff, weights=(1.0,))),
        market=replace(market, assets=(index,), correlation=np.eye(1)),
    )
