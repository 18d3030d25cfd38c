"""Europeans under stochastic correlation, by Sobol paths of the correlation.

Given a path the assets are lognormal with its time average, and that price is a quadrature.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from tests.engines.references.solvers.quadrature import quadrature_price
from tests.engines.references.solvers.sampling import brownian_paths


def to_state(correlation):
    return math.log(-math.log((1 - correlation) / 2))


def to_correlation(state):
    return 1 - 2 * np.exp(-np.exp(np.minimum(state, 10.0)))


def average_correlation_price(job, fineness, base=None):
    market = job.market
    averages = _averages(market.correlation[0, 1], job.model, job.contract.expiry, fineness)
    # The price may go as the root of 1 - correlation, but it is smooth in the angle.
    sampled = np.arccos(averages)
    angles = np.linspace(sampled.min() - 1e-4, sampled.max() + 1e-4, 12 * fineness)
    markets = (market.with_correlation(0, 1, math.cos(angle)) for angle in angles)
    prices = [quadrature_price(replace(job, market=each), 2) for each in markets]
    return float(CubicSpline(angles, prices)(sampled).mean())


@cache
def _averages(today, model, life, fineness):
    steps, speed = 32 * fineness, model.mean_reversion
    dt, level = life / steps, to_state(model.long_run_correlation)
    deviation = model.volatility * math.sqrt(
        -math.expm1(-2 * speed * dt) / (2 * speed * dt) if speed else 1
    )
    paths = brownian_paths(steps, 2**15 * fineness)
    state, total = to_state(today), today / 2
    for step in range(steps):
        shock = deviation * life**0.5 * (paths[step + 1] - paths[step])
        state = level + (state - level) * math.exp(-speed * dt) + shock
        total = total + to_correlation(state)
    return np.clip((total - to_correlation(state) / 2) / steps, -1.0, 1.0)
