"""Turning the grid so that the payoff's kinks cross it obliquely.

A kink that runs along a line of nodes is sampled at the same offset all along, and the price
saw-tooths as the grid is refined. An oblique kink is sampled at every offset, which cancels that.
"""

import math
from functools import cache
from itertools import product

import numpy as np

from engines.core.arrays import Floats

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
        turn = step * int(np.argmin(sum(by_angle[start : start + _ANGLES] for start in starts)))
        return loadings @ [[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
    rotations = _rotations(dimensions)
    resonance = _resonance(directions @ rotations, _waves(dimensions, 2 if dimensions == 3 else 1))
    return loadings @ rotations[resonance.sum(axis=1).argmin()]


def _resonance(directions: Floats, waves: Floats) -> Floats:
    """How strongly a kink with this unit normal excites the waves of the grid that lie near it."""
    squares = (waves**2).sum(axis=1)
    return (1 / squares / (0.002 + squares - (directions @ waves.T) ** 2)).sum(axis=-1)


@cache
def _resonance_by_angle() -> Floats:
    angles = np.arange(2 * _ANGLES) * np.pi / 2 / _ANGLES
    return _resonance(np.column_stack((np.cos(angles), np.sin(angles))), _waves(2, 13))


@cache
def _rotations(dimensions: int) -> Floats:
    draws = np.random.default_rng(0).standard_normal((_ROTATIONS, dimensions, dimensions))
    return np.linalg.qr(draws)[0]


@cache
def _waves(dimensions: int, reach: int) -> Floats:
    """The grid's wave vectors up to this size, one of each opposite pair."""
    vectors = product(range(-reach, reach + 1), repeat=dimensions)
    return np.array([vector for vector in vectors if vector > (0,) * dimensions], dtype=float)
