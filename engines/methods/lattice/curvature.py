"""The price's derivatives in each step's covariance: half the expected Hessian of the held value.

The forward sweep keeps the probability that is still alive at each step, and a second backward
sweep weighs the values' second differences with it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engines.methods.lattice.ball import EARLIER, Ball, line_in, middle, neighbour
from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import kernel
from engines.numerics.lanes import LANES, load, splat, store

Masses = NDArray[np.float32]  # per node, laid out as the exercise decisions are
MASS_BYTES = 4


class Curvatures(NamedTuple):
    """Per step and line, `found` gets the expected second difference under these `masses`."""

    masses: Masses
    found: Floats


NO_CURVATURES = Curvatures(np.empty(0, np.float32), np.empty((0, 0)))


@kernel
def keep_masses(ball: Ball, mass: Floats, masses: Masses) -> None:
    entry = 0
    for row in range(len(ball.places)):
        half, here = ball.halves[EARLIER, row], middle(ball, row)
        for k in range(2 * half):
            masses[np.uint64(entry + k)] = mass[np.uint64(here - half + k)]
        entry += 2 * half


@kernel
def weigh_curvatures(
    ball: Ball, lines: Ints, masses: Masses, values: Floats, found: Floats
) -> None:
    """The differences take five nodes, so they are of the fourth order."""
    on_row, sums = np.empty(2 * int(ball.radius) + 2 * LANES), np.zeros(LANES * len(lines))
    steps = [line_in(ball, lines, index) for index in range(len(lines))]
    entry = 0
    for row in range(len(ball.places)):
        half, here, present = ball.halves[EARLIER, row], middle(ball, row), 0.0
        for k in range(2 * half):
            on_row[np.uint64(k)] = masses[np.uint64(entry + k)]
            present += abs(on_row[np.uint64(k)])
        entry += 2 * half
        for index in range(len(lines) if present else 0):
            line, total = steps[index], load(sums, LANES * index)
            below, above = neighbour(ball, row, line, -1), neighbour(ball, row, line, 1)
            lowest, highest = neighbour(ball, row, line, -2), neighbour(ball, row, line, 2)
            for k in range(-half, half, LANES):
                near = load(values, below + k) + load(values, above + k)
                far = load(values, lowest + k) + load(values, highest + k)
                bend = splat(16.0) * near - far - splat(30.0) * load(values, here + k)
                total = total + bend * load(on_row, half + k)
            store(sums, LANES * index, total)
    for lane in range(len(sums)):
        found[lane // LANES] += sums[lane] / 12
