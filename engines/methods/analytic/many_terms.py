"""Sums of four or more terms: baskets and multi-leg spreads (Choi 2018).

The factor that moves the sum most is integrated exactly. What is left is smooth, and is
integrated by Gauss-Hermite rules when it has few dimensions, else by scrambled Sobol points.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import nnls

from engines.job import FREE, UNAFFORDABLE, Cost, OptionJob
from engines.methods.analytic.at_expiry import AtExpiry
from engines.methods.analytic.first_factor import along_first_factor
from engines.methods.analytic.result import TermValue
from engines.models.terms import balanced
from engines.numerics.arrays import Floats
from engines.numerics.normal import gauss_hermite
from engines.numerics.sobol import REPLICAS, noise_of, sobol_normals
from engines.risk.convergence import GreekLadder, converge_greeks
from engines.risk.refinement import SELF_ESTIMATING, ErrorModel, Ladder, Margins, Sample, refine
from engines.valuation import Valuation

_GAUSS_SIZES = (1, 2, 3, 5, 8, 12, 18, 27, 40, 60, 90)
_MOST_GAUSS_AXES = 4
_MOST_GAUSS_POINTS = 200_000
_FEWEST_POINTS, _BLOCK = 32, 1024  # of each replica
# Stronger factors have tails that a few points can all miss, and that make squares poor controls.
_MILD = 0.7
_PATIENCE = 2e9
_WORK_PER_TERM = 150  # node updates that one term at one Sobol point is worth


@dataclass(frozen=True, eq=False)
class _FactorModel:
    forwards: Floats
    first: Floats
    others: Floats
    strengths: Floats  # how much each other factor moves the sum, against the first
    rises: bool

    def integrate(self, points: Floats, weights: Floats) -> tuple[Floats, Floats]:
        growth = np.exp(points @ self.others.T)
        # Rescaling gives every term its exact forward, so parity holds on any rule.
        rows = growth * (self.forwards / (weights @ growth))
        return along_first_factor(rows, weights, self.first, self.rises)


def many_terms(job: OptionJob, held: AtExpiry, loadings: Floats) -> Valuation:
    """`loadings` are the terms' over the option's life. The terms must differ in sign."""
    factors, may_sample = _split(held.forwards, loadings), job.method.name == "auto"
    axes = len(factors.strengths)
    if not (may_sample and axes):
        return _by_rule(job, held, _Gauss(factors))
    suits_gauss = axes <= _MOST_GAUSS_AXES and factors.rises
    if suits_gauss and (valuation := _by_rule(job, held, _Gauss(factors))).converged:
        return valuation
    return _by_rule(job, held, _Sobol(factors))


def _by_rule(job: OptionJob, held: AtExpiry, rule: "_Gauss | _Sobol") -> Valuation:
    value_at, rounding = cache(rule.value), 1e-12 * float(abs(held.forwards).sum())

    def sample_at(level: int) -> Sample:
        return Sample(float(value_at(level).cash_delta.sum()), value_at(level).error, rounding)

    ladder = Ladder(lambda level: level + 1, sample_at, rule.cost, job.limit)
    level, price, error = refine(ladder, rule.error_model, rule.aim * job.tolerance)
    greek_ladder = GreekLadder(
        lambda each, _: held.greeks(value_at(each).cash_delta, value_at(each).cash_gamma),
        lambda each, _: rule.cost(each) if each > level else FREE,
        patience=_PATIENCE,
    )
    greeks, doubts = converge_greeks(job, greek_ladder, level)
    method = value_at(level).method
    return Valuation(max(price, 0.0), method, error, error <= job.tolerance, greeks, doubts)


def _split(forwards: Floats, loadings: Floats) -> _FactorModel:
    shares = balanced(forwards)
    loadings = loadings - abs(shares) @ loadings / 2
    gradient = shares @ loadings
    # Tilt the gradient as little as will make every gain outgrow every loss along it.
    gaps = (loadings[shares > 0][:, None] - loadings[shares < 0]).reshape(-1, len(gradient))
    direction = gradient + nnls(gaps.T, -gradient, maxiter=100 * len(gaps))[0] @ gaps
    size = float(np.linalg.norm(abs(shares)[:, None] * loadings))
    rises = bool(np.linalg.norm(direction) > max(0.2 * np.linalg.norm(gradient), 1e-6 * size))
    if not rises:
        direction = gradient if np.linalg.norm(gradient) > 1e-6 * size else np.eye(len(gradient))[0]
    direction = direction / np.linalg.norm(direction)
    first = loadings @ direction
    rest = loadings @ np.linalg.svd(direction[None, :])[2][1:].T
    if rest.shape[1] == 0:
        return _FactorModel(forwards, first, rest, np.zeros(0), rises)
    _, sizes, axes = np.linalg.svd(abs(shares)[:, None] * rest, full_matrices=False)
    others = rest @ axes.T
    relative = sizes / max(abs(float(shares @ first)), 0.05 * size)
    return _FactorModel(
        forwards, first, others, np.maximum(relative, abs(others).max(axis=0)), rises
    )


class _Gauss:
    """Products of Gauss-Hermite rules, with more points on the factors that matter more."""

    aim = 0.1  # of the tolerance; further digits cost little
    error_model = ErrorModel((), lambda _: Margins(2.0, 1.3))

    def __init__(self, factors: _FactorModel) -> None:
        self._factors = factors

    def cost(self, level: int) -> Cost:
        if level < self.error_model.fewest:
            return FREE
        is_sane = level < len(_GAUSS_SIZES) and math.prod(self._orders(level)) <= _MOST_GAUSS_POINTS
        return FREE if is_sane else UNAFFORDABLE

    def value(self, level: int) -> TermValue:
        points, weights = np.zeros((1, 0)), np.ones(1)
        for nodes, shares in map(gauss_hermite, self._orders(level)):
            points = np.column_stack((points.repeat(len(nodes), 0), np.tile(nodes, len(points))))
            weights = np.outer(weights, shares).ravel()
        points, weights = points[weights > 1e-40], weights[weights > 1e-40]
        method: dict[str, str | int] = {"name": "quadrature", "points": len(points)}
        return TermValue(*self._factors.integrate(points, weights), 0.0, method)

    def _orders(self, level: int) -> list[int]:
        size = _GAUSS_SIZES[level]
        return [1 + size + int(size * min(2 * s, 4)) for s in self._factors.strengths.tolist()]


class _Sobol:
    """Independent scramblings, whose spread gives the error. Each level doubles their points.

    The terms' growths along the other factors have known means and covariances, which serve as
    controls. What is left of the noise is of the third order in them.
    """

    aim = 1.0
    error_model = SELF_ESTIMATING._replace(fewest=2)

    def __init__(self, factors: _FactorModel) -> None:
        self._factors, self._points, count = factors, 0, len(factors.forwards)
        self._deltas, self._growths = np.zeros((2, REPLICAS, count))
        self._gamma, self._products = np.zeros((count, count)), np.zeros((REPLICAS, count, count))
        self._covariance = factors.others @ factors.others.T
        self._is_mild = factors.rises and factors.strengths.max() < _MILD
        self._fewest = _FEWEST_POINTS if self._is_mild else _BLOCK

    def cost(self, level: int) -> Cost:
        work = 2 ** (level - 1) * self._fewest * REPLICAS * len(self._gamma) * _WORK_PER_TERM
        return Cost(work, 0.0) if level >= self.error_model.fewest else FREE

    def value(self, level: int) -> TermValue:
        """The levels must come in order, since each adds to the last one's sums."""
        points = self._fewest << level
        for start, seed in product(range(self._points, points, _BLOCK), range(REPLICAS)):
            self._add(seed, range(start, min(start + _BLOCK, points)))
        self._points, growths = points, self._growths / points
        deltas = self._deltas.mean(axis=0) / points / growths.mean(axis=0)
        gamma = self._gamma / (points * REPLICAS)
        prices = self._deltas.sum(axis=1) / points - (growths - 1) @ deltas
        if self._is_mild:
            excess = self._products / points - np.expm1(self._covariance)
            bends = np.tensordot(excess, gamma) / 2
            prices -= bends
            deltas -= bends.mean() * abs(deltas) / (abs(deltas).sum() or 1.0)
            means = growths.mean(axis=0)
            seen = self._products.mean(axis=0) / points + means + means[:, None] - 1
            gamma *= np.exp(self._covariance) / seen
        method: dict[str, str | int] = {"name": "sobol", "points": points * REPLICAS}
        return TermValue(deltas, gamma, noise_of(prices), method)

    def _add(self, seed: int, points: range) -> None:
        factors = self._factors
        normals = sobol_normals(len(factors.strengths), seed, points)
        growths = np.exp(normals.T @ factors.others.T - self._covariance.diagonal() / 2)
        rows, weights = growths * factors.forwards, np.ones(len(points))
        cash_delta, cash_gamma = along_first_factor(rows, weights, factors.first, factors.rises)
        self._deltas[seed] += cash_delta
        self._growths[seed] += growths.sum(axis=0)
        self._gamma += cash_gamma
        if self._is_mild:
            growths -= 1
            self._products[seed] += growths.T @ growths
