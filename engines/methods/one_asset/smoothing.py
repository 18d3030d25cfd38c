"""Put a value with jumps and kinks on a mesh, so that it hardly matters where they fall."""

import math
from collections.abc import Callable

import numpy as np

from engines.methods.finite_difference.option_grid import Mesh
from engines.numerics.arrays import Floats

_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)


def smooth(
    values: Floats,
    value_at: Callable[[Floats], Floats],
    mesh: Mesh,
    positions: Floats,
    corners: Floats,
) -> None:
    """Replace the `values` of the four nodes around each of the prices `corners`.

    Each becomes an average under the node's hat function, less the blur that averaging adds
    (Kreiss, Thomée and Widlund, 1970). That keeps the mass and the position of every corner.
    """
    if not len(corners):
        return
    count, spacing = len(positions), positions[1] - positions[0]
    corner_offsets = (mesh.positions(corners) - positions[0]) / spacing
    cuts = np.sort(np.concatenate((np.arange(count), corner_offsets)))
    lengths = (cuts[1:] - cuts[:-1])[:, None]
    offsets = cuts[:-1, None] + lengths * _GAUSS_POINTS
    samples = value_at(mesh.prices(positions[0] + spacing * offsets.ravel()))
    masses = (samples.reshape(-1, 2) * lengths / 2).ravel()
    cells = np.minimum(offsets.ravel().astype(np.int64), count - 2)
    upper = masses * (offsets.ravel() - cells)
    averages = np.bincount(cells, masses - upper, count) + np.bincount(cells + 1, upper, count)
    averages[[0, -1]] = values[[0, -1]]
    near = corner_offsets.astype(np.int64)[:, None] + np.arange(-1, 3)
    near = near[(near > 0) & (near < count - 1)]
    values[near] = (14 * averages[near] - averages[near - 1] - averages[near + 1]) / 12
