"""Reading today's value and its derivatives off the nodes about the root."""

import math
from typing import NamedTuple

import numpy as np

from engines.methods.lattice.ball import Ball
from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, kernel


class RootStencil(NamedTuple):
    """Weights on the nodes of the last axis from `first` up: for the value, slope and curvature."""

    first: int
    weights: Floats


AT_CENTRE = RootStencil(-1, np.array([[0.0, 1.0, 0.0], [-0.5, 0.0, 0.5], [1.0, -2.0, 1.0]]))


def root_beside(position: float, kink: int) -> RootStencil:
    """A root between nodes, read from a cubic that does not reach across the node `kink`."""
    first = math.floor(position) - 1
    first = max(first, kink) if position >= kink else min(first, kink - 3)
    powers = np.vander(first + np.arange(4) - position, increasing=True)
    return RootStencil(first, np.linalg.inv(powers)[:3] * [[1.0], [1.0], [2.0]])


@kernel
def root_derivatives(
    ball: Ball, values: Floats, root: RootStencil, spacing: float
) -> tuple[float, Floats, Floats]:
    """The value, and its gradient and Hessian in z."""
    last, centre = len(ball.strides), len(ball.middles) // 2
    gradient, hessian = np.zeros(last + 1), np.zeros((last + 1, last + 1))
    value = _read(ball, values, root, centre, 0)
    gradient[last] = _read(ball, values, root, centre, 1) / spacing
    hessian[last, last] = _read(ball, values, root, centre, 2) / spacing**2
    for i in range(last):
        for side in range(-1, 2, 2):
            place = centre + side * ball.strides[i]
            beside = _read(ball, values, root, place, 0)
            gradient[i] += side * beside / (2 * spacing)
            hessian[i, i] += (beside - value) / spacing**2
            hessian[last, i] += side * _read(ball, values, root, place, 1) / (2 * spacing**2)
            for j in range(i):
                for other in range(-1, 2, 2):
                    corner = _read(ball, values, root, place + other * ball.strides[j], 0)
                    hessian[i, j] += side * other * corner / (4 * spacing**2)
    for i in range(last + 1):
        for j in range(i):
            hessian[j, i] = hessian[i, j]
    return value, gradient, hessian


@borrowing
def _read(ball: Ball, values: Floats, root: RootStencil, place: int, derivative: int) -> float:
    total = 0.0
    for k in range(root.weights.shape[1]):
        total += root.weights[derivative, k] * values[ball.middles[place] + root.first + k]
    return total
