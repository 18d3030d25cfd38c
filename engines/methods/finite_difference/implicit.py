"""One implicit time step along the stock axis, with the live rights imposed inside the solve."""

from typing import NamedTuple

from engines.methods.finite_difference.rights import (
    CALLED,
    CONVERTED,
    HELD,
    PUT,
    TIE,
    Offers,
    cash_part,
    outcome,
)
from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import borrowing


class System(NamedTuple):
    """Row i says V[i] = own[i] known[i] + down[i] V[i - 1] + up[i] V[i + 1].

    Elimination turns it into V[i] = offset[i] + carry[i] V[i + 1].
    """

    own: Floats
    down: Floats
    up: Floats
    offset: Floats
    carry: Floats


@borrowing
def _row(
    stock: float, below: float, above: float, lead: float, variance: float, drift: float
) -> tuple[float, float, float]:
    """Central differences, with just enough added diffusion to keep the weights positive."""
    diffusion = max(variance * stock, max(drift * above, -drift * below))
    down = stock * above * (diffusion - drift * above)
    up = stock * below * (diffusion + drift * below)
    own = below * above * (below + above)
    scale = 1 / (lead * own + down + up)
    return own * scale, down * scale, up * scale


@borrowing
def fill_rows(
    system: System,
    stock: Floats,
    lead: float,
    variance: float,
    drifts: Floats,
    barrier: float,
    top: int,
) -> None:
    """Rows 0 to `top`, the last node below the barrier. `variance` and `drifts` are per step."""
    own, down, up = system.own, system.down, system.up
    own[0], down[0], up[0] = 1 / lead, 0.0, 0.0
    for i in range(top - 1):
        below, above = stock[i + 1] - stock[i], stock[i + 2] - stock[i + 1]
        row = _row(stock[i + 1], below, above, lead, variance, drifts[i + 1])
        own[i + 1], down[i + 1], up[i + 1] = row
    if top == len(stock) - 1:
        pull = drifts[top] * stock[top] / (stock[top] - stock[top - 1])
        own[top], down[top], up[top] = 1 / (lead - pull), -pull / (lead - pull), 0.0
    elif top > 0:
        # Shortley and Weller: the barrier itself stands in for the node above.
        below, above = stock[top] - stock[top - 1], barrier - stock[top]
        own[top], down[top], up[top] = _row(stock[top], below, above, lead, variance, drifts[top])


# Elimination carries an eliminated row as (offset, carry, 1) times a common factor, so that no
# division holds up the next row.
_Eliminated = tuple[float, float, float]


@borrowing
def _eliminate(last: _Eliminated, given: float, down: float, up: float) -> _Eliminated:
    offset, carry, factor = last
    if abs(factor) < 1e-100:
        offset, carry, factor = offset / factor, carry / factor, 1.0
    return given * factor + down * offset, up * factor, factor - down * carry


@borrowing
def solve_values(
    system: System,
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
    own, down, up, offset, carry = system
    ratio, put = offers.ratio, offers.put
    for i in range(top + 1, len(stock)):
        values[i] = max(ratio * stock[i], put)
        results[i] = PUT if put > ratio * stock[i] else CONVERTED
    edge = max(ratio * offers.barrier, put) if top < len(stock) - 1 else 0.0
    for _ in range(len(stock)):
        row = (0.0, 0.0, 1.0)
        for i in range(top + 1):
            is_put = put > 0 and results[i] == PUT
            row = (put, 0.0, 1.0) if is_put else _eliminate(row, own[i] * known[i], down[i], up[i])
            offset[i], carry[i] = row[0] / row[2], row[1] / row[2]
        value, is_settled = edge, True
        for i in range(top, -1, -1):
            was_put, shares, above = put > 0 and results[i] == PUT, ratio * stock[i], value
            value, result = offset[i] + carry[i] * above, HELD
            if was_put or value > caps[i] or value < shares or value < put:
                hold = value
                if was_put:
                    below = offset[i - 1] + carry[i - 1] * put if i > 0 else 0.0
                    hold = own[i] * known[i] + down[i] * max(below, put) + up[i] * above
                    hold *= 1 - 2 * TIE
                result = outcome(hold, caps[i], shares, put)
                value = max(min(value, caps[i]), max(shares, put))
                is_settled &= (result == PUT) == was_put
            values[i], results[i] = value, result
        if is_settled:
            return


@borrowing
def solve_cash(
    system: System,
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
    own, down, up, offset, carry = system
    row = (0.0, 0.0, 1.0)
    for i in range(top + 1):
        given, below, above = own[i] * known[i], down[i], up[i]
        if results[i] != HELD:
            below, above = 0.0, 0.0
            if 2 <= i < len(stock) - 2:
                side = 1 if results[i] == PUT else -1
                if results[i + side] == HELD and results[i + 2 * side] == HELD:
                    tie = _edge_weight(stock, values, caps, offers, results[i], i, side)
                    below, above = (0.0, tie) if side == 1 else (tie, 0.0)
            given = cash_part(results[i], 0.0, offers.put) * (1 - below - above)
        row = _eliminate(row, given, below, above)
        offset[i], carry[i] = row[0] / row[2], row[1] / row[2]
    for i in range(top + 1, len(stock)):
        cash[i] = cash_part(results[i], 0.0, offers.put)
    value = cash[top + 1] if top < len(stock) - 1 else 0.0
    for i in range(top, -1, -1):
        value = cash[i] = offset[i] + carry[i] * value


@borrowing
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
    beyond = min(max(gap / bend - 1, -1.0), 1.0) / 2 if bend * gap > 0 else 0.0
    return beyond / (1 + beyond)
