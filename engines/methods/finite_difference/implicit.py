"""One implicit time step along the stock axis, with the active rights imposed inside the solve."""

import numpy as np

from engines.methods.finite_difference.operator import Boundaries, System
from engines.methods.finite_difference.slices import CASH_PART, Line
from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, constant
from engines.numerics.tridiagonal import eliminate
from engines.products.conditions import CALL, CONVERSION, EXERCISE, TIE
from engines.products.rights import HELD, ActiveRights, outcome

# A parabola whose vertex lies more cells away than this is a straight line, leaving at a kink.
_STRAIGHT = 2.0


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
def solve_anywhere(
    system: System, rights: ActiveRights, known: Floats, line: Line, tries: int
) -> bool:
    """As `solve_values` without boundaries, for calls that may pay at any set of stock prices.

    Policy iteration then finds the nodes of every right.
    """
    _, own, down, up, offset, ratio, link = system
    (calls, shares, exercises), (values, _, outcomes) = rights, line
    for _ in range(tries):
        _copy_rows(system, known)
        for node in range(len(values)):
            if outcomes[node] != HELD:
                floor = max(shares[node], exercises[node])
                paid = max(calls[node], floor) if outcomes[node] == CALL else floor
                if abs(paid) < np.inf:
                    offset[node], link[node], ratio[node] = paid, 0.0, 0.0
                else:
                    outcomes[node] = HELD
        eliminate(offset, link, ratio, constant(0), len(values) - 1, 0.0)
        value, has_converged = 0.0, True
        for node in range(len(values) - 1, -1, -1):
            i, j, above = np.uint64(node), np.uint64(max(node - 1, 0)), value
            hold = assumed = offset[i] + ratio[i] * above
            if outcomes[i] != HELD:  # a tie goes to the last choice, so that rounding cannot cycle
                hold = own[i] * known[i] + down[i] * (offset[j] + ratio[j] * assumed)
                hold = (hold + up[i] * above) * (1 + (8 * TIE if outcomes[i] == CALL else -8 * TIE))
            value = max(min(hold, calls[i]), max(shares[i], exercises[i]))
            result = outcome(hold, calls[i], shares[i], exercises[i])
            has_converged &= abs(value - assumed) <= 20 * TIE * abs(value)
            values[i], outcomes[i] = value, result
        if has_converged:
            return True
    return False


@borrowing
def solve_companion(
    system: System,
    rights: ActiveRights,
    where: tuple[int, bool],
    known: Floats,
    line: Line,
    kind: int,
) -> None:
    """Any right ends the life. For Tsiveriotis and Fernandes a put is cash, and the others not.

    `where` has the top node, and whether a call is `free` to pay at any set of stock prices.
    """
    stock, _, _, _, offset, ratio, link = system
    part, outcomes, (top, free) = line.companions[kind], line.outcomes, where
    _copy_rows(system, known)
    for i in range(len(part)):
        if outcomes[i] != HELD:
            is_put = outcomes[i] == EXERCISE
            part[i] = rights.exercise_values[i] if is_put and kind == CASH_PART else 0.0
            side, tie = 1 if is_put else -1, 0.0
            if 2 <= i < min(len(part) - 2, top + 1):
                side = -side if free and outcomes[i + side] != HELD else side
                is_edge = outcomes[i + side] == HELD and outcomes[i + 2 * side] == HELD
                if is_edge and not (free and outcomes[i - side] == HELD):
                    tie = _edge_weight(stock, rights, line, i, side, free)
            offset[i], link[i], ratio[i] = part[i] * (1 - tie), tie * (side < 0), tie * (side > 0)
    eliminate(offset, link, ratio, constant(0), top, 0.0)
    value = part[top + 1] if top < len(part) - 1 else 0.0
    for node in range(top, -1, -1):
        j = np.uint64(node)
        value = part[j] = offset[j] + ratio[j] * value


@borrowing
def _copy_rows(system: System, known: Floats) -> None:
    for i in range(len(known)):
        system.offset[i] = system.own[i] * known[i]
    for i in range(len(known)):
        system.link[i], system.ratio[i] = system.down[i], system.up[i]


@borrowing
def _edge_weight(
    stock: Floats, rights: ActiveRights, line: Line, node: int, side: int, free: bool
) -> float:
    """Ties a companion at the first exercised node to its held neighbour on `side`.

    The value leaves the payoff as a parabola, whose vertex locates the exercise boundary within
    the cell. The companion has a kink there; continuing it linearly to the node keeps second order.
    """
    near, far, values, result = node + side, node + 2 * side, line.values, line.outcomes[node]
    payoff = rights.call_prices if result == CALL else rights.exercise_values
    payoff = rights.conversion_values if result == CONVERSION else payoff
    is_at_trigger = abs(payoff[far]) == np.inf
    if is_at_trigger or (result != CONVERSION and not free and payoff[far] != payoff[node]):
        return 0.0
    gap, far_gap = values[near] - payoff[near], values[far] - payoff[far]
    reach = (stock[far] - stock[node]) / (stock[near] - stock[node])
    bend = (far_gap / reach - gap) / (reach - 1)
    if bend * gap <= 0 or (free and gap / bend - 1 > 2 * _STRAIGHT):
        return 0.0
    beyond = min(max(gap / bend - 1, -1.0), 1.0) / 2
    return beyond / (1 + beyond)
