"""The price, delta, gamma and expected life at the spot."""

import numpy as np

from engines.methods.finite_difference.operator import Boundaries
from engines.methods.finite_difference.slices import LIFE, Line
from engines.numerics.arrays import Floats
from engines.numerics.interpolation import last_node_below, local_fit
from engines.numerics.jit import borrowing, kernel
from engines.products.conditions import CALL, CONVERSION, TIE
from engines.products.rights import HELD, decide
from engines.products.schedule import EXTRA, SHARES

NEARBY = 1e-4  # of the spot
_STENCIL = 5


@kernel
def read_at_spot(
    stock: Floats, line: Line, bounds: Boundaries, today: Floats, extras: Floats, spot: float
) -> tuple[float, float, float, float]:
    """`today`'s conditions are used at the spot itself, so their kinks spoil no derivative.

    `extras` has what each of them pays on top, at the spot and at two prices `NEARBY` above it.
    """
    cell = last_node_below(stock, spot)
    between = local_fit(stock, line.values, cell, cell + 1, spot)
    held, delta, gamma = _held_value(stock, line, bounds, spot)
    for row in range(len(extras)):
        today[row, EXTRA] = extras[row, 0]
    price = decide(today, spot, held)[0]
    if abs(price) == np.inf:  # the nodes on either side use rights that the spot lies between
        held, delta, gamma = between
        price = decide(today, spot, held)[0]
    if abs(price - held) <= TIE * abs(price):
        has_life = len(line.companions) > LIFE
        life = local_fit(stock, line.companions[LIFE], cell, cell + 1, spot)[0] if has_life else 0.0
        return held, delta, gamma, life
    row = decide(today, spot * (1 + 2 * TIE), held)[1]  # a holder who is indifferent converts
    delta, gamma, step = today[row, SHARES] if row != HELD else 0.0, 0.0, NEARBY * spot
    if row != HELD and len(extras):
        gamma = (extras[row, 2] - 2 * extras[row, 1] + extras[row, 0]) / step**2
        delta += (extras[row, 1] - extras[row, 0]) / step - gamma * step / 2
    return price, delta, gamma, 0.0


@borrowing
def _held_value(
    stock: Floats, line: Line, bounds: Boundaries, spot: float
) -> tuple[float, float, float]:
    """Fitted within the spot's run of held nodes, or infinite where a right is used.

    The nodes beside the boundaries are overwritten.
    """
    values, _, outcomes = line
    if spot >= bounds.upper:
        return np.inf, 0.0, 0.0
    first = min(last_node_below(stock, spot * (1 + 2 * TIE)), bounds.top)
    if outcomes[first] != HELD and outcomes[first + 1] != HELD:
        return np.inf if outcomes[first] == CALL else -np.inf, 0.0, 0.0
    for inner, side, level, value in (
        (bounds.bottom, -1, bounds.lower, bounds.lower_value),
        (bounds.top, 1, bounds.upper, bounds.upper_value),
    ):
        if 0 <= inner + side < len(stock):
            # A boundary replaces the node beyond it, or the one before if that is too near to fit.
            is_near = (level - stock[inner]) / (stock[inner + side] - stock[inner]) < 1e-3
            edge = inner if is_near else inner + side
            stock[edge], values[edge], outcomes[edge] = level, value, CONVERSION
            first = min(first, edge - 1) if side > 0 else max(first, edge)
    last = first + 1
    while last - first + 1 < _STENCIL:
        can_fall = first > 1 and outcomes[first] == HELD
        can_rise = last < len(stock) - 2 and outcomes[last] == HELD
        if can_fall and (not can_rise or spot - stock[first] < stock[last] - spot):
            first -= 1
        elif can_rise:
            last += 1
        else:
            break
    return local_fit(stock, values, first, last, spot)
