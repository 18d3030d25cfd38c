"""Sums of four or more terms: baskets and multi-leg spreads (Choi 2018).

The factor that moves the sum most is integrated exactly. What is left is smooth, and is
integrated by Gauss-Hermite rules when it has few dimensions, else by scrambled Sobol points.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri

from engines.job import FREE, UNAFFORDABLE, Cost, OptionJob
from engines.methods.analytic.at_expiry import AtExpiry
from engines.methods.analytic.first_factor import along_first_factor
from engines.methods.analytic.result import TermValue
from engines.models.terms import balanced
from engines.numerics.arrays import Floats
from engines.numerics.normal import gauss_hermite
from engines.risk.convergence import GreekLadder, converge_greeks
from engines.risk.refinement import SELF_ESTIMATING, ErrorModel, Ladder, Margins, Sample, refine
from engines.valuation import Valuation

_GAUSS_SIZES = (1, 2, 3, 5, 8, 12, 18, 27, 40, 60, 90)
_MOST_GAUSS_AXES = 4
_MOST_GAUSS_POINTS = 200_000
_REPLICAS = 16
_STANDARD_ERRORS = 4.0  # Student's t with 15 degrees of freedom passes this once in 860
_BLOCK = 1024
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
    """Independent scramblings, whose spread gives the error. Each level doubles their points."""

    aim = 1.0
    error_model = SELF_ESTIMATING._replace(fewest=2)

    def __init__(self, factors: _FactorModel) -> None:
        self._factors, self._blocks, count = factors, 0, len(factors.forwards)
        self._streams = [_normal_blocks(len(factors.strengths), seed) for seed in range(_REPLICAS)]
        self._deltas, self._gamma = np.zeros((_REPLICAS, count)), np.zeros((count, count))

    def cost(self, level: int) -> Cost:
        work = 2 ** (level - 1) * _BLOCK * _REPLICAS * len(self._gamma) * _WORK_PER_TERM
        return Cost(work, 0.0) if level >= self.error_model.fewest else FREE

    def value(self, level: int) -> TermValue:
        """The levels must come in order, since each adds to the last one's sums."""
        weights, blocks = np.full(_BLOCK, 1 / _BLOCK), 2**level
        for _, (replica, stream) in product(range(self._blocks, blocks), enumerate(self._streams)):
            cash_delta, cash_gamma = self._factors.integrate(next(stream), weights)
            self._deltas[replica] += cash_delta
            self._gamma += cash_gamma
        self._blocks, prices = blocks, self._deltas.sum(axis=1) / blocks
        return TermValue(
            self._deltas.mean(axis=0) / blocks,
            self._gamma / (blocks * _REPLICAS),
            _STANDARD_ERRORS * float(prices.std(ddof=1)) / math.sqrt(_REPLICAS),
            {"name": "sobol", "points": blocks * _BLOCK * _REPLICAS},
        )


def _normal_blocks(dimensions: int, seed: int) -> Iterator[Floats]:
    from scipy.stats import qmc  # slow to import, and only large baskets need it

    engine = qmc.Sobol(dimensions, rng=seed, bits=30)
    while True:
        yield ndtri(engine.random(_BLOCK) + 2.0**-31)
