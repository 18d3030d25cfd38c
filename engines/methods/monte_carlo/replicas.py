"""Prices on ever finer timelines from independent scramblings, whose spread gives the noise."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from engines.job import Cost, OptionJob
from engines.methods.monte_carlo.sampler import Sampler, sampling_cost
from engines.methods.monte_carlo.timeline import FIRST_ORDER, Timeline, has_jumps, has_step_bias
from engines.methods.monte_carlo.widths import Widths, deviation_units
from engines.numerics.arrays import Floats
from engines.numerics.extrapolation import extrapolate
from engines.numerics.sobol import REPLICAS, noise_of
from engines.products.payoffs import Digital, LogSum, Payoff, WeightedSum

FEWEST_POINTS = 64
_SHORT_STEP = 1 / 40  # of the life
_FINENESS = 3.0  # of the blurs, against those of the Greeks
_THINNING = (0, 5, 2)  # halvings of the paths for a correction, by the fewest halvings of the steps
# The bias falls by a factor between these at each halving: from order 1/2 to beyond order 1.
_SLOWEST, _FASTEST = 0.72, 0.35
_RESIDUE = 0.15  # of the last correction, should two extrapolations agree by chance


class Estimate(NamedTuple):
    price: float
    noise: float
    bias: float


class _Series(NamedTuple):
    halvings: int
    is_blurred: bool


class Replicas:
    """An estimate is named by its `halvings` of the steps, and `doublings` of the fewest points.

    Each halving adds a correction, found on the same paths with and without it. Unless the steps
    carry bridges, that barely changes a path's value once jumps are blurred: fewer paths will do.
    """

    def __init__(self, job: OptionJob, timeline: Timeline) -> None:
        self._job, self.spent, self.fewest_halvings = job, 0.0, fewest_halvings(job, timeline)
        self.timeline_at, self._sampler_for = cache(timeline.halved), cache(self._sampler)
        self._sums: dict[_Series, list[Floats]] = {}
        self._is_thinned = self.fewest_halvings > 0 and not timeline.bridged[1]

    def cost(self, halvings: int, doublings: int) -> Cost:
        """Of the paths that have not been run yet."""
        runs = {
            _Series(each, self._is_thinned): self._fewer(doublings) for each in range(halvings + 1)
        }
        work = memory = 0.0
        for run, wanted in (runs | {_Series(0, False): doublings}).items():
            if wanted >= (done := len(self._sums.get(run, ()))):
                paths = REPLICAS * FEWEST_POINTS * (2**wanted - 2**done // 2)
                cost = sampling_cost(self._job, self.timeline_at(run.halvings), paths)
                work, memory = work + cost.work, memory + cost.memory
        return Cost(work, memory)

    def estimate(self, halvings: int, doublings: int) -> Estimate:
        self.spent += self.cost(halvings, doublings).work
        runs = [_Series(each, self._is_thinned) for each in range(halvings + 1)]
        means = np.array([self._means(run, self._fewer(doublings)) for run in runs])
        prices = list(means - means[0] + self._means(_Series(0, False), doublings))
        limits = extrapolate([2**each for each in range(len(prices))], prices, FIRST_ORDER)
        unseen = self._unseen(REPLICAS * FEWEST_POINTS * 2**doublings)
        corrections = np.diff(means.mean(axis=1)).tolist()
        return Estimate(float(limits.mean()), max(noise_of(limits), unseen), step_bias(corrections))

    def _fewer(self, doublings: int) -> int:
        return max(doublings - _THINNING[self.fewest_halvings] * self._is_thinned, 0)

    def _sampler(self, run: _Series) -> Sampler:
        timeline = self.timeline_at(run.halvings)
        blurs = Widths(self._job, timeline, _FINENESS).blurs() if run.is_blurred else None
        return Sampler(self._job, timeline, blurs)

    def _means(self, run: _Series, doublings: int) -> Floats:
        sums, sampler = self._sums.setdefault(run, []), self._sampler_for(run)
        while len(sums) <= doublings:
            last = FEWEST_POINTS * 2 ** len(sums)
            first = last // 2 if sums else 0
            blocks = (sampler.blocks(seed, first, last) for seed in range(REPLICAS))
            sums.append(np.array([sum(sampler.values(b).sum() for b in each) for each in blocks]))
        return np.sum(sums[: doublings + 1], axis=0) / (FEWEST_POINTS * 2**doublings)

    def _unseen(self, paths: int) -> float:
        """About what may lie where none of so many paths has been, which no spread can show."""
        option, market = self._job.contract, self._job.market
        deviations = np.sqrt(market.variances(option.expiry)) / deviation_units(self._job)
        deviation, payoff = float(deviations.max()), option.payoff
        share = 3 / paths * (deviation > 0 if has_jumps(option) else min(deviation, 1.0) / 2)
        if _is_unbounded(payoff):
            # Under a high volatility much of a forward comes from paths too rare to be drawn.
            share += ndtr(deviation + ndtri(0.1 / paths)) * (deviation > 0)
        return float(share * option.scale(market))


def _is_unbounded(payoff: Payoff) -> bool:
    if isinstance(payoff, WeightedSum):
        return any(payoff.sign * weight > 0 for weight in payoff.weights)
    if isinstance(payoff, Digital):
        return payoff.pays_asset and payoff.directions[0] > 0
    return payoff.sign > 0 and not isinstance(payoff, LogSum)


def fewest_halvings(job: OptionJob, timeline: Timeline) -> int:
    """That show the steps' bias: two, or one if the steps are short already."""
    is_fine = np.diff(timeline.times).max() < _SHORT_STEP * job.contract.expiry
    return (1 if is_fine else 2) * has_step_bias(job, timeline)


def bounded(job: OptionJob, price: float) -> float:
    """Extrapolation may undershoot 0, which only a digital that can pay less may do."""
    payoff = job.contract.payoff
    may_owe = isinstance(payoff, Digital) and (payoff.cash < 0 or payoff.pays_asset)
    return price if may_owe else max(price, 0.0)


def step_bias(corrections: list[float]) -> float:
    """What extrapolation to first order may have left."""
    if len(corrections) < 2:
        return abs(sum(corrections))
    before, last = corrections[-2:]
    ratio = min(max(last / before if before else 0.0, _FASTEST), _SLOWEST)
    return abs(2 * last - before) * ratio / (1 - ratio) + _RESIDUE * abs(last)
