"""Booking what the probability on the grid is paid, term by term.

Which terms are paid jumps at a kink, and sampling a jump is noisy. At expiry each jump is
therefore spread over the distance between two samples on the last axis, which cancels the noise.
"""

from typing import NamedTuple

import numpy as np

from engines.methods.lattice.ball import EARLIER, Ball, middle, stored_half
from engines.methods.lattice.payout import (
    NEXT,
    NOW,
    WHOLE,
    Decisions,
    Payout,
    column_at,
    ramp,
    start_row,
    term_at,
)
from engines.methods.lattice.soft_exercise import soft_slopes
from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, constant, kernel
from engines.numerics.lanes import LANES, Lanes, exceeds, larger, load, load_bytes, splat, store


class Ledger(NamedTuple):
    blur: Floats  # per term: its relative change over the distance that a jump is spread
    wins: Floats  # scratch, per leg and lane: the share in which it beats the legs before it
    sums: Floats  # scratch, per NOW and NEXT, term and lane: what one row pays, and that times z
    paid: Floats  # per NOW and NEXT and term: the value paid, then that times z on each axis


@kernel
def ledger_for(loadings: Floats, distance: float) -> Ledger:
    terms, axes = loadings.shape
    blur = np.empty(terms)
    for term in range(terms):
        blur[term] = loadings[term, -1] * distance
    paid = np.zeros((2, terms, 1 + axes))
    return Ledger(blur, np.empty(LANES * terms), np.zeros(4 * LANES * terms), paid)


@borrowing
def collect_exercised(
    ball: Ball,
    payout: Payout,
    ledger: Ledger,
    soft: bool,
    mass: Floats,
    decisions: Decisions,
) -> None:
    """Remove the mass that the backward sweep exercised, and book what it is paid."""
    entry = 0
    for row in range(len(ball.places)):
        half, here, started = ball.halves[EARLIER, row], middle(ball, row), False
        for k in range(-half, half, LANES):
            present, decided = load(mass, here + k), load_bytes(decisions, entry) * splat(1 / WHOLE)
            entry += LANES
            # Mass only reaches the edge of the exercise region, so this is rare.
            if not _is_present(present * decided):
                continue
            if not started:
                start_row(payout, row, payout.terms)
                started = True
            _compare_terms(payout, ledger, k)
            share, of_loss = soft_slopes(decided) if soft else (decided, splat(0.0))
            _pay(payout, ledger, NOW, k, present * (share + of_loss))
            if soft:
                _pay(payout, ledger, NEXT, k, splat(0.0) - present * of_loss)
            store(mass, here + k, present - present * share)
        if started:
            _book_row(ball, payout, ledger, row, NOW)
            if soft:
                _book_row(ball, payout, ledger, row, NEXT)


@borrowing
def collect_payoff(ball: Ball, payout: Payout, ledger: Ledger, mass: Floats) -> None:
    """Book what the mass is paid at expiry."""
    for row in range(len(ball.places)):
        half, here = stored_half(ball.squares[row], ball.radius), middle(ball, row)
        started = False
        start_row(payout, row, payout.terms)
        for k in range(-half, half, LANES):
            if _is_present(load(mass, here + k)):
                in_the_money = _compare_terms(payout, ledger, k)
                if _is_present(in_the_money):
                    _pay(payout, ledger, NOW, k, load(mass, here + k) * in_the_money)
                    started = True
        if started:
            _book_row(ball, payout, ledger, row, NOW)


@borrowing
def _is_present(mass: Lanes) -> int:
    return exceeds(mass * mass, splat(0.0))


@borrowing
def _compare_terms(payout: Payout, ledger: Ledger, k: int) -> Lanes:
    """The share of each node that is in the money. Decisions the legs' wins in the ledger."""
    best = term_at(payout, NOW, constant(0), k)
    change = best * splat(ledger.blur[0])
    store(ledger.wins, 0, splat(1.0))
    for term in range(1, payout.legs):
        amount = term_at(payout, NOW, term, k)
        lead, gain = amount - best, amount * splat(ledger.blur[term]) - change
        wins = ramp(lead, gain)
        store(ledger.wins, LANES * term, wins)
        best, change = larger(best, amount), change + wins * gain
    total, change = splat(payout.best_or_worst) * best, splat(payout.best_or_worst) * change
    for term in range(payout.legs, len(ledger.blur)):
        amount = term_at(payout, NOW, term, k)
        total, change = total + amount, change + amount * splat(ledger.blur[term])
    return ramp(total, change)


@borrowing
def _pay(payout: Payout, ledger: Ledger, when: int, k: int, mass: Lanes) -> None:
    terms, unclaimed = len(ledger.blur), mass
    for term in range(terms - 1, -1, -1):
        share = mass
        if term < payout.legs:
            won = unclaimed * load(ledger.wins, LANES * term)
            share, unclaimed = splat(payout.best_or_worst) * won, unclaimed - won
        value, at = share * term_at(payout, when, term, k), 2 * LANES * (when * terms + term)
        store(ledger.sums, at, load(ledger.sums, at) + value)
        moment = value * column_at(payout, terms, k)
        store(ledger.sums, at + LANES, load(ledger.sums, at + LANES) + moment)


@borrowing
def _book_row(ball: Ball, payout: Payout, ledger: Ledger, row: int, when: int) -> None:
    last = len(ball.strides)
    for term in range(payout.terms):
        at, value, moment = 2 * LANES * (when * payout.terms + term), 0.0, 0.0
        for lane in range(LANES):
            value += ledger.sums[np.uint64(at + lane)]
            moment += ledger.sums[np.uint64(at + LANES + lane)]
        store(ledger.sums, at, splat(0.0))
        store(ledger.sums, at + LANES, splat(0.0))
        account = ledger.paid[when, term]
        account[0] += value
        account[1 + last] += moment
        for axis in range(last):
            account[1 + axis] += value * ball.coordinates[row, axis] * payout.spacing
