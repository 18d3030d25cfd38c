"""The grid of an option on one normal asset, or on a sum of them, which is normal too.

The solver's prices are positive. So the sum is raised by a constant, far above zero, where a normal
volatility is a local one that falls as 1 / price.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from engines.job import OptionJob
from engines.market import Asset, Market, VolCurve
from engines.methods.finite_difference.grid import Inputs
from engines.methods.finite_difference.local_moves import with_local_moves
from engines.methods.finite_difference.option_grid import BUMPS, OptionGrid
from engines.methods.terminated import paid_today
from engines.numerics.arrays import Floats
from engines.products.option import Option
from engines.products.payoffs import Digital, WeightedSum
from engines.risk.buckets import bucket_repricings
from engines.risk.bumping import bumped_greeks
from engines.risk.one_asset import is_exercised
from engines.valuation import Greeks

_HEIGHT = 100  # standard deviations of the sum, above zero
_OUT_OF_REACH = 0.1  # of that height


def why_not_a_normal_sum(job: OptionJob) -> str | None:
    option, assets = job.contract, job.market.assets
    if not all(asset.is_normal for asset in assets):
        return "it needs a normal volatility on every asset"
    if isinstance(option.payoff, Digital) and option.payoff.pays_asset:
        return "a digital that pays a price which may be negative needs european exercise"
    if len(assets) > 1 and (option.barriers or not isinstance(option.payoff, WeightedSum)):
        return "on several normal assets it takes only a sum without barriers"
    return None


class NormalGrid(OptionGrid):
    def __init__(self, job: OptionJob) -> None:
        payoff, market, life = job.contract.payoff, job.market, job.contract.expiry
        self._weights = weights = np.array(getattr(payoff, "weights", (1.0,)), dtype=float)
        deviation = math.sqrt(max(weights @ market.covariance(life) @ weights, 0.0))
        reach = deviation + abs(float(weights @ market.carry(life)))
        self._height = _HEIGHT * max(reach, 1e-3 * job.contract.scale(market))
        self._offset = self._height - float(weights @ market.spots)
        self._raised = self._raise(job)
        super().__init__(self._raised)
        self.job, self.is_local = job, True

    def inputs(self, level: int, job: OptionJob) -> Inputs:
        schedule, steps, meshes, stock = super().inputs(level, self._raise(job))
        return schedule, with_local_moves(steps, meshes, partial(self._moves, job)), meshes, stock

    def greeks(self, level: int, job: OptionJob) -> Greeks:
        base, weights = self.own_value(level), self._weights
        if is_exercised(self._raised, base.price):
            return paid_today(job).greeks
        known = Greeks(base.delta * weights, base.gamma * np.outer(weights, weights))
        bumps = replace(BUMPS, correlation=1e-6, time=1e-6)
        return bumped_greeks(job, lambda j: self.value(level, j).price, base.price, bumps, known)

    def repricings(self, job: OptionJob) -> int:
        count = len(self._weights)
        each = {"vega": count, "theta": 1, "rho": 1, "correlation": count * (count - 1) // 2}
        return sum(each.get(name, 0) for name in job.greeks) + bucket_repricings(job)

    def _moves(self, job: OptionJob, times: Floats, prices: Floats) -> tuple[Floats, Floats]:
        variances = np.diff(job.market.covariance(times) @ self._weights @ self._weights)
        drifts = np.diff(job.market.carry(times) @ self._weights)
        prices = np.maximum(prices, _OUT_OF_REACH * self._height)
        return np.maximum(variances, 0.0)[:, None] / prices**2, np.log1p(drifts[:, None] / prices)

    def _raise(self, job: OptionJob) -> OptionJob:
        """The same option on a lognormal future that moves as the raised sum does near today."""
        market, weights = job.market, self._weights
        times = np.array(sorted({time for a in market.assets for time in a.vol_curve.times}))
        variances = np.maximum(market.covariance(times) @ weights @ weights, 0.0)
        vols = VolCurve((*times.tolist(),), (*(np.sqrt(variances / times) / self._height),))
        asset = Asset(float(weights @ market.spots) + self._offset, vols, is_future=True)
        raised = Market(market.rate, (asset,), np.eye(1))
        return replace(job, contract=self._raise_levels(job.contract), market=raised)

    def _raise_levels(self, option: Option) -> Option:
        def raised(level: float) -> float:
            lowest = _OUT_OF_REACH * self._height if math.isfinite(level) else level
            return max(level + self._offset, lowest)

        payoff, barrier, barriers = option.payoff, option.barrier, option.barriers
        if isinstance(payoff, Digital):
            payoff = replace(payoff, strikes=(raised(payoff.strikes[0]),))
        else:
            payoff = WeightedSum(payoff.sign, payoff.strike + self._offset)
        if barriers:
            below, above = (raised(barriers.below[0]),), (raised(barriers.above[0]),)
            barriers = replace(barriers, below=below, above=above)
        barrier = barrier and replace(barrier, level=raised(barrier.level))
        return replace(option, payoff=payoff, barrier=barrier, barriers=barriers)
