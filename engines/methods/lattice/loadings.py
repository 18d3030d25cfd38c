"""Choosing the loadings so that the payoff's kinks and the exercise boundary suit the grid."""

import math
from functools import cache
from itertools import combinations

import numpy as np

from engines.job import OptionJob
from engines.methods.lattice.rotation import oblique
from engines.models.terms import DriftAndCovariance, Terms, balanced
from engines.numerics.arrays import Floats
from engines.products.option import Option

FAR = 7.0  # standard deviations beyond which a ridge is never met
_MOST_TILT = 6.0  # standard deviations by which the measure may be moved to hold a ridge still
_SLIDE = 1.0  # standard deviations over the life


def across_the_kinks(
    job: OptionJob, terms: Terms, dynamics: DriftAndCovariance, loadings: Floats
) -> Floats:
    """Loadings under which nothing lies along a line of nodes, or lingers beside one node."""
    loadings = oblique(loadings, kink_normals(terms))
    if loadings.shape[1] == 1 and job.contract.exercise == "american":
        return _sliding(job, terms, dynamics, loadings)
    return (
        _sliding_along_the_ridges(terms, loadings) if is_ridged(terms, job.contract) else loadings
    )


def kink_normals(terms: Terms) -> Floats:
    """For each kink of the payoff, the combination of the terms' logs that crosses it."""
    amounts = terms.amounts
    if terms.rainbow_legs == 1 and amounts.min() < 0 < amounts.max():
        return balanced(amounts)[None]
    return _differences(len(amounts))


@cache
def _differences(count: int) -> Floats:
    pairs = combinations(np.eye(count), 2)
    return np.array([first - second for first, second in pairs]).reshape(-1, count)


def is_ridged(terms: Terms, option: Option) -> bool:
    """An American call on the worst, or put on the best, is exercised just where two assets meet.

    Such a ridge acts as a barrier: off the nodes, it costs an error of order sqrt(dt).
    """
    return option.exercise == "american" and terms.rainbow_legs > 1 and terms.best_or_worst < 0


def along_the_ridge(
    job: OptionJob, terms: Terms, dynamics: DriftAndCovariance, loadings: Floats
) -> Floats | None:
    """Loadings under which the one ridge stands still across the last axis, if there are any."""
    normal = loadings[0] - loadings[1]
    width = float(np.linalg.norm(normal))
    if width == 0 or (
        dynamics.drift_per_rate[0] != dynamics.drift_per_rate[1] and not job.market.rate.is_flat
    ):
        return None
    drifts = _drifts(job, dynamics, loadings)
    tilt = (drifts[1] - drifts[0]) / width
    turned = loadings @ np.linalg.svd(normal[None])[2][::-1].T
    turned[:, -1] *= math.copysign(1.0, turned[0, -1] - turned[1, -1])
    turned[:, -1] -= tilt
    is_near = abs(ridge_position(terms, turned)) < FAR + abs(tilt)
    return turned if is_near and abs(tilt) <= _MOST_TILT else None


def _sliding(
    job: OptionJob, terms: Terms, dynamics: DriftAndCovariance, loadings: Floats
) -> Floats:
    """Loadings under which the exercise boundary crosses nodes in time, as a kink does in space.

    In one dimension, a boundary that lingers beside one node makes the Greeks noisy.
    """
    normals = kink_normals(terms)
    if len(normals) != 1 or not (across := normals[0] @ loadings).any():
        return loadings
    width = math.sqrt(across @ across)
    towards_exercise = float(normals[0] @ _drifts(job, dynamics, loadings)) / width
    if not -2 * _SLIDE < towards_exercise < _SLIDE:
        return loadings  # it slides fast enough already
    return loadings - across * ((_SLIDE - towards_exercise) / width)


def _sliding_along_the_ridges(terms: Terms, loadings: Floats) -> Floats:
    """Loadings under which the ridges' end, beside the strike, does not linger beside one node."""
    legs = terms.rainbow_legs
    if len(loadings) == legs:
        return loadings  # without a strike they have no end
    along = np.linalg.lstsq(loadings[:legs] - loadings[legs], np.sign(terms.amounts[:legs]))[0]
    return loadings + _SLIDE * along / (np.linalg.norm(along) or 1.0)


def _drifts(job: OptionJob, dynamics: DriftAndCovariance, loadings: Floats) -> Floats:
    """How far each term's log moves over the life at a fixed node.

    Taking one vector from all the loadings changes this, and otherwise only the unit of account.
    """
    expiry = job.contract.expiry
    growth = (
        dynamics.drift_per_rate * job.market.rate.integral(expiry) + dynamics.fixed_drift * expiry
    )
    return growth - (loadings**2).sum(axis=1) / 2


def ridge_position(terms: Terms, loadings: Floats) -> float:
    return math.log(terms.amounts[1] / terms.amounts[0]) / float(loadings[0, -1] - loadings[1, -1])
