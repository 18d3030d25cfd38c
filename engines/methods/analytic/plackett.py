"""Kernels for the probability that every coordinate of a normal vector is positive.

Plackett (1954): the derivative in one correlation is a probability in two dimensions fewer.
Integrating it from independence to the given matrix is deterministic, and holds at singular
matrices because every matrix on the way is regular.
"""

import math
from functools import cache

import numpy as np
from scipy.special import roots_legendre

from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, constant, inlined, kernel
from engines.numerics.normal import compiled_cdf

_CERTAIN = 9.0  # standard deviations
_SINGULAR = 1e-12
_NEGLIGIBLE = 1e-20
_FINE, _COARSE = 4.0, 3.0  # points of a rule, per unit of its span
_MOST_POINTS = 100


@cache
def legendre_rules() -> Floats:
    """By half its number of points, each even rule's nodes and weights from 0 to 1."""
    rules = np.zeros((_MOST_POINTS // 2 + 1, 2, _MOST_POINTS))
    for half in range(1, len(rules)):
        nodes, weights = roots_legendre(2 * half)
        rules[half, :, : 2 * half] = (nodes + 1) / 2, weights / 2
    return rules


@kernel
def orthant_chance(
    mean: Floats, covariance: Floats, rules: Floats, bounds: int
) -> tuple[float, float]:
    """The probability and, if it `bounds`, a bound on its error. A variance may be zero."""
    count, open_, deviations = 0, np.empty(len(mean), np.int64), np.empty(len(mean))
    for i in range(len(mean)):
        deviation = math.sqrt(max(covariance[i, i], 0.0))
        if mean[i] < -_CERTAIN * deviation:
            return 0.0, 0.0
        if mean[i] < _CERTAIN * deviation:
            open_[count], deviations[count] = i, deviation
            count += 1
    if count < 2:
        return compiled_cdf(mean[open_[0]] / deviations[0]) if count else 1.0, 0.0
    limits, correlation = np.empty(count), np.empty((count, count))
    for i in range(count):
        limits[i] = mean[open_[i]] / deviations[i]
        for j in range(count):
            link = covariance[open_[i], open_[j]] / (deviations[i] * deviations[j])
            correlation[i, j] = min(max(link, -1.0), 1.0)
    least = 1 - abs(correlation[0, 1]) if count == 2 else np.linalg.eigh(correlation)[0][0]
    scale = math.sqrt(max(least, _SINGULAR))
    fine = _integrate(limits, correlation, _path(scale, _FINE, rules))
    coarse = _integrate(limits, correlation, _path(scale, _COARSE, rules)) if bounds else fine
    # Rounding near the end of the path limits what a singular matrix allows.
    return min(max(fine, 0.0), 1.0), 2 * abs(fine - coarse) + 3e-14 / scale


@kernel
def orthant_face(mean: Floats, covariance: Floats, i: int) -> tuple[float, Floats, Floats]:
    """Coordinate i's density at zero, and the others' mean and covariance given that it is zero."""
    count, variance = len(mean) - 1, covariance[i, i]
    centres, spread = np.zeros(count), np.zeros((count, count))
    if variance <= 0:
        return 0.0, centres, spread
    for a in range(count):
        j = a + (a >= i)
        centres[a] = mean[j] - covariance[i, j] * (mean[i] / variance)
        for b in range(count):
            k = b + (b >= i)
            spread[a, b] = covariance[j, k] - covariance[i, j] * covariance[i, k] / variance
    for a in range(count):
        j = a + (a >= i)
        if not spread[a, a] > _SINGULAR * covariance[j, j]:
            # Two copies of one condition share a face; the nudge gives it to the earlier one.
            centres[a] += math.copysign(1e-9 * math.sqrt(abs(covariance[j, j])), j - i)
            for b in range(count):
                spread[a, b] = spread[b, a] = 0.0
    density = math.exp(-(mean[i] ** 2) / variance / 2) / math.sqrt(2 * math.pi * variance)
    return density, centres, spread


@kernel
def orthant_slope(mean: Floats, covariance: Floats, i: int, rules: Floats) -> float:
    """The probability's derivative in one mean."""
    density, centres, spread = orthant_face(mean, covariance, i)
    return density * orthant_chance(centres, spread, rules, constant(0))[0] if density else 0.0


@inlined
def _path(scale: float, density: float, rules: Floats) -> Floats:
    """Nodes and weights for t in [0, 1], crowded towards 1 as the matrix nears singularity."""
    span = math.asinh(1 / scale)
    half = (int(density * (3 + 1.5 * span)) + 1) // 2
    path = np.empty((2, 2 * half))
    for k in range(2 * half):
        growth = math.exp(span * rules[half, 0, k])
        root, slope = scale * (growth - 1 / growth) / 2, scale * (growth + 1 / growth) / 2
        path[0, k] = min(1 - root * root, 1 - 2.0**-52)
        path[1, k] = 2 * root * slope * span * rules[half, 1, k]
    return path


@kernel
def _integrate(limits: Floats, correlation: Floats, path: Floats) -> float:
    """P(X <= limits) for standard normal X.

    The problems still to solve wait on a stack. Each has a size and a weight, and a matrix of
    correlations whose diagonal holds its limits.
    """
    count, points = len(limits), path.shape[1]
    room = 1 + points * count * (count - 1) // 2 * (count // 2 - 1)
    stack, problem = np.empty((room + 1, count, count)), np.empty((count, count))
    sizes, weights, scratch = np.empty(room, np.int64), np.empty(room), np.empty((3, count))
    for i in range(count):
        for j in range(count):
            stack[0, i, j] = limits[i] if i == j else correlation[i, j]
    sizes[0], weights[0], top, total = count, 1.0, 1, 0.0
    while top:
        top -= 1
        size, weight, independent = sizes[top], weights[top], 1.0
        for i in range(size):
            independent *= compiled_cdf(stack[top, i, i])
            for j in range(size):
                problem[i, j] = stack[top, i, j]
        total += weight * independent
        for i in range(size):
            for j in range(i + 1, size):
                x, y, link = problem[i, i], problem[j, j], problem[i, j]
                for k in range(points):
                    rho = link * path[0, k]
                    shrink = 1 / math.sqrt((1 - rho) * (1 + rho))
                    own = (x - rho * y) * shrink
                    part = weight * link * path[1, k] * shrink / (2 * math.pi)
                    part *= math.exp(-(own * own + y * y) / 2)
                    if size == 2:
                        total += part
                    elif abs(part) > _NEGLIGIBLE:
                        pair = path[0, k], rho, shrink, own
                        _condition(problem, (size, i, j), pair, scratch, stack[top])
                        if size == 3:
                            total += part * compiled_cdf(stack[top, 0, 0])
                        else:
                            sizes[top], weights[top] = size - 2, part
                            top += 1
    return total


@borrowing
def _condition(
    problem: Floats,
    places: tuple[int, int, int],
    pair: tuple[float, float, float, float],
    scratch: Floats,
    rest: Floats,
) -> None:
    """The other coordinates, given X_j and the part of X_i that is independent of it."""
    (size, i, j), (t, rho, shrink, own), a = places, pair, 0
    for k in range(size):
        if k in (i, j):
            continue
        on_y = t * problem[j, k]
        on_x = (t * problem[i, k] - rho * on_y) * shrink
        scale = 1 / math.sqrt(max(1 - on_x * on_x - on_y * on_y, 1e-16))
        rest[a, a] = (problem[k, k] - on_y * problem[j, j] - on_x * own) * scale
        scratch[0, a], scratch[1, a], scratch[2, a] = on_x, on_y, scale
        for b in range(a):
            other = b + (b >= i) + (b + 1 >= j)
            link = t * problem[k, other] - on_x * scratch[0, b] - on_y * scratch[1, b]
            rest[a, b] = rest[b, a] = min(max(link * scale * scratch[2, b], -1.0), 1.0)
        a += 1
