"""A step between a grid and one of half its spacing, as in Figlewski and Gao's adaptive mesh.

A fine node that is also a coarse one has three branches, and one that lies between two has four.
Both have the given variance, in squared coarse spacings; at 0 this is cubic interpolation.
"""

import math

import numpy as np

from engines.methods.lattice.ball import Ball, ball_of, middle, stored_half
from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, kernel
from engines.numerics.lanes import LANES, load, splat, store


def radius_to_feed(dimensions: int, fine_radius: float) -> float:
    """The coarse radius that holds every node that `link_grids` reads."""
    return fine_radius / 2 + math.sqrt(2.25 * (dimensions - 1) + 2.5**2)


@kernel
def halved(coarse: Ball, on_coarse: Floats, radius: float, variance: float) -> tuple[Ball, Floats]:
    """The grid of half the spacing, with its values."""
    fine = ball_of(len(coarse.strides) + 1, radius)
    on_fine = np.empty(fine.size)
    link_grids(coarse, on_coarse, fine, on_fine, variance, np.bool_(False))
    return fine, on_fine


@kernel
def link_grids(
    coarse: Ball, on_coarse: Floats, fine: Ball, on_fine: Floats, variance: float, forward: np.bool_
) -> None:
    """Give every fine node its value or, going `forward`, add its mass to the coarse nodes.

    The flag is NumPy's because numba would compile once for each plain True or False.
    """
    outer = (variance - 0.25) / 4
    # By parity of the fine coordinate c: the weights of the coarse nodes from c // 2 - 1 up.
    branches = np.zeros((2, 4))
    branches[0, 0], branches[0, 1], branches[0, 2] = variance / 2, 1 - variance, variance / 2
    branches[1, 0], branches[1, 1] = outer, 0.5 - outer
    branches[1, 2], branches[1, 3] = 0.5 - outer, outer
    line = np.zeros(stored_half(0.0, fine.radius) + 2 * LANES)  # one row, at coarse spacing
    for row in range(len(fine.places)):
        half, here = stored_half(fine.squares[row], fine.radius), middle(fine, row)
        reach = (half // 2 + 3) & ~1
        for k in range(0, 2 * reach, LANES):
            store(line, k, splat(0.0))
        if forward:
            for k in range(-half, half):
                for b in range(4):
                    line[np.uint64(reach + (k >> 1) - 1 + b)] += (
                        branches[k & 1, b] * on_fine[here + k]
                    )
        for choice in range(1 << (2 * len(fine.strides))):
            place, weight = _coarse_row(coarse, fine, row, choice, branches)
            if weight == 0:
                continue
            start, share = coarse.middles[place] - reach, splat(weight)
            for k in range(0, 2 * reach, LANES):
                if forward:
                    store(on_coarse, start + k, load(on_coarse, start + k) + share * load(line, k))
                else:
                    store(line, k, load(line, k) + share * load(on_coarse, start + k))
        if not forward:
            for k in range(-half, half):
                value = 0.0
                for b in range(4):
                    value += branches[k & 1, b] * line[np.uint64(reach + (k >> 1) - 1 + b)]
                on_fine[here + k] = value


@borrowing
def _coarse_row(
    coarse: Ball, fine: Ball, row: int, choice: int, branches: Floats
) -> tuple[int, float]:
    """The place and weight of one coarse row; `choice` holds a branch per axis, in base 4."""
    place, weight = len(coarse.middles) // 2, 1.0
    for axis in range(len(fine.strides)):
        coordinate, branch = fine.coordinates[row, axis], (choice >> (2 * axis)) & 3
        place += ((coordinate >> 1) - 1 + branch) * coarse.strides[axis]
        weight *= branches[coordinate & 1, branch]
    return place, weight
