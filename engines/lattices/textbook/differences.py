"""Deltas and gammas from differences across a node's neighbours."""

from functools import cache
from itertools import combinations

import numpy as np

from engines.core.arrays import Floats, Ints
from engines.core.exposure import Exposure


@cache
def stencils(axes: int) -> tuple[Ints, Floats]:
    """The node itself, then the first, second and cross differences: four weighted moves each."""
    unit, stay = np.eye(axes, dtype=np.int64), np.zeros(axes, dtype=np.int64)
    table = [((stay, stay, stay, stay), (1, 0, 0, 0))]
    table += [((a, -a, stay, stay), (1, -1, 0, 0)) for a in unit]
    table += [((a, -a, stay, stay), (1, 1, -2, 0)) for a in unit]
    table += [((a + b, -a - b, a - b, b - a), (1, 1, -1, -1)) for a, b in combinations(unit, 2)]
    moves, weights = zip(*table, strict=True)
    return np.array(moves), np.array(weights, dtype=float)


def exposure_from(differences: Floats, spacing: Floats) -> Exposure:
    """The quadratic in the prices that has these differences. It is exact for a forward."""
    count = len(spacing)
    moves, weights = stencils(count)
    returns = np.expm1(moves @ spacing.T)
    rows, columns = np.triu_indices(count)
    monomials = np.concatenate((returns, returns[..., rows] * returns[..., columns]), axis=-1)
    coefficients = np.linalg.solve(
        np.einsum("dp,dpm->dm", weights[1:], monomials[1:]), differences[1:]
    )
    upper = np.zeros((count, count))
    upper[rows, columns] = coefficients[count:]
    return Exposure(float(differences[0]), coefficients[:count], upper + upper.T)


def recentred(exposure: Exposure, ratios: Floats) -> Exposure:
    """The same quadratic, seen from prices that are `ratios` times as large."""
    returns = ratios - 1
    turn = exposure.curvature @ returns
    value = exposure.value + float((exposure.slope + turn / 2) @ returns)
    curvature = exposure.curvature * np.outer(ratios, ratios)
    return Exposure(value, (exposure.slope + turn) * ratios, curvature)
