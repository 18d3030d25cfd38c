"""The exact value of an option on a sum of lognormal terms that share one normal factor z."""

import math

import numpy as np

from engines.numerics.arrays import Floats
from engines.numerics.jit import kernel
from engines.numerics.normal import compiled_cdf

_REACH = 8.0
_Walk = tuple[float, float, float, float]


@kernel
def along_first_factor(
    forwards: Floats, weights: Floats, loads: Floats, rises: bool
) -> tuple[Floats, Floats]:
    """Cash deltas and gammas, summed with `weights` over the rows of `forwards`.

    In each row, term j is forwards[j] exp(loads[j] z - loads[j]^2 / 2). Between two roots of
    their sum every term integrates in closed form. `rises` promises a single upward crossing.
    """
    count = len(loads)
    cash_delta, cash_gamma, terms = np.zeros(count), np.zeros((count, count)), np.zeros(count)
    lowest, highest = 0.0, 0.0
    for load in loads:
        lowest, highest = min(lowest, load), max(highest, load)
    start, end = lowest - _REACH, highest + _REACH
    bend = (highest - lowest) ** 2 / 4  # bounds the second derivative of the log moneyness
    guess = 0.0
    for point in range(len(weights)):
        row, weight = forwards[point], weights[point]
        z = guess if rises else start
        inside = _moneyness(row, loads, z, terms)[0] > 0
        # With one crossing, walk to it from the previous row's, which is near.
        direction = -1.0 if rises and inside else 1.0
        if inside:
            for j in range(count):
                cash_delta[j] += weight * row[j]
        for _ in range(2 * count):  # by Descartes' rule there are fewer roots than terms
            z = _next_root(row, loads, z, inside, (direction, start, end, bend), terms)
            if not start <= z <= end:
                break
            change = -weight if inside else weight
            gradient = 0.0
            for j in range(count):
                cash_delta[j] += change * row[j] * compiled_cdf(direction * (loads[j] - z))
                gradient += terms[j] * loads[j]
            for i in range(count if gradient else 0):
                share = weight * terms[i] / (math.sqrt(2 * math.pi) * abs(gradient))
                for j in range(count):
                    cash_gamma[i, j] += share * terms[j]
            if rises:
                guess = z
                break
            z += 1e-6
            inside = not inside
            if inside != (_moneyness(row, loads, z, terms)[0] > 0):
                inside = not inside  # the sum only touched zero: take the crossing back
                for j in range(count):
                    cash_delta[j] -= change * row[j] * compiled_cdf(loads[j] - z)
    return cash_delta, cash_gamma


@kernel
def _next_root(
    row: Floats, loads: Floats, z: float, inside: bool, walk: _Walk, terms: Floats
) -> float:
    """Newton's steps, each shortened so that it cannot jump over a root."""
    direction, start, end, bend = walk
    for _ in range(2000):
        moneyness, rise = _moneyness(row, loads, z, terms)
        gap, closing = (moneyness, -direction * rise) if inside else (-moneyness, direction * rise)
        if gap <= 0:
            break
        step = 2 * gap / (closing + math.sqrt(closing**2 + 2 * bend * gap) + 1e-300)
        z += direction * step
        if (step < 1e-8 and closing > 0) or not start <= z <= end:
            break
    return z


@kernel
def _moneyness(row: Floats, loads: Floats, z: float, terms: Floats) -> tuple[float, float]:
    """ln(gains / losses) and its derivative in z. Fills `terms`, each times exp(-z^2 / 2)."""
    gains = losses = 1e-300
    gains_slope = losses_slope = 0.0
    for j in range(len(loads)):
        term = terms[j] = row[j] * math.exp(-((z - loads[j]) ** 2) / 2)
        if term > 0:
            gains += term
            gains_slope += term * loads[j]
        else:
            losses -= term
            losses_slope -= term * loads[j]
    return math.log(gains) - math.log(losses), gains_slope / gains - losses_slope / losses
