"""Exercise on one of a Bermudan's dates."""

from engines.core.arrays import Floats
from engines.core.jit import borrowing
from engines.lattices.decoupled.ball import EARLIER, Ball, middle
from engines.lattices.decoupled.lanes import (
    LANES,
    exceeds,
    larger,
    load,
    masked,
    splat,
    store,
    store_bytes,
)
from engines.lattices.decoupled.payout import (
    NOW,
    WHOLE,
    Notes,
    Payout,
    proceeds_at,
    ramp,
    start_row,
)


@borrowing
def exercise(ball: Ball, payout: Payout, values: Floats, notes: Notes) -> int:
    """Raise the values to the proceeds, and note the shares exercised unless `notes` is empty.

    Returns the number of nodes.
    """
    note = 0
    for row in range(len(ball.places)):
        half = ball.halves[EARLIER, row]
        if half == 0:
            continue
        here = middle(ball, row)
        start_row(payout, row, payout.terms)
        for k in range(-half, half, LANES):
            held = load(values, here + k)
            proceeds = proceeds_at(payout, NOW, payout.terms, payout.rivals, k)
            store(values, here + k, larger(proceeds, held))
            store(payout.gaps, 1 + half + k, proceeds - held)
        if len(notes):
            _note_shares(payout.gaps, 2 * half, notes, note)
        note += 2 * half
    return note


@borrowing
def _note_shares(gaps: Floats, count: int, notes: Notes, note: int) -> None:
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
        store_bytes(notes, note + k, share)
