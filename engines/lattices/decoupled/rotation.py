"""Turning the grid so that the payoff's kinks cross it obliquely.

A kink that runs along a row of nodes is sampled at the same offset all along, and the price
saw-tooths as the grid is refined. An oblique kink is sampled at every offset, which cancels that.
"""

from functools import cache
from itertools import product

import numpy as np

from engines.core.arrays import Floats

_CANDIDATES = 48


def oblique(loadings: Floats, normals: Floats) -> Floats:
    """The loadings on turned axes. Each row of `normals` combines the terms into a kink's."""
    dimensions = loadings.shape[1]
    directions = normals @ loadings
    lengths = np.sqrt((directions**2).sum(axis=1, keepdims=True))
    if dimensions == 1:
        return loadings
    rotations, waves, squares = _candidates(dimensions)
    along = (directions / (lengths + 1e-300)) @ rotations @ waves.T
    # A wave of the grid is excited by a kink whose normal it lies close to.
    resonance = (1 / squares / (0.01 + squares - along**2)).sum(axis=(1, 2))
    return loadings @ rotations[resonance.argmin()]


@cache
def _candidates(dimensions: int) -> tuple[Floats, Floats, Floats]:
    """Rotations to choose from, and the grid's longest waves with their squared wave numbers."""
    if dimensions == 2:
        angles = np.arange(_CANDIDATES) * np.pi / 2 / _CANDIDATES
        cos, sin = np.cos(angles), np.sin(angles)
        rotations = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    else:
        draws = np.random.default_rng(0).standard_normal((_CANDIDATES, dimensions, dimensions))
        rotations = np.linalg.qr(draws)[0]
    reach = {2: 4, 3: 2}.get(dimensions, 1)
    origin = (0,) * dimensions
    waves = np.array(
        [w for w in product(range(-reach, reach + 1), repeat=dimensions) if w > origin]
    )
    return np.ascontiguousarray(rotations), waves.astype(float), (waves**2).sum(axis=1)
