"""One implicit time step along the stock axis, with the live rights imposed inside the solve.

Row i of the system is (lead + down + up) V[i] - down V[i - 1] - up V[i + 1] = known[i].
"""

from typing import NamedTuple

import numpy as np

from engines.convertibles.rights import (
    CALLED,
    CONVERTED,
    HELD,
    PUT,
    TIE,
    Offers,
    cash_part,
    decided,
    outcome,
)
from engines.core.arrays import Floats, Ints
from engines.core.jit import inlined, kernel


class System(NamedTuple):
    """Room for the rows, and for their eliminated form V[i] = offset[i] + carry[i] V[i + 1]."""

    down: Floats
    up: Floats
    offset: Floats
    carry: Floats


@inlined
def _weights(
    stock: float, below: float, above: float, variance: float, drift: float
) -> tuple[float, float]:
    """Central differences, with just enough added diffusion to keep both weights positive."""
    diffusion = max(variance * stock, max(drift * above, -drift * below))
    scale = stock / (below * above * (below + above))
    return scale * above * (diffusion - drift * above), scale * below * (diffusion + drift * below)


@kernel
def fill_rows(
    system: System, stock: Floats, variance: float, drifts: Floats, barrier: float, top: int
) -> None:
    """Rows 0 to `top`, the last node below the barrier. `variance` and `drifts` are per step."""
    down, up = system.down, system.up
    down[0] = up[0] = 0.0
    for i in range(top - 1):
        below, above = stock[i + 1] - stock[i], stock[i + 2] - stock[i + 1]
        down[i + 1], up[i + 1] = _weights(stock[i + 1], below, above, variance, drifts[i + 1])
    if top == len(stock) - 1:
        down[top], up[top] = -drifts[top] * stock[top] / (stock[top] - stock[top - 1]), 0.0
    elif top > 0:
        # Shortley and Weller: the barrier itself stands in for the node above.
        below, above = stock[top] - stock[top - 1], barrier - stock[top]
        down[top], up[top] = _weights(stock[top], below, above, variance, drifts[top])


@kernel
def solve_values(
    system: System,
    lead: float,
    known: Floats,
    stock: Floats,
    caps: Floats,
    offers: Offers,
    top: int,
    values: Floats,
    results: Ints,
) -> None:
    """Fill `values`, and `results` with who acts at each node; it enters with the last step's.

    Calls and conversion happen at high stock prices, so Brennan and Schwartz's sweep from the top
    is exact for them. Puts happen at low prices: their nodes are found by policy iteration.
    """
    down, up, offset, carry = system
    ratio, put = offers.ratio, offers.put
    for i in range(top + 1, len(stock)):
        values[i] = max(ratio * stock[i], put)
        results[i] = PUT if put > ratio * stock[i] else CONVERTED
    edge = max(ratio * offers.barrier, put) if top < len(stock) - 1 else 0.0
    for _ in range(len(stock)):
        last_offset = last_carry = 0.0
        for i in range(top + 1):
            pivot = lead + down[i] + up[i] - down[i] * last_carry
            last_offset, last_carry = (known[i] + down[i] * last_offset) / pivot, up[i] / pivot
            if put > 0 and results[i] == PUT:
                last_offset, last_carry = put, 0.0
            offset[i], carry[i] = last_offset, last_carry
        value = edge
        for i in range(top, -1, -1):
            offset[i] += carry[i] * value
            value = values[i] = decided(offset[i], caps[i], ratio * stock[i], put)
        is_settled = True
        for i in range(top + 1):
            result = outcome(offset[i], caps[i], ratio * stock[i], put)
            if put > 0 and results[i] == PUT:
                below, above = values[max(i - 1, 0)], values[i + 1] if i < top else edge
                hold = (known[i] + down[i] * below + up[i] * above) / (lead + down[i] + up[i])
                result = outcome(hold * (1 - 2 * TIE), caps[i], ratio * stock[i], put)
            is_settled &= put == 0 or (result == PUT) == (results[i] == PUT)
            results[i] = result
        if is_settled:
            return


@kernel
def solve_cash(
    system: System,
    lead: float,
    known: Floats,
    stock: Floats,
    caps: Floats,
    offers: Offers,
    top: int,
    values: Floats,
    results: Ints,
    cash: Floats,
) -> None:
    """Fill `cash`, the cash part of `values`, which is given wherever a right is used."""
    down, up, offset, carry = system
    last_offset = last_carry = 0.0
    for i in range(top + 1):
        middle, below, above, given = lead + down[i] + up[i], down[i], up[i], known[i]
        if results[i] != HELD:
            middle, below, above = 1.0, 0.0, 0.0
            if 2 <= i <= min(top, len(stock) - 3):
                side = 1 if results[i] == PUT else -1
                if results[i + side] == HELD and results[i + 2 * side] == HELD:
                    tie = _edge_weight(stock, values, caps, offers, results[i], i, side)
                    below, above = (0.0, tie) if side == 1 else (tie, 0.0)
            given = cash_part(results[i], 0.0, offers.put) * (1 - below - above)
        pivot = middle - below * last_carry
        last_offset, last_carry = (given + below * last_offset) / pivot, above / pivot
        offset[i], carry[i] = last_offset, last_carry
    for i in range(top + 1, len(stock)):
        cash[i] = cash_part(results[i], 0.0, offers.put)
    value = cash[top + 1] if top < len(stock) - 1 else 0.0
    for i in range(top, -1, -1):
        value = cash[i] = offset[i] + carry[i] * value


@inlined
def _edge_weight(
    stock: Floats, values: Floats, caps: Floats, offers: Offers, result: int, node: int, side: int
) -> float:
    """Ties the cash at the first exercised node to its held neighbour on `side`.

    The value leaves the payoff as a parabola, whose vertex locates the exercise boundary within
    the cell. The cash has a kink there; continuing it linearly to the node keeps second order.
    """
    near, far = node + side, node + 2 * side
    if result == CALLED and caps[far] != caps[node]:
        return 0.0
    slope = offers.ratio if result == CONVERTED else 0.0
    gap = values[near] - values[node] - slope * (stock[near] - stock[node])
    far_gap = values[far] - values[node] - slope * (stock[far] - stock[node])
    reach = (stock[far] - stock[node]) / (stock[near] - stock[node])
    bend = (far_gap / reach - gap) / (reach - 1)
    beyond = min(max(gap / bend - 1, -1.0), 1.0) / 2 if np.sign(bend) * np.sign(gap) > 0 else 0.0
    return beyond / (1 + beyond)
