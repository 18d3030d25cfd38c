"""One implicit time step along the stock axis, with the active rights imposed inside the solve."""

from typing import NamedTuple

import numpy as np

from engines.methods.finite_difference.operator import Boundaries, System
from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import borrowing, constant
from engines.numerics.tridiagonal import eliminate
from engines.products.conditions import CALL, CONVERSION, EXERCISE, TIE
from engines.products.rights import HELD, ActiveRights, outcome


class Line(NamedTuple):
    """By node: the value, the part of it that will be paid in cash, and the outcome."""

    values: Floats
    cash: Floats
    outcomes: Ints


@borrowing
def solve_values(
    system: System, rights: ActiveRights, bounds: Boundaries, known: Floats, line: Line, tries: int
) -> bool:
    """Fill the values and the outcomes, which enter as the last step's. False if `tries` run out.

    Calls and conversion happen at high stock prices, so Brennan and Schwartz's sweep from the top
    is exact for them. Exercise may happen anywhere: policy iteration (Howard 1960) finds its nodes.
    """
    _, own, down, up, offset, ratio, link = system
    (calls, shares, exercises), (values, _, outcomes) = rights, line
    bottom, top = bounds.bottom, bounds.top
    for first, end in ((0, bottom), (top + 1, len(values))):
        for node in range(first, end):
            i = np.uint64(node)
            values[i] = max(shares[i], exercises[i])
            outcomes[i] = EXERCISE if exercises[i] > shares[i] else CONVERSION
    for _ in range(tries):
        _copy_rows(system, known)
        for node in range(len(values)):
            if outcomes[node] == EXERCISE and exercises[node] > 0:
                offset[node], link[node], ratio[node] = exercises[node], 0.0, 0.0
        eliminate(offset, link, ratio, bottom, top, bounds.lower_value)
        value, has_converged = bounds.upper_value, True
        for node in range(top, bottom - 1, -1):
            i, above = np.uint64(node), value
            value, result, exercise = offset[i] + ratio[i] * above, HELD, exercises[i]
            was_exercised = outcomes[i] == EXERCISE and exercise > 0
            if was_exercised | (value > calls[i]) | (value < max(shares[i], exercise)):
                hold, below, j = value, bounds.lower_value, np.uint64(node - 1)
                if was_exercised:
                    if node > bottom:
                        below = max(offset[j] + ratio[j] * exercise, exercises[j])
                    hold = (own[i] * known[i] + down[i] * below + up[i] * above) * (1 - 2 * TIE)
                result = outcome(hold, calls[i], shares[i], exercise)
                value = max(min(value, calls[i]), max(shares[i], exercise))
                has_converged &= (result == EXERCISE) == was_exercised
            values[i], outcomes[i] = value, result
        if has_converged:
            return True
    return False


@borrowing
def solve_cash(system: System, rights: ActiveRights, top: int, known: Floats, line: Line) -> None:
    """Fill the cash part. For Tsiveriotis and Fernandes a put is cash, and a call or shares not."""
    stock, _, _, _, offset, ratio, link = system
    _, cash, outcomes = line
    _copy_rows(system, known)
    for i in range(len(cash)):
        if outcomes[i] != HELD:
            cash[i] = rights.exercise_values[i] if outcomes[i] == EXERCISE else 0.0
            side, tie = 1 if outcomes[i] == EXERCISE else -1, 0.0
            is_inner = 2 <= i < min(len(cash) - 2, top + 1)
            if is_inner and outcomes[i + side] == HELD and outcomes[i + 2 * side] == HELD:
                tie = _edge_weight(stock, rights, line, i, side)
            offset[i], link[i], ratio[i] = cash[i] * (1 - tie), tie * (side < 0), tie * (side > 0)
    eliminate(offset, link, ratio, constant(0), top, 0.0)
    value = cash[top + 1] if top < len(cash) - 1 else 0.0
    for node in range(top, -1, -1):
        j = np.uint64(node)
        value = cash[j] = offset[j] + ratio[j] * value


@borrowing
def _copy_rows(system: System, known: Floats) -> None:
    for i in range(len(known)):
        system.offset[i] = system.own[i] * known[i]
    for i in range(len(known)):
        system.link[i], system.ratio[i] = system.down[i], system.up[i]


@borrowing
def _edge_weight(stock: Floats, rights: ActiveRights, line: Line, node: int, side: int) -> float:
    """Ties the cash at the first exercised node to its held neighbour on `side`.

    The value leaves the payoff as a parabola, whose vertex locates the exercise boundary within
    the cell. The cash has a kink there; continuing it linearly to the node keeps second order.
    """
    near, far, values, result = node + side, node + 2 * side, line.values, line.outcomes[node]
    if result == CALL and rights.call_prices[far] != rights.call_prices[node]:
        return 0.0
    gap, far_gap = values[near] - values[node], values[far] - values[node]
    if result == CONVERSION:
        gap -= rights.conversion_values[near] - rights.conversion_values[node]
        far_gap -= rights.conversion_values[far] - rights.conversion_values[node]
    reach = (stock[far] - stock[node]) / (stock[near] - stock[node])
    bend = (far_gap / reach - gap) / (reach - 1)
    beyond = min(max(gap / bend - 1, -1.0), 1.0) / 2 if bend * gap > 0 else 0.0
    return beyond / (1 + beyond)
