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
    masked,
    splat,
    store,
    store_bytes,
)

Shares = NDArray[np.uint8]  # per node, how much of its cell is exercised
WHOLE = 128.0  # the share of a whole cell


class Payout(NamedTuple):
    """See `Terms` for `rivals` and `pick`."""

    rivals: int
    pick: float
    spacing: float
    rows: Floats  # row x term
    columns: Floats  # term x column; one more line holds each column's z
    on_row: Floats  # scratch: each term's level on one row, a rival's times `pick`
    gaps: Floats  # scratch: along one row, what exercise gains over holding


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
    return Payout(rivals, pick, spacing, rows, columns, np.empty(terms), np.empty(2 * reach))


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
    ball: Ball, payout: Payout, levels: Floats, radius: float, values: Floats, taken: Shares
) -> int:
    """Raise the values to the payoff, and note the shares exercised unless `taken` is empty.

    Returns the number of nodes.
    """
    note, gaps = 0, payout.gaps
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
                gap = _offer(pair + third * column_at(payout, 2, k), values, here + k)
                store(gaps, 1 + half + k, gap)
        else:
            start_row(payout, levels, row)
            for k in range(-half, half, LANES):
                store(gaps, 1 + half + k, _offer(_proceeds(payout, k), values, here + k))
        if len(taken):
            _note_shares(gaps, 2 * half, taken, note)
        note += 2 * half
    return note


@borrowing
def _offer(proceeds: Lanes, values: Floats, at: int) -> Lanes:
    held = load(values, at)
    store(values, at, larger(proceeds, held))
    return proceeds - held


@borrowing
def _note_shares(gaps: Floats, count: int, taken: Shares, note: int) -> None:
    """A node beside the boundary is exercised in part; all or nothing would make Greeks noisy."""
    zero = splat(0.0)
    gaps[0], gaps[count + 1] = gaps[1], gaps[count]
    for k in range(0, count, LANES):
        before, gap, after = load(gaps, k), load(gaps, k + 1), load(gaps, k + 2)
        gains = exceeds(gap, zero)
        share = masked(splat(WHOLE), gains)
        beside = (gains ^ exceeds(before, zero)) | (gains ^ exceeds(after, zero))
        if beside:
            lower, higher = zero - larger(zero - before, zero - after), larger(before, after)
            across = masked(lower, gains) + masked(higher, ~gains)
            part = splat(WHOLE) * ramp(gap, gap - across) + splat(0.5)
            share = masked(part, beside) + masked(share, ~beside)
        store_bytes(taken, note + k, share)


@borrowing
def ramp(gap: Lanes, change: Lanes) -> Lanes:
    """Rises from 0 to 1 as the gap passes zero, over the size of the change."""
    width = larger(larger(change, splat(0.0) - change), splat(1e-300))
    shortfall = larger(splat(0.5) - gap / width, splat(0.0))
    return larger(splat(1.0) - shortfall, splat(0.0))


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
