"""The price, delta and gamma at the spot."""

import numpy as np

from engines.methods.finite_difference.rights import (
    CALLED,
    CONVERTED,
    HELD,
    TIE,
    last_node_below,
    live_rights,
)
from engines.methods.finite_difference.solver import Solution
from engines.numerics.arrays import Floats
from engines.numerics.interpolation import local_fit
from engines.numerics.jit import kernel
from engines.products.schedule import Timeline
from engines.risk.spot_greeks import Quote

_STENCIL = 5


def read_out(timeline: Timeline, solution: Solution, stock: Floats, spot: float) -> Quote:
    """Today's rights are used at the spot itself, so their kinks spoil no derivative."""
    held, caps = Quote(*_held_value(solution, stock, spot)), np.zeros(1)
    offers = live_rights(timeline, 0, 0, timeline.accrued[0], np.array([spot]), caps)
    shares = offers.ratio * spot
    price = max(min(held.price, float(caps[0])), shares, offers.put)
    if abs(price - held.price) <= TIE * price:
        return held
    return Quote(price, offers.ratio if price == shares else 0.0, 0.0)


@kernel
def _held_value(solution: Solution, stock: Floats, spot: float) -> tuple[float, float, float]:
    """Fitted within the spot's run of held nodes. Where a right is used it is infinite or 0."""
    values, results, offers = solution
    if spot >= offers.barrier:
        return np.inf, 0.0, 0.0
    first = last_node_below(stock, spot * (1 + 3 * TIE))
    last = first + 1
    top = last_node_below(stock, offers.barrier)
    if results[first] != HELD and results[last] != HELD:
        return np.inf if results[first] == CALLED else 0.0, 0.0, 0.0
    if top < len(stock) - 1:
        # The barrier replaces the node above it, or the one below if that is too near to fit.
        is_near = offers.barrier - stock[top] < 1e-3 * (stock[top + 1] - stock[top])
        edge = top if is_near else top + 1
        stock, values, results = stock.copy(), values.copy(), results.copy()
        stock[edge], results[edge] = offers.barrier, CONVERTED
        values[edge] = max(offers.ratio * offers.barrier, offers.put)
        last = min(last, edge)
        first = last - 1
    while last - first + 1 < _STENCIL:
        can_fall = first > 1 and results[first] == HELD
        can_rise = last < len(stock) - 2 and results[last] == HELD
        if can_fall and (not can_rise or spot - stock[first] < stock[last] - spot):
            first -= 1
        elif can_rise:
            last += 1
        else:
            break
    return local_fit(stock, values, first, last, spot)
