"""Exercise on one of a Bermudan's dates."""

from engines.methods.lattice.ball import EARLIER, Ball, middle
from engines.methods.lattice.payout import (
    NOW,
    WHOLE,
    Decisions,
    Payout,
    proceeds_at,
    ramp,
    start_row,
)
from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing
from engines.numerics.lanes import LANES, exceeds, larger, load, masked, splat, store, store_bytes


@borrowing
def exercise(ball: Ball, payout: Payout, values: Floats, decisions: Decisions) -> int:
    """Raise the values to the proceeds, and entry the shares exercised unless `decisions` is empty.

    Returns the number of nodes.
    """
    entry = 0
    for row in range(len(ball.places)):
        half = ball.halves[EARLIER, row]
        if half == 0:
            continue
        here = middle(ball, row)
        start_row(payout, row, payout.terms)
        for k in range(-half, half, LANES):
            held = load(values, here + k)
            proceeds = proceeds_at(payout, NOW, payout.terms, payout.legs, k)
            store(values, here + k, larger(proceeds, held))
            store(payout.gaps, 1 + half + k, proceeds - held)
        if len(decisions):
            _note_shares(payout.gaps, 2 * half, decisions, entry)
        entry += 2 * half
    return entry


@borrowing
def _note_shares(gaps: Floats, count: int, decisions: Decisions, entry: int) -> None:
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
        store_bytes(decisions, entry + k, share)
