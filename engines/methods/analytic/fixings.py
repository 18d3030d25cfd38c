"""A sum of average prices as weights on dates, and its Greeks by the chain rule."""

from typing import NamedTuple

import numpy as np

from engines.job import OptionJob
from engines.numerics.arrays import Floats
from engines.products.payoffs import WeightedSum
from engines.risk.bumping import Bumps, bumped_greeks
from engines.valuation import Greeks

_BUMPS = Bumps(spot=1e-6, vol=1e-6, rate=1e-6, time=1e-6, one_sided=True)


class Slopes(NamedTuple):
    """An undiscounted value, with its derivatives `to_forwards` by date and asset.

    `bends` are its second derivatives in the log forwards (or normal ones), less the first. Those
    of two fixings are summed at the earlier date, since that date's covariance is theirs.
    """

    value: float
    to_forwards: Floats
    bends: Floats


class Fixings:
    """The option pays `known` plus the prices times `weights`, by date and asset, if positive."""

    def __init__(self, job: OptionJob) -> None:
        payoff, averaging, market = job.contract.payoff, job.contract.averaging, job.market
        assert isinstance(payoff, WeightedSum)
        assert averaging is not None
        self._job, self._times = job, np.unique(np.concatenate(averaging.times))
        self.weights = np.zeros((len(self._times), len(market.assets)))
        self._kept, self.known = np.ones(self.weights.shape), -payoff.sign * float(payoff.strike)
        self._is_normal = market.assets[0].is_normal
        for index, (weight, times) in enumerate(zip(payoff.weights, averaging.times, strict=True)):
            each = payoff.sign * weight / averaging.count(index)
            np.add.at(self.weights[:, index], np.searchsorted(self._times, times), each)
            self.known += each * sum(averaging.fixings[index])
            for dividend in market.dividends(index, job.contract.expiry):
                self._kept[self._times >= dividend.time * (1 - 1e-9), index] *= (
                    1 - dividend.fraction
                )
        self.discount, self.forwards, self.covariances = self._moments(job)

    def greeks(self, slopes: Slopes) -> Greeks:
        job, market = self._job, self._job.market

        def to_first_order(moved: OptionJob) -> float:
            """By the heat equation, the slope in a covariance is half the bend."""
            discount, forwards, covariances = self._moments(moved)
            change = np.vdot(slopes.to_forwards, forwards - self.forwards)
            change += np.vdot(slopes.bends, covariances - self.covariances) / 2
            return float(discount * change + (discount - self.discount) * slopes.value)

        units = np.ones(len(market.assets)) if self._is_normal else market.spots
        growths = 1.0 if self._is_normal else self.forwards / units
        pairs = (slopes.bends * market.overlaps(self._times)).sum(axis=0)
        known = Greeks(
            self.discount * (slopes.to_forwards * growths).sum(axis=0),
            self.discount * slopes.bends.sum(axis=0) / np.outer(units, units),
            correlation=self.discount * pairs * (1 - np.eye(len(units))),
        )
        return bumped_greeks(job, to_first_order, 0.0, _BUMPS, known)

    def _moments(self, job: OptionJob) -> tuple[float, Floats, Floats]:
        """From an earlier day the dates are further off, but today's fixing stays at the spot."""
        market, expiry = job.market, job.contract.expiry
        times = self._times + (self._times > 0) * (expiry - self._job.contract.expiry)
        forwards = market.spots + market.carry(times) if self._is_normal else market.forwards(times)
        return float(market.rate.discount(expiry)), forwards * self._kept, market.covariance(times)
