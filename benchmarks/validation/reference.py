"""The valuations that stand in for the truth."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from engines.errors import Refusal
from engines.job import Job, Method, OptionJob
from engines.methods.auto import needs_one_asset, price_one_asset
from engines.pricing import price
from engines.risk.bumping import Bumps, bumped_greeks
from engines.valuation import Greeks, Valuation

FINER = 30  # times tighter than the tolerance under test
_REPLICAS, _POINTS = 16, 2**13


def reference(job: Job[Any], answer: Valuation) -> Valuation:
    """The job at a far tighter tolerance, by another engine where there is one."""
    # The cheap kinds need a tenth of the work limit. In the others that could be less work than
    # the answer's own Greeks took, and a reference that is no finer for it gets the rest too.
    is_plain = job.model.name == "lognormal" and job.product != "digital"
    if job.product == "convertible" or (is_plain and len(job.market.assets) <= 2):
        with suppress(Refusal):
            limit = replace(job.limit, work=job.limit.work / 10)
            quick = _finer(replace(job, limit=limit), answer)
            if (quick.error_estimate or 0) <= max(answer.error_estimate or 0, job.tolerance / 2):
                return quick
    return _finer(job, answer)


def _finer(job: Job[Any], answer: Valuation) -> Valuation:
    tight = replace(job, method=Method(tolerance=job.tolerance / FINER))
    if job.model.name != "lognormal" or needs_one_asset(job):
        return price(tight)
    if answer.method["name"] == "decoupled" and job.product == "vanilla":
        by_finite_differences = price_one_asset(replace(tight, greeks=frozenset()))
        return replace(by_finite_differences, greeks=price(tight).greeks)
    if answer.method["name"] not in ("closed_form", "quadrature") or len(job.market.assets) > 2:
        return price(tight)
    # A formula's Greeks are checked against differences of its own prices.
    exact = replace(job, method=Method(tolerance=job.tolerance * 1e-6), greeks=frozenset())
    exact = replace(exact, contract=replace(job.contract, exercise="european", exercise_times=()))
    valuation = price(exact)
    greeks = bumped_greeks(
        replace(exact, greeks=job.greeks),
        lambda moved: price(replace(moved, greeks=frozenset())).price,
        valuation.price,
        Bumps(spot=1e-3 * min(job.contract.expiry, 0.1) ** 0.5, correlation=1e-6, vol=1e-5),
        Greeks(),
    )
    return replace(valuation, greeks=greeks)


def can_simulate(job: Job[Any]) -> bool:
    """Whether `simulated` applies. Sampling misses the far tail that a long, wild life has."""
    plain = job.model.name == "lognormal" and not needs_one_asset(job)
    tame = plain and job.market.vols.max() ** 2 * job.contract.expiry < 1.5
    return tame and job.contract.exercise == "european"


def agrees_with_sampling(job: OptionJob, found: float) -> bool:
    """A step or a long tail can fool a small sample, so a far larger one has the last word."""
    samples = (simulated(job, points) for points in (_POINTS, 64 * _POINTS))
    return any(abs(found - mean) <= spread + job.tolerance for mean, spread in samples)


def simulated(job: OptionJob, points: int = _POINTS) -> tuple[float, float]:
    """A European price by plain sampling of the payoff, and five standard errors."""
    market, expiry = job.market, job.contract.expiry
    variances, axes = np.linalg.eigh(market.covariance(expiry))
    loadings = (axes * np.sqrt(np.maximum(variances, 0.0)))[:, ::-1]
    medians = market.spots * np.exp(market.carry(expiry) - market.vols**2 * expiry / 2)
    means = []
    for seed in range(_REPLICAS):
        normals = ndtri(qmc.Sobol(len(medians), rng=seed).random(points) + 2.0**-31)
        means.append(job.contract.payoff(medians * np.exp(normals @ loadings.T)).mean())
    discount = float(market.rate.discount(expiry))
    error = 5 * float(np.std(means, ddof=1)) / math.sqrt(_REPLICAS)
    return discount * float(np.mean(means)), discount * error
