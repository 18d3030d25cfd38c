"""A payoff's terms on the grid.

A term is its value at the centre times one factor for the row and one for the column, so no
inner loop calls `exp`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engines.methods.lattice.ball import LATER, Ball, middle, stored_half
from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, constant, kernel
from engines.numerics.lanes import LANES, Lanes, larger, load, splat, store

Decisions = NDArray[np.uint8]  # per node, from 0 to WHOLE: how far it is exercised
WHOLE = 128.0
# The terms as offered at a step, and as expected at the step after.
NOW, NEXT = constant(0), constant(1)


class TermPayoff(NamedTuple):
    """At a step at time t, term j is worth forwards[step, NOW, j] exp(g_j z - |g_j|^2 t / 2).

    g_j is row j of `loadings`, and the forwards are those to the plan's `paid_times`. See `Terms`
    for the rainbow's `legs` and `best_or_worst`. With `off_the_ridges`, legs meet between nodes.
    """

    forwards: Floats
    loadings: Floats
    legs: int
    best_or_worst: float
    off_the_ridges: bool


class Payout(NamedTuple):
    terms: int
    legs: int
    best_or_worst: float
    spacing: float
    rows: Floats  # row x term
    columns: Floats  # term x column; one more line holds each column's z
    centres: Floats  # scratch, NOW and NEXT x term: its value at the centre
    on_row: Floats  # scratch: the same on one row, a leg's times `best_or_worst`
    gaps: Floats  # scratch: along one row, what exercise gains over holding


@kernel
def payout_on(ball: Ball, spacing: float, payoff: TermPayoff) -> Payout:
    _, loadings, legs, best_or_worst, _ = payoff
    terms, axes = loadings.shape
    reach = stored_half(0.0, ball.radius)
    rows, columns = np.empty((len(ball.places), terms)), np.empty((terms + 1, 2 * reach))
    for k in range(2 * reach):
        columns[terms, k] = spacing * (k - reach)
    for term in range(terms):
        for row in range(len(rows)):
            rows[row, term] = best_or_worst if term < legs else 1.0
        for axis in range(axes):
            for k in range(2 * reach):
                columns[term, k] = math.exp(loadings[term, axis] * columns[terms, k])
            if axis < axes - 1:
                for row in range(len(rows)):
                    rows[row, term] *= columns[term, reach + ball.coordinates[row, axis]]
    centres, on_row, gaps = np.empty((2, terms)), np.empty(2 * terms), np.empty(2 * reach)
    return Payout(terms, legs, best_or_worst, spacing, rows, columns, centres, on_row, gaps)


@borrowing
def add_payoff(ball: Ball, payout: Payout, weight: float, values: Floats) -> None:
    """Add `weight` times the payoff to every node of a new ball."""
    # On three assets this is much of a coarse lattice's work, and constants unroll the terms.
    if payout.terms == 4 and payout.legs == 1:
        _add_rows(ball, payout, constant(4), constant(1), weight, values)
    elif payout.terms == 4 and payout.legs == 3:
        _add_rows(ball, payout, constant(4), constant(3), weight, values)
    else:
        _add_rows(ball, payout, payout.terms, payout.legs, weight, values)


@borrowing
def _add_rows(
    ball: Ball, payout: Payout, terms: int, legs: int, weight: float, values: Floats
) -> None:
    for row in range(len(ball.places)):
        half, here = ball.halves[LATER, row], middle(ball, row)
        start_row(payout, row, terms)
        for k in range(-half, half, LANES):
            payoff = larger(proceeds_at(payout, NOW, terms, legs, k), splat(0.0))
            store(values, here + k, load(values, here + k) + splat(weight) * payoff)


@borrowing
def ramp(gap: Lanes, change: Lanes) -> Lanes:
    """Rises from 0 to 1 as the gap passes zero, over the size of the change."""
    width = larger(larger(change, splat(0.0) - change), splat(1e-300))
    shortfall = larger(splat(0.5) - gap / width, splat(0.0))
    return larger(splat(1.0) - shortfall, splat(0.0))


@borrowing
def start_row(payout: Payout, row: int, terms: int) -> None:
    for term in range(terms):
        factor = payout.rows[np.uint64(row), np.uint64(term)]
        payout.on_row[np.uint64(2 * term + NOW)] = factor * payout.centres[NOW, np.uint64(term)]
        payout.on_row[np.uint64(2 * term + NEXT)] = factor * payout.centres[NEXT, np.uint64(term)]


@borrowing
def column_at(payout: Payout, line: int, k: int) -> Lanes:
    width = payout.columns.shape[1]
    return load(payout.columns, line * width + (width >> 1) + k)


@borrowing
def term_at(payout: Payout, when: int, term: int, k: int) -> Lanes:
    return splat(payout.on_row[np.uint64(2 * term + when)]) * column_at(payout, term, k)


@borrowing
def proceeds_at(payout: Payout, when: int, terms: int, legs: int, k: int) -> Lanes:
    """What exercise gives, negative where it is out of the money."""
    best = term_at(payout, when, constant(0), k)
    for term in range(1, legs):
        best = larger(best, term_at(payout, when, term, k))
    total = splat(payout.best_or_worst) * best
    for term in range(legs, terms):
        total = total + term_at(payout, when, term, k)
    return total
