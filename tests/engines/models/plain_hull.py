"""The twelve-branch tree as the paper tabulates it: plain NumPy, and every level it can reach."""

import math
from itertools import product

import numpy as np

from engines.job import OptionJob
from engines.models.correlation import Process, to_correlation


def plain_hull(job: OptionJob) -> float:
    """For a flat rate, stocks, and European or American exercise."""
    option, market, steps, process = job.contract, job.market, job.method.steps, Process.of(job)
    dt, rate = option.expiry / steps, market.rate.zero_rates[0]
    dy = process.vol * math.sqrt(3 * dt)
    growth, move = np.exp((rate - market.yields) * dt), market.vols * math.sqrt(dt)

    def payoff(step: int) -> np.ndarray:
        ups = np.arange(step + 1)[:, None]
        axes = market.spots * (growth + move) ** ups * (growth - move) ** (step - ups)
        return option.payoff(np.stack(np.meshgrid(*axes.T, indexing="ij"), axis=-1))

    def branching(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        drift = process.speed * (process.level - process.start - levels * dy) * dt / dy
        shift = np.where(np.abs(drift) >= math.sqrt(2 / 3), np.sign(drift), 0).astype(int)
        return levels + shift, drift - shift

    reached = [np.array([0])]
    for _ in range(steps):
        middles, _ = branching(reached[-1])
        reached.append(np.arange(middles.min() - 1, middles.max() + 2))
    values = np.repeat(payoff(steps)[None], len(reached[-1]), axis=0)
    for step in reversed(range(steps)):
        middles, eta = branching(reached[step])
        chances = {-1: 1 / 6 + (eta**2 - eta) / 2, 0: 2 / 3 - eta**2, 1: 1 / 6 + (eta**2 + eta) / 2}
        earlier = np.zeros((len(middles), step + 1, step + 1))
        for jump, first, second in product((-1, 0, 1), (0, 1), (0, 1)):
            rho = to_correlation(process.start + (middles + jump) * dy)
            chance = chances[jump] * (1 + (rho if first == second else -rho)) / 4
            levels = middles + jump - reached[step + 1][0]
            later = values[levels, first : first + step + 1, second : second + step + 1]
            earlier += chance[:, None, None] * later
        values = earlier * math.exp(-rate * dt)
        if option.exercise == "american":
            values = np.maximum(values, payoff(step))
    return float(values[0, 0, 0])
