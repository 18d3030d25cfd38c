"""A few states of correlation that stand for the whole process on a lattice.

At each step they are the Gauss-Hermite points of y. Mehler's formula moves between them, exactly
at any speed of reversion. One more state, the last, keeps a constant correlation.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial.hermite_e import hermevander

from engines.models.correlation import Process, to_correlation
from engines.numerics.arrays import Floats
from engines.numerics.normal import gauss_hermite

DEVIATIONS = 4.8  # states and nodes further out are dropped


def state_deviations(order: int) -> Floats:
    """How many standard deviations each state lies from the mean."""
    return np.append(_kept_points(order)[0], 0.0)


@cache
def _kept_points(order: int) -> tuple[Floats, Floats, Floats]:
    """The Gauss points that matter, their weights, and the orthonormal polynomials there."""
    points, weights = gauss_hermite(order)
    kept = np.abs(points) < DEVIATIONS
    norms = np.sqrt([float(math.factorial(degree)) for degree in range(order)])
    polynomials = hermevander(points[kept], order - 1) / norms
    return points[kept], weights[kept] / weights[kept].sum(), polynomials


def state_correlations(process: Process, times: Floats, order: int, control: float) -> Floats:
    """Per step and state. Their mean is exactly the process's mean over the step."""
    points, weights, _ = _kept_points(order)
    middles = (times[1:] + times[:-1]) / 2
    deviations = process.vol * process.spread(middles)
    at_states = to_correlation(process.mean(middles)[:, None] + deviations[:, None] * points)
    # Fluctuations faster than a step average out within it.
    half_steps = np.maximum(process.speed * np.diff(times) / 2, 1e-9)
    damping = np.sqrt(np.tanh(half_steps) / half_steps)
    swings = damping[:, None] * (at_states - (at_states @ weights)[:, None])
    moving = np.clip(process.expected_averages(times)[:, None] + swings, -1.0, 1.0)
    return np.column_stack((moving, np.full(len(moving), control)))


def state_transitions(process: Process, times: Floats, order: int) -> tuple[Floats, Floats]:
    """Per step, the chances of moving between states: from its start to its middle, and on.

    The assets move with the correlation at the middle, and the holder decides knowing that at
    the start.
    """
    _, weights, polynomials = _kept_points(order)
    halves = np.interp(np.arange(2 * len(times) - 1) / 2, np.arange(len(times)), times)
    spreads = process.spread(halves)
    memory = np.exp(-process.speed * np.diff(halves)) * spreads[:-1] / spreads[1:]
    decays = memory[:, None, None] ** np.arange(order)
    matrices = np.zeros((len(memory), len(weights) + 1, len(weights) + 1))
    matrices[:, :-1, :-1] = (polynomials * decays) @ (polynomials.T * weights)
    # Weight that has nowhere to go stays: all of the control's, and that of dropped states.
    matrices += (1 - matrices.sum(axis=2, keepdims=True)) * np.eye(len(weights) + 1)
    return matrices[::2], matrices[1::2]
