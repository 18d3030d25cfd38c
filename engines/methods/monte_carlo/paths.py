"""Discounted payoffs along simulated paths. Every step is exact, so the only error is sampling."""

import math
from dataclasses import dataclass

import numpy as np

from engines.job import OptionJob
from engines.numerics.arrays import Floats
from engines.products.option import Barrier


def is_path_dependent(job: OptionJob) -> bool:
    option = job.contract
    return option.watched_barrier is not None or bool(_dividends(job))


def draws_per_path(job: OptionJob) -> int:
    return 2 * len(_dates(job)) if is_path_dependent(job) else len(job.market.assets)


def final_prices(job: OptionJob, normals: Floats) -> Floats:
    """One row per path. The symmetric root moves smoothly with the correlations, as bumps need."""
    market, expiry = job.market, job.contract.expiry
    variances, axes = np.linalg.eigh(market.correlation)
    root = (axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T
    deviations = np.sqrt(market.variances(expiry))
    return np.exp(market.log_medians(expiry) + normals @ (root * deviations))


def discounted_payoffs(job: OptionJob, normals: Floats) -> Floats:
    if is_path_dependent(job):
        return _along_paths(job, normals)
    option = job.contract
    return option.payoff(final_prices(job, normals)) * job.market.rate.discount(option.expiry)


def _along_paths(job: OptionJob, normals: Floats) -> Floats:
    """One asset, from date to date. Each path carries its chance of having missed the barrier."""
    option, market, dividends = job.contract, job.market, _dividends(job)
    barrier, payoff = option.watched_barrier, option.payoff
    prices, start = np.full(len(normals), market.assets[0].spot), 0.0
    alive, rebates = np.ones(len(normals)), np.zeros(len(normals))
    for index, end in enumerate(_dates(job)):
        variance = float((market.variances(end) - market.variances(start))[0])
        carry = float((market.carry(end) - market.carry(start))[0])
        before = prices
        prices = prices * np.exp(carry - variance / 2 + math.sqrt(variance) * normals[:, 2 * index])
        if barrier:
            bridge = _Bridge(_distance(barrier, before), _distance(barrier, prices), variance)
            hits = alive * bridge.hit_chance()
            alive -= hits
            if barrier.knocks_out and (rebate := barrier.pays(barrier.level)):
                for share, weight in bridge.hit_times(normals[:, 2 * index + 1]):
                    times = start + share * (end - start)
                    rebates += hits * weight * rebate * market.rate.discount(times)
        prices = np.maximum(prices - dividends.get(end, 0.0), 0.0)
        if barrier:
            hits = alive * (_distance(barrier, prices) <= 0)
            alive -= hits
            rebates += hits * barrier.pays(prices) * market.rate.discount(end)
        start = end
    final, discount = payoff(prices[:, None]), market.rate.discount(option.expiry)
    if barrier and not barrier.knocks_out:
        return discount * (final * (1 - alive) + barrier.rebate * alive)
    return discount * final * alive + rebates


@dataclass(frozen=True)
class _Bridge:
    """A Brownian bridge between two log distances from a barrier; a negative one is beyond it."""

    start: Floats
    end: Floats
    variance: float

    def hit_chance(self) -> Floats:
        product = np.maximum(self.start, 0.0) * np.maximum(self.end, 0.0)
        return np.exp(-2 * product / max(self.variance, 1e-300))

    def hit_times(self, normals: Floats) -> list[tuple[Floats, Floats]]:
        """Given a hit, two shares of the step at which it may come, each with its probability.

        share / (1 - share) is inverse Gaussian; these are the two roots of Michael, Schucany and
        Haas (1976).
        """
        start, end = np.maximum(self.start, 1e-12), np.maximum(np.abs(self.end), 1e-12)
        spread = self.variance * normals**2 / (2 * start * end)
        factor = 1 + spread + np.sqrt(spread * (spread + 2))
        early = factor / (1 + factor)
        return [
            (start / (start + end * factor), early),
            (start / (start + end / factor), 1 - early),
        ]


def _distance(barrier: Barrier, prices: Floats) -> Floats:
    distance = np.log(np.maximum(prices, 1e-300) / barrier.level)
    return distance if barrier.is_down else -distance


def _dividends(job: OptionJob) -> dict[float, float]:
    return job.market.assets[0].dividends_until(job.contract.expiry)


def _dates(job: OptionJob) -> list[float]:
    """Between these the drift is constant, as a bridge needs, and nothing is paid."""
    return sorted({*_dividends(job), *job.market.pillars(job.contract.expiry), job.contract.expiry})
