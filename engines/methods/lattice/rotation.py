"""Turning the grid so that the payoff's kinks cross it obliquely.

A kink that runs along a line of nodes is sampled at the same offset all along, and the price
saw-tooths as the grid is refined. An oblique kink is sampled at every offset, which cancels that.
"""

import math
from functools import cache, reduce
from itertools import product
from operator import add

import numpy as np

from engines.numerics.arrays import Floats
from engines.numerics.jit import kernel

_ANGLES = 360  # tried in a quarter turn, in two dimensions
_ROTATIONS = 48  # tried in more dimensions


def oblique(loadings: Floats, normals: Floats) -> Floats:
    """The loadings on turned axes. Each row of `normals` combines the terms into a kink's."""
    dimensions = loadings.shape[1]
    if dimensions == 1:
        return loadings
    directions = normals @ loadings
    if dimensions == 2:
        by_angle, step = _resonance_by_angle(), math.pi / 2 / _ANGLES
        starts = (round(math.atan2(y, x) / step) % _ANGLES for x, y in directions.tolist())
        turn = step * int(reduce(add, (by_angle[k : k + _ANGLES] for k in starts)).argmin())
        return loadings @ [[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]]
    rotations, waves = _rotations(dimensions), _waves(dimensions, 2 if dimensions == 3 else 1)
    return loadings @ rotations[_resonance(directions, rotations, waves).argmin()]


@kernel
def _resonance(normals: Floats, rotations: Floats, waves: Floats) -> Floats:
    """Per rotation, how strongly these kinks excite the waves of the grid that lie near them."""
    dimensions, count = waves.shape
    totals, along, squares = np.zeros(len(rotations)), np.empty(count), np.zeros(count)
    for axis in range(dimensions):
        for wave in range(count):
            squares[wave] += waves[axis, wave] ** 2
    for rotation in range(len(rotations)):
        for normal in normals:
            along[:], length = 0.0, 1e-300
            for axis in range(dimensions):
                turned = 0.0
                for other in range(dimensions):
                    turned += normal[other] * rotations[rotation, other, axis]
                length += turned**2
                for wave in range(count):
                    along[wave] += turned * waves[axis, wave]
            total = 0.0
            for wave in range(count):
                total += 1 / (squares[wave] * (0.002 + squares[wave] - along[wave] ** 2 / length))
            totals[rotation] += total
    return totals


@cache
def _resonance_by_angle() -> Floats:
    angles = np.arange(2 * _ANGLES) * np.pi / 2 / _ANGLES
    cosines, sines = np.cos(angles), np.sin(angles)
    turns = np.column_stack((cosines, sines, -sines, cosines)).reshape(-1, 2, 2)
    return _resonance(np.array([[1.0, 0.0]]), turns, _waves(2, 13))


@cache
def _rotations(dimensions: int) -> Floats:
    draws = np.random.default_rng(0).standard_normal((_ROTATIONS, dimensions, dimensions))
    return np.ascontiguousarray(np.linalg.qr(draws)[0])


@cache
def _waves(dimensions: int, reach: int) -> Floats:
    """The grid's wave vectors up to this size, as columns: one of each opposite pair."""
    vectors = product(range(-reach, reach + 1), repeat=dimensions)
    kept = [vector for vector in vectors if vector > (0,) * dimensions]
    return np.ascontiguousarray(np.transpose(kept), dtype=float)
