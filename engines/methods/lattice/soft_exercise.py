"""An American's step: exercise at any moment within it, not only at its start.

max(held, proceeds) has a kink, which makes successive lattices disagree at random, and it ignores
the chance to exercise between two steps. Near the boundary the time value is L y^2, at y deviations
of one step from it. L is the *loss*: what the proceeds give up by waiting one step. So that chance
is worth a smooth function of (held - proceeds) / loss. docs/soft-exercise.md derives it.

    excess = max(held - proceeds + DEPTH x loss, 0)
    nearness = max(REACH x loss - excess, 0) / (REACH x loss + TAIL x excess)
    value = proceeds + excess + DEPTH x loss x (nearness^2 - 1)

Nearness is 1 where the option is exercised, and 0 far from there. The value and its slope are
continuous. Where waiting loses nothing, this is the plain maximum.
"""

import math

from engines.methods.lattice.ball import EARLIER, Ball, middle
from engines.methods.lattice.payout import (
    NEXT,
    NOW,
    WHOLE,
    Decisions,
    Payout,
    proceeds_at,
    start_row,
)
from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, constant
from engines.numerics.lanes import (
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

# Fitted: benchmarks/constants/soft_curve.py compares them with its optima. The exact depth is 0.5.
DEPTH, TAIL = 0.68, 3.7
REACH = 2 * DEPTH * (1 + TAIL)  # makes the slope continuous where exercise begins
# The area between the curve and the plain maximum. It is the mean gain, in losses, on exercise.
_UNDER_CURVE = (TAIL * (TAIL + 2) - 2 * (1 + TAIL) * math.log1p(TAIL)) / TAIL**3
AREA = DEPTH * REACH * _UNDER_CURVE - DEPTH**2 / 2
_NO_LOSS = 1e-100
# Exercise of a convex payoff gains one loss at most. Much more is a ripple, which signed moves
# leave beside a kink. It averages to nothing if it is left alone.
_MOST_GAIN = 2.0
# The probability of moving to each side, and whether the gain from exercise is capped.
Rule = tuple[float, bool]


@borrowing
def move_and_exercise(
    ball: Ball, payout: Payout, rule: Rule, arrays: tuple[Floats, Floats], decisions: Decisions
) -> int:
    """From the first array to the second: a move along the last axis, and then exercise.

    Each node's nearness goes to `decisions`, unless that is empty. Returns the number of nodes.
    """
    # Stated as constants, the usual counts of terms and legs let LLVM unroll their loops.
    counts = payout.terms, payout.legs
    one, two, three, four = constant(1), constant(2), constant(3), constant(4)
    if counts == (three, one):
        return _sweep_rows(ball, payout, (three, one), rule, arrays, decisions)
    if counts == (three, two):
        return _sweep_rows(ball, payout, (three, two), rule, arrays, decisions)
    if counts == (four, one):
        return _sweep_rows(ball, payout, (four, one), rule, arrays, decisions)
    if counts == (four, three):
        return _sweep_rows(ball, payout, (four, three), rule, arrays, decisions)
    return _sweep_rows(ball, payout, counts, rule, arrays, decisions)


@borrowing
def _sweep_rows(
    ball: Ball,
    payout: Payout,
    counts: tuple[int, int],
    rule: Rule,
    arrays: tuple[Floats, Floats],
    decisions: Decisions,
) -> int:
    (terms, legs), (move, is_capped), (source, values) = counts, rule, arrays
    entry, sides, stay = 0, splat(move), splat(1 - 2 * move)
    for row in range(len(ball.places)):
        half = ball.halves[EARLIER, row]
        if half == 0:
            continue
        here = middle(ball, row)
        start_row(payout, row, terms)
        for k in range(-half, half, LANES):
            at = here + k
            held = stay * load(source, at) + sides * (load(source, at - 1) + load(source, at + 1))
            proceeds = proceeds_at(payout, NOW, terms, legs, k)
            loss = proceeds - proceeds_at(payout, NEXT, terms, legs, k)
            value, nearness = _soft_maximum(held, proceeds, loss)
            if is_capped:
                cap = held + splat(_MOST_GAIN) * larger(loss, splat(0.0))
                ripples = exceeds(value, cap)
                value = masked(cap, ripples) + masked(value, ~ripples)
                nearness = masked(nearness, ~ripples)
            store(values, at, value)
            if len(decisions):
                store_bytes(decisions, entry + half + k, splat(WHOLE) * nearness + splat(0.5))
        entry += 2 * half
    return entry


@borrowing
def _soft_maximum(held: Lanes, proceeds: Lanes, loss: Lanes) -> tuple[Lanes, Lanes]:
    loss = larger(loss, splat(_NO_LOSS))
    depth, reach = splat(DEPTH) * loss, splat(REACH) * loss
    floor = proceeds - depth
    base = larger(held, floor)
    excess = base - floor
    nearness = larger(reach - excess, splat(0.0)) / (reach + splat(TAIL) * excess)
    return base + depth * nearness * nearness, nearness


@borrowing
def soft_slopes(nearness: Lanes) -> tuple[Lanes, Lanes]:
    """The soft maximum's derivatives: in the proceeds (the share exercised), and in the loss."""
    bend = splat(1 / (1 + TAIL)) + splat(TAIL / (1 + TAIL)) * nearness
    share = nearness * bend * bend
    spare = splat(2.0) * (splat(1.0) - nearness) * bend
    return share, splat(DEPTH) * (nearness * (nearness + spare) - share)
