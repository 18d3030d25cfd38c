"""Prices on ever finer timelines from independent scramblings, whose spread gives the noise."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from engines.job import Cost, OptionJob
from engines.methods.monte_carlo.sampler import Sampler, sampling_cost
from engines.methods.monte_carlo.timeline import Timeline, has_step_bias
from engines.numerics.arrays import Floats
from engines.numerics.extrapolation import extrapolate
from engines.products.payoffs import Digital

REPLICAS, FEWEST_POINTS = 16, 64
FIRST_ORDER = (1.0,)
_STANDARD_ERRORS = 4.0  # Student's t with 15 degrees of freedom passes this once in 860
_MANY_STEPS = 64
# The bias falls by a factor between these at each halving: from order 1/2 to beyond order 1.
_SLOWEST, _FASTEST = 0.72, 0.35
_RESIDUE = 0.15  # of the last correction, should two extrapolations agree by chance


class Estimate(NamedTuple):
    price: float
    noise: float
    bias: float


class Replicas:
    """A run is named by its `halvings` of the steps, and its `doublings` of the fewest points."""

    def __init__(self, job: OptionJob, timeline: Timeline) -> None:
        self._job, self._steps, self.spent = job, timeline.steps, 0.0
        self._is_bridged = timeline.bridged[1] > 0
        self.timeline_at = cache(timeline.halved)
        self._sampler_at = cache(lambda halvings: Sampler(job, self.timeline_at(halvings)))
        self._sums: dict[int, list[Floats]] = {}
        self.fewest_halvings = 0
        if has_step_bias(job, timeline):
            self.fewest_halvings = 1 if timeline.steps >= _MANY_STEPS else 2

    def cost(self, halvings: int, doublings: int) -> Cost:
        """Of the paths that have not been run yet."""
        costs = [Cost(0.0, 0.0)]
        for each in range(halvings + 1):
            done, wanted = len(self._sums.get(each, ())), self._thinned(each, doublings)
            if wanted >= done:
                paths = REPLICAS * FEWEST_POINTS * (2**wanted - 2**done // 2)
                costs.append(sampling_cost(self._job, self.timeline_at(each), paths))
        return Cost(sum(cost.work for cost in costs), sum(cost.memory for cost in costs))

    def estimate(self, halvings: int, doublings: int) -> Estimate:
        """Each halving adds a correction, found on the same paths with and without it."""
        self.spent += self.cost(halvings, doublings).work
        prices = [self._means(0, doublings)]
        for each in range(1, halvings + 1):
            fewer = self._thinned(each, doublings)
            prices.append(prices[-1] + self._means(each, fewer) - self._means(each - 1, fewer))
        limits = extrapolate([2**each for each in range(len(prices))], prices, FIRST_ORDER)
        noise = _STANDARD_ERRORS * float(limits.std(ddof=1)) / math.sqrt(REPLICAS)
        unseen = self._rare_payment() / (REPLICAS * FEWEST_POINTS * 2**doublings)
        corrections = np.diff(np.mean(prices, axis=1)).tolist()
        return Estimate(float(limits.mean()), max(noise, unseen), _bias(corrections))

    def _thinned(self, halvings: int, doublings: int) -> int:
        """Halving short steps barely moves a path, so fewer will do, unless they carry bridges."""
        excess = math.log2(self._steps * 2**halvings / max(_MANY_STEPS, self._steps / 2))
        return (
            doublings
            if self._is_bridged or not halvings
            else max(doublings - max(int(excess), 0), 0)
        )

    def _means(self, halvings: int, doublings: int) -> Floats:
        sums, sampler = self._sums.setdefault(halvings, []), self._sampler_at(halvings)
        while len(sums) <= doublings:
            last = FEWEST_POINTS * 2 ** len(sums)
            first = last // 2 if sums else 0
            blocks = (sampler.blocks(seed, first, last) for seed in range(REPLICAS))
            sums.append(np.array([sum(sampler.values(b).sum() for b in each) for each in blocks]))
        return np.sum(sums[: doublings + 1], axis=0) / (FEWEST_POINTS * 2**doublings)

    def _rare_payment(self) -> float:
        """About what a few more paths could have paid, if they had reached where none did."""
        option, market = self._job.contract, self._job.market
        units = [
            s if a.is_normal else 1.0
            for a, s in zip(market.assets, market.sizes(option.expiry), strict=True)
        ]
        deviation = float((np.sqrt(market.variances(option.expiry)) / units).max())
        jumps = isinstance(option.payoff, Digital) or option.barriers or option.barrier
        return 3 * option.scale(market) * (deviation > 0 if jumps else min(deviation, 1.0) / 2)


def _bias(corrections: list[float]) -> float:
    """What extrapolation to first order may have left."""
    if len(corrections) < 2:
        return abs(sum(corrections))
    before, last = corrections[-2:]
    ratio = min(max(last / before if before else 0.0, _FASTEST), _SLOWEST)
    return abs(2 * last - before) * ratio / (1 - ratio) + _RESIDUE * abs(last)
