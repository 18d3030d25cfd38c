"""The distribution of the correlation averaged over an option's life.

It is held as Chebyshev moments, not in rho but in u = sqrt(1 + rho) - sqrt(1 - rho). Prices can
behave like a square root of the distance from -1 or 1, and in u they are smooth there too.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from engines.models.correlation import Process, to_correlation
from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import kernel

_DEVIATIONS = 6.0  # how far y is followed
_MARGIN = 0.02  # room in u for bumped parameters


@dataclass(frozen=True)
class Span:
    """An interval of correlations, mapped to positions in [-1, 1] that are linear in u."""

    middle: float = 0.0
    radius: float = math.sqrt(2)

    @classmethod
    def reached_by(cls, process: Process, expiry: float) -> "Span":
        ends = np.array([0.0, expiry])
        means, swing = process.mean(ends), _DEVIATIONS * process.vol * process.spread(ends)[1]
        extremes = to_correlation(np.array([means.min() - swing, means.max() + swing]))
        low, high = (np.sqrt(1 + extremes) - np.sqrt(1 - extremes)).tolist()
        low, high = max(low - _MARGIN, -cls.radius), min(high + _MARGIN, cls.radius)
        return cls((low + high) / 2, (high - low) / 2)

    def correlations(self, positions: Floats) -> Floats:
        u = self.middle + self.radius * positions
        return np.clip(u * np.sqrt(1 - u * u / 4), -1.0, 1.0)

    def positions(self, correlations: Floats) -> Floats:
        return (np.sqrt(1 + correlations) - np.sqrt(1 - correlations) - self.middle) / self.radius


@cache
def chebyshev_points(degree: int) -> tuple[Floats, Floats]:
    """Points in [-1, 1], and the symmetric matrix from values there to Chebyshev coefficients."""
    angles = np.linspace(0.0, math.pi, degree + 1)
    halves = np.where((angles == 0) | (angles == math.pi), 0.5, 1.0)
    cosines = np.cos(np.outer(np.arange(degree + 1), angles))
    return np.cos(angles), cosines * np.outer(halves, halves) * (2 / degree)


def average_moments(
    process: Process, expiry: float, horizon: float, steps: int, span: Span, degree: int
) -> Floats:
    """E[T_k(position of the average correlation)] for k up to `degree`, with error O(steps^-2).

    The process is followed for `horizon` years. If that is short of the expiry it must be
    stationary by then: the rest of the life is taken to repeat the same fluctuations.
    """
    times = np.linspace(0.0, horizon, steps + 1)
    spreads, spacing = process.spread(times), _spacing(process, horizon / steps)
    points, transform = chebyshev_points(degree)
    correlations = span.correlations(points)
    reaches = np.ceil(spreads * (_DEVIATIONS / spacing)).astype(np.int64)
    moves = _transitions(reaches[-1], math.exp(-process.speed * times[1]), spreads[1] / spacing)
    states = process.mean(times), process.vol * spacing, reaches
    moments = _follow(states, moves, correlations, transform, (span.middle, span.radius))
    if horizon >= expiry:
        return moments
    weights, share = transform @ moments, horizon / expiry
    early, late = weights @ correlations, process.expected_correlation(np.array([expiry]))[0]
    whole = share * early + (1 - share) * late + math.sqrt(share) * (correlations - early)
    inside = np.clip(whole, correlations[-1], correlations[0])
    return weights @ chebvander(span.positions(inside), degree)


def average_work(process: Process, horizon: float, steps: int, degree: int) -> float:
    """The node updates that `average_moments` takes."""
    spread = process.spread(np.array([horizon]))[0]
    states = 1 + 2 * _DEVIATIONS * spread / _spacing(process, horizon / steps)
    return float(steps * states * degree * (degree + 16))


def gauss_rule(moments: Floats) -> tuple[Floats, Floats]:
    """Positions and positive weights that have these Chebyshev moments (Golub and Welsch).

    Polynomials that the distribution is too narrow to tell apart are dropped, so a narrow
    distribution gets few points, and all of them lie where it has mass.
    """
    order = np.arange((len(moments) - 1) // 2)
    sums, gaps = order + order[:, None], abs(order - order[:, None])
    times_position = (moments[1:] + moments[abs(np.arange(len(moments) - 1) - 1)]) / 2
    norms, polynomials = np.linalg.eigh((moments[sums] + moments[gaps]) / 2)
    distinct = norms > max(1e-7, -10 * norms[0])
    basis = polynomials[:, distinct] / np.sqrt(norms[distinct])
    jacobi = basis.T @ ((times_position[sums] + times_position[gaps]) / 2) @ basis
    positions, vectors = np.linalg.eigh(jacobi)
    weights = (moments[order] @ basis @ vectors) ** 2
    return np.clip(positions, -1.0, 1.0), weights / weights.sum()


def _spacing(process: Process, step: float) -> float:
    """Of the grid of y, per unit of `vol`: it resolves one step's move and, if it can, rho(y)."""
    move = float(process.spread(np.array([step]))[0])
    return min(0.95 * move, max(0.5 / max(process.vol, 1e-9), move / 4))


@kernel
def _follow(
    states: tuple[Floats, float, Ints],
    moves: tuple[Ints, Floats],
    correlations: Floats,
    transform: Floats,
    span: tuple[float, float],
) -> Floats:
    """Carry the joint distribution of y and the running average forward through time.

    At step t, y is means[t] + spacing x (a state within reaches[t] of 0). In each state the
    running average is held as masses at the Chebyshev points `correlations`.
    """
    (means, spacing, reaches), (landings, chances), (middle, radius) = states, moves, span
    steps, size, centre = len(means) - 1, len(correlations), reaches[-1]
    masses, moved = np.zeros((2 * centre + 1, size)), np.zeros((2 * centre + 1, size))
    masses[centre, 0] = 1.0
    positions, earlier, latest = np.empty(size), np.empty(size), np.empty(size)
    moments, total, placed = np.empty(size), np.zeros(size), np.empty(size)
    for step in range(steps + 1):
        # The trapezoid rule's weight for this time, as a share of the weights so far.
        share = 1.0 if step == 0 else 0.5 / steps if step == steps else 1 / (step + 0.5)
        reach = reaches[min(step + 1, steps)]
        for state in range(centre - reaches[step], centre + reaches[step] + 1):
            y = means[step] + spacing * (state - centre)
            now = 1 - 2 * math.exp(-math.exp(min(y, 10.0)))
            for i in range(size):
                average = correlations[i] + share * (now - correlations[i])
                u = math.sqrt(abs(1 + average)) - math.sqrt(abs(1 - average))
                positions[i] = (u - middle) / radius
                latest[i] = masses[state, i]
                earlier[i] = latest[i] * positions[i]
                masses[state, i] = 0.0
            for k in range(size):
                moment = 0.0
                for i in range(size):
                    moment += latest[i]
                    earlier[i], latest[i] = latest[i], 2 * positions[i] * latest[i] - earlier[i]
                moments[k] = moment
            if step == steps:
                for k in range(size):
                    total[k] += moments[k]
                continue
            for i in range(size):
                mass = 0.0
                for k in range(size):
                    mass += transform[i, k] * moments[k]
                placed[i] = mass
            for branch in range(chances.shape[1]):
                target = moved[centre + min(max(landings[state] + branch, -reach), reach)]
                chance = chances[state, branch]
                for i in range(size):
                    target[i] += chance * placed[i]
        masses, moved = moved, masses
    return total


@kernel
def _transitions(centre: int, decay: float, move: float) -> tuple[Ints, Floats]:
    """From each state, the lowest state reached in a step and the chances from there up.

    A step multiplies the state by `decay`, and adds a normal move of deviation `move`.
    """
    reach = math.ceil(_DEVIATIONS * move)
    landings = np.empty(2 * centre + 1, np.int64)
    chances = np.empty((2 * centre + 1, 2 * reach + 1))
    for state in range(2 * centre + 1):
        mean = decay * (state - centre)
        landings[state] = round(mean) - reach
        total = 0.0
        for branch in range(2 * reach + 1):
            chances[state, branch] = math.exp(
                -(((landings[state] + branch - mean) / move) ** 2) / 2
            )
            total += chances[state, branch]
        for branch in range(2 * reach + 1):
            chances[state, branch] /= total
    return landings, chances
