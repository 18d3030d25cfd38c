"""Sums of four or more terms: baskets and multi-leg spreads (Choi 2018).

The factor that moves the sum most is integrated exactly. What is left is smooth, and is
integrated by Gauss-Hermite rules when it has few dimensions, else by scrambled Sobol points.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri, roots_hermitenorm

from engines.methods.analytic.first_factor import along_first_factor
from engines.methods.analytic.result import TermValue
from engines.models.terms import balanced
from engines.numerics.arrays import Floats

_MOST_GAUSS_AXES = 4
_MOST_GAUSS_POINTS = 200_000
_REPLICAS = 16
_STANDARD_ERRORS = 4.0  # Student's t with 15 degrees of freedom passes this once in 860
_BLOCK = 2048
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


def many_terms(
    forwards: Floats, loadings: Floats, tolerance: float, work: float, allow_sobol: bool
) -> TermValue:
    """`loadings` are the terms' over the option's life. The terms must differ in sign."""
    factors = _split(forwards, loadings)
    axes = len(factors.strengths)
    if axes == 0:
        cash_delta, cash_gamma = factors.integrate(np.zeros((1, 0)), np.ones(1))
        return TermValue(
            cash_delta, cash_gamma, 1e-12 * abs(forwards).sum(), {"name": "quadrature"}
        )
    if not allow_sobol or (axes <= _MOST_GAUSS_AXES and factors.rises):
        value = _gauss(factors, tolerance)
        if value.error <= tolerance or not allow_sobol:
            return value
    return _sobol(factors, tolerance, work)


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


def _gauss(factors: _FactorModel, tolerance: float) -> TermValue:
    prices, cash_gamma = [math.inf, math.inf], np.zeros((1, 1))
    for level in (1, 2, 3, 5, 8, 12, 18, 27, 40, 60, 90):
        orders = [1 + level + int(level * min(2 * s, 4)) for s in factors.strengths]
        if math.prod(orders) > _MOST_GAUSS_POINTS and len(prices) >= 5:
            break
        rules = [_hermite(order) for order in orders]
        grid = np.meshgrid(*(nodes for nodes, _ in rules), indexing="ij")
        weights = reduce(np.multiply.outer, (weights for _, weights in rules)).ravel()
        weighty = weights > 1e-40
        points = np.stack(grid, axis=-1).reshape(len(weights), -1)[weighty]
        coarser = cash_gamma
        cash_delta, cash_gamma = factors.integrate(points, weights[weighty])
        prices.append(float(cash_delta.sum()))
        error = 2 * max(abs(prices[-1] - prices[-2]), abs(prices[-1] - prices[-3]) / 2)
        # The gammas settle later than the price, most of all when the price is tiny.
        unsettled = abs(cash_gamma - coarser).max() > 1e-3 * abs(cash_gamma).max() + tolerance
        if error <= tolerance / 10 and not unsettled:
            break
    error += 1e-12 * abs(factors.forwards).sum()
    return TermValue(cash_delta, cash_gamma, error, {"name": "quadrature", "points": len(points)})


@cache
def _hermite(order: int) -> tuple[Floats, Floats]:
    nodes, weights = roots_hermitenorm(order)
    return nodes, weights / weights.sum()


def _sobol(factors: _FactorModel, tolerance: float, work: float) -> TermValue:
    count = len(factors.forwards)
    slopes, cash_gamma = np.zeros((_REPLICAS, count)), np.zeros((count, count))
    streams = [_normal_blocks(len(factors.strengths), seed) for seed in range(_REPLICAS)]
    weights = np.full(_BLOCK, 1 / _BLOCK)
    blocks = 0
    while True:
        for _ in range(max(blocks, 1)):
            for replica, stream in enumerate(streams):
                cash_delta, block_gamma = factors.integrate(next(stream), weights)
                slopes[replica] += cash_delta
                cash_gamma += block_gamma
            blocks += 1
        prices = slopes.sum(axis=1) / blocks
        error = _STANDARD_ERRORS * float(prices.std(ddof=1)) / math.sqrt(_REPLICAS)
        points = blocks * _BLOCK * _REPLICAS
        if not error > tolerance or 2 * points * count * _WORK_PER_TERM > work:
            break
    return TermValue(
        slopes.mean(axis=0) / blocks,
        cash_gamma / (blocks * _REPLICAS),
        error + 1e-12 * abs(factors.forwards).sum(),
        {"name": "sobol", "points": points},
    )


def _normal_blocks(dimensions: int, seed: int) -> Iterator[Floats]:
    from scipy.stats import qmc  # slow to import, and only large baskets need it

    engine = qmc.Sobol(dimensions, rng=seed, bits=30)
    while True:
        yield ndtri(engine.random(_BLOCK) + 2.0**-31)
