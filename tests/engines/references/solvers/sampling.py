"""Scrambled Sobol points with fixed seeds: Brownian paths, and European prices."""

from functools import cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from tests.engines.references.solvers.quadrature import log_medians

_REPLICAS = 16


def normals(dimensions, points, seed=0):
    # Half of the points' resolution keeps them off zero.
    return ndtri(qmc.Sobol(dimensions, rng=seed).random(points) + 2.0**-31)


def _principal_factors(covariance):
    """Loadings on independent normals, the strongest first, where Sobol points are best."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(variances.clip(0)))[:, ::-1]


@cache
def brownian_paths(steps, points):
    """Standard Brownian motion at the ends of equal steps from 0 to 1, with a row per time."""
    times = np.linspace(0, 1, steps + 1)
    factors = _principal_factors(np.minimum.outer(times, times))[:, :steps]
    return factors @ normals(steps, points).T


def sampled(job, points=2**13):
    """The mean of the plain discounted payoff, and five standard errors."""
    market, life = job.market, job.contract.expiry
    factors = _principal_factors(market.correlation * np.outer(market.vols, market.vols) * life)
    draws = (normals(len(factors), points, seed) @ factors.T for seed in range(_REPLICAS))
    means = [job.contract.payoff(np.exp(log_medians(market, life) + d)).mean() for d in draws]
    paid = market.rate.discount(life) * np.array(means)
    return paid.mean(), 5 * paid.std(ddof=1) / _REPLICAS**0.5
