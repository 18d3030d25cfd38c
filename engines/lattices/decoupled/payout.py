"""A payoff's terms on the grid, and exercise.

A term is its level at the centre times one factor for the row and one for the column, so no
inner loop calls `exp`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engines.core.arrays import Floats
from engines.core.jit import borrowing, kernel
from engines.lattices.decoupled.ball import Ball, half_width, middle, stored_half
from engines.lattices.decoupled.lanes import (
    LANES,
    Lanes,
    exceeds,
    larger,
    load,
    splat,
    store,
)

Masks = NDArray[np.uint8]


class Payout(NamedTuple):
    """See `Terms` for `rivals` and `pick`."""

    rivals: int
    pick: float
    spacing: float
    rows: Floats  # row x term
    columns: Floats  # term x column; one more line holds each column's z
    on_row: Floats  # scratch: each term's level on one row, a rival's times `pick`


@kernel
def payout_on(ball: Ball, spacing: float, loadings: Floats, rivals: int, pick: float) -> Payout:
    terms, axes = loadings.shape
    reach = stored_half(0.0, ball.radius)
    rows, columns = np.empty((len(ball.places), terms)), np.empty((terms + 1, 2 * reach))
    for k in range(2 * reach):
        columns[terms, k] = spacing * (k - reach)
    for term in range(terms):
        for row in range(len(rows)):
            rows[row, term] = pick if term < rivals else 1.0
        for axis in range(axes):
            for k in range(2 * reach):
                columns[term, k] = math.exp(loadings[term, axis] * columns[terms, k])
            if axis < axes - 1:
                for row in range(len(rows)):
                    rows[row, term] *= columns[term, reach + ball.coordinates[row, axis]]
    return Payout(rivals, pick, spacing, rows, columns, np.empty(terms))


@borrowing
def add_payoff(ball: Ball, payout: Payout, levels: Floats, weight: float, values: Floats) -> None:
    """Add `weight` times the payoff to every node."""
    for row in range(len(ball.places)):
        half, here = stored_half(ball.squares[row], ball.radius), middle(ball, row)
        start_row(payout, levels, row)
        for k in range(-half, half, LANES):
            payoff = larger(_proceeds(payout, k), splat(0.0))
            store(values, here + k, load(values, here + k) + splat(weight) * payoff)


@borrowing
def exercise(
    ball: Ball, payout: Payout, levels: Floats, radius: float, values: Floats, taken: Masks
) -> int:
    """Raise the values to the payoff, and note where in `taken` unless that is empty.

    Returns the number of notes that this takes.
    """
    note = 0
    for row in range(len(ball.places)):
        half = half_width(ball.squares[row], radius)
        if half == 0:
            continue
        here = middle(ball, row)
        if len(levels) == 3 and payout.rivals < 3:
            # Two assets and a strike: the usual case, with the row's levels held in registers.
            first = splat(levels[0] * payout.rows[row, 0])
            second = splat(levels[1] * payout.rows[row, 1])
            third = splat(levels[2] * payout.rows[row, 2])
            for k in range(-half, half, LANES):
                one, other = first * column_at(payout, 0, k), second * column_at(payout, 1, k)
                pair = (
                    splat(payout.pick) * larger(one, other) if payout.rivals == 2 else one + other
                )
                note = _offer(pair + third * column_at(payout, 2, k), values, here + k, taken, note)
        else:
            start_row(payout, levels, row)
            for k in range(-half, half, LANES):
                note = _offer(_proceeds(payout, k), values, here + k, taken, note)
    return note


@borrowing
def _offer(proceeds: Lanes, values: Floats, at: int, taken: Masks, note: int) -> int:
    held = load(values, at)
    store(values, at, larger(proceeds, held))
    if len(taken):
        taken[np.uint64(note)] = exceeds(proceeds, held)
    return note + 1


@borrowing
def start_row(payout: Payout, levels: Floats, row: int) -> None:
    for term in range(len(levels)):
        payout.on_row[term] = levels[term] * payout.rows[row, term]


@borrowing
def column_at(payout: Payout, line: int, k: int) -> Lanes:
    width = payout.columns.shape[1]
    return load(payout.columns, line * width + (width >> 1) + k)


@borrowing
def term_at(payout: Payout, term: int, k: int) -> Lanes:
    return splat(payout.on_row[np.uint64(term)]) * column_at(payout, term, k)


@borrowing
def _proceeds(payout: Payout, k: int) -> Lanes:
    """What exercise gives, negative where it is out of the money."""
    best = term_at(payout, 0, k)
    for term in range(1, payout.rivals):
        best = larger(best, term_at(payout, term, k))
    total = splat(payout.pick) * best
    for term in range(payout.rivals, len(payout.on_row)):
        total = total + term_at(payout, term, k)
    return total
