"""A payoff's terms on the grid: exercising going back, and collecting what is paid going forward.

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
    sums: Floats  # scratch: per term and lane, what one row pays, and that times z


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
    return Payout(
        rivals, pick, spacing, rows, columns, np.empty(terms), np.zeros(2 * LANES * terms)
    )


@borrowing
def add_payoff(ball: Ball, payout: Payout, levels: Floats, weight: float, values: Floats) -> None:
    """Add `weight` times the payoff to every node."""
    for row in range(len(ball.places)):
        half, here = stored_half(ball.squares[row], ball.radius), middle(ball, row)
        _start_row(payout, levels, row)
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
                one, other = first * _column(payout, 0, k), second * _column(payout, 1, k)
                pair = (
                    splat(payout.pick) * larger(one, other) if payout.rivals == 2 else one + other
                )
                note = _offer(pair + third * _column(payout, 2, k), values, here + k, taken, note)
        else:
            _start_row(payout, levels, row)
            for k in range(-half, half, LANES):
                note = _offer(_proceeds(payout, k), values, here + k, taken, note)
    return note


@borrowing
def collect_exercised(
    ball: Ball,
    payout: Payout,
    levels: Floats,
    radius: float,
    mass: Floats,
    taken: Masks,
    paid: Floats,
) -> None:
    """Remove the mass at the nodes that `exercise` noted, and book what it is paid."""
    note = 0
    for row in range(len(ball.places)):
        half, here, started = half_width(ball.squares[row], radius), middle(ball, row), False
        for k in range(-half, half, LANES):
            mask = taken[np.uint64(note)]
            note += 1
            if mask == 0:
                continue
            present = load(mass, here + k)
            # Mass only reaches the edge of the exercise region, so this is rare.
            if mask & exceeds(present * present, splat(0.0)):
                if not started:
                    _start_row(payout, levels, row)
                    started = True
                _pay(payout, k, masked(present, mask))
                store(mass, here + k, masked(present, ~mask))
        if started:
            _book_row(ball, payout, row, paid)


@borrowing
def collect_payoff(ball: Ball, payout: Payout, levels: Floats, mass: Floats, paid: Floats) -> None:
    """Book what the mass is paid at expiry."""
    for row in range(len(ball.places)):
        half, here = stored_half(ball.squares[row], ball.radius), middle(ball, row)
        _start_row(payout, levels, row)
        for k in range(-half, half, LANES):
            in_the_money = exceeds(_proceeds(payout, k), splat(0.0))
            if in_the_money:
                _pay(payout, k, masked(load(mass, here + k), in_the_money))
        _book_row(ball, payout, row, paid)


@borrowing
def _offer(proceeds: Lanes, values: Floats, at: int, taken: Masks, note: int) -> int:
    held = load(values, at)
    store(values, at, larger(proceeds, held))
    if len(taken):
        taken[np.uint64(note)] = exceeds(proceeds, held)
    return note + 1


@borrowing
def _start_row(payout: Payout, levels: Floats, row: int) -> None:
    for term in range(len(levels)):
        payout.on_row[term] = levels[term] * payout.rows[row, term]


@borrowing
def _column(payout: Payout, line: int, k: int) -> Lanes:
    width = payout.columns.shape[1]
    return load(payout.columns, line * width + (width >> 1) + k)


@borrowing
def _term(payout: Payout, term: int, k: int) -> Lanes:
    return splat(payout.on_row[np.uint64(term)]) * _column(payout, term, k)


@borrowing
def _best_rival(payout: Payout, k: int) -> Lanes:
    best = _term(payout, 0, k)
    for term in range(1, payout.rivals):
        best = larger(best, _term(payout, term, k))
    return best


@borrowing
def _proceeds(payout: Payout, k: int) -> Lanes:
    """What exercise gives, negative where it is out of the money."""
    total = splat(payout.pick) * _best_rival(payout, k)
    for term in range(payout.rivals, len(payout.on_row)):
        total = total + _term(payout, term, k)
    return total


@borrowing
def _pay(payout: Payout, k: int, mass: Lanes) -> None:
    terms, best, open_lanes = len(payout.on_row), _best_rival(payout, k), -1
    for term in range(terms):
        amount = _term(payout, term, k)
        value = mass * amount
        if term < payout.rivals:
            wins = open_lanes & ~exceeds(best, amount)
            value, open_lanes = masked(splat(payout.pick) * value, wins), open_lanes & ~wins
        at = 2 * LANES * term
        store(payout.sums, at, load(payout.sums, at) + value)
        moment = value * _column(payout, terms, k)
        store(payout.sums, at + LANES, load(payout.sums, at + LANES) + moment)


@borrowing
def _book_row(ball: Ball, payout: Payout, row: int, paid: Floats) -> None:
    """`paid[term]` is the term's value, then that value times z on each axis."""
    last = len(ball.strides)
    for term in range(len(paid)):
        at, value = 2 * LANES * term, 0.0
        for lane in range(LANES):
            value += payout.sums[at + lane]
            paid[term, 1 + last] += payout.sums[at + LANES + lane]
        store(payout.sums, at, splat(0.0))
        store(payout.sums, at + LANES, splat(0.0))
        paid[term, 0] += value
        for axis in range(last):
            paid[term, 1 + axis] += value * ball.coordinates[row, axis] * payout.spacing
