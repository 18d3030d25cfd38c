"""What an event does to the values on the grid.

A decision leaves kinks and jumps between the nodes. Nodal values alone would misstate the area
under them by an amount that depends on where in its cell each lies, and that is what makes trees
oscillate. Here the missing area is added to the cell's two nodes.
"""

from typing import NamedTuple

import numpy as np

from engines.methods.finite_difference.operator import Boundaries
from engines.numerics.arrays import Floats
from engines.numerics.interpolation import interpolate, last_node_below
from engines.numerics.jit import borrowing, kernel
from engines.products.conditions import CONVERSION, EXERCISE, KNOCK_OUT, TIE
from engines.products.rights import HELD, conditions_during, decide
from engines.products.schedule import FIRST, KIND, LAST, Schedule

_GAUSS_POINTS = (0.21132486540518713, 0.7886751345948129)


class Slice(NamedTuple):
    """The values and their cash parts at one time, with a row per line and a column per node.

    There is a line per short rate, or else a knock-in has two: the option that it delivers, and
    the one that is still waiting. `bounds` are those of the last line.
    """

    stock: Floats
    values: Floats
    cash: Floats
    bounds: Boundaries


@kernel
def cross_event(schedule: Schedule, event: int, later: Slice, stock: Floats) -> Slice:
    """From just after an event to just before it, on the nodes `stock`."""
    table, coupon = schedule.conditions, schedule.coupons[event]
    dividend, is_expiry = schedule.dividends[event], event == len(schedule.times) - 1
    # The steps impose lasting conditions. One acts here if it ends, or a jump may pass a barrier.
    retained = schedule.retained[event]
    acts, jumps = False, coupon > 0 or dividend > 0 or retained < 1 or is_expiry
    for row in range(len(table)):
        acts |= table[row, LAST] == event or (table[row, KIND] >= KNOCK_OUT and jumps)
        jumps |= table[row, FIRST] == event and table[row, KIND] == CONVERSION
    dropped = np.empty(len(stock))
    for i in range(len(stock)):
        dropped[i] = max(stock[i] * retained - dividend, 0.0)
    values, cash = _moved(schedule, later, dropped)
    with_rights = len(values) - schedule.knocks_in
    if acts:
        live = conditions_during(schedule, event, event, schedule.accrued[event], False)
        for j in range(with_rights):
            _use_conditions(live, stock, dropped, values[j], cash[j])
    if acts and schedule.knocks_in:
        # Beyond its barrier, the waiting option's excess over the delivered one is knocked out.
        live, excess = conditions_during(schedule, event, event, 0.0, True), values[1] - values[0]
        _use_conditions(live, stock, dropped, excess, cash[1])
        for i in range(len(stock)):
            values[1, i] = values[0, i] + excess[i]
    for j in range(len(values)):
        if dividend > 0:  # a stock that is worth less than the dividend is wiped out
            _place_kink(stock, values[j], dividend / retained, values[j, 0], 1.0)
        for i in range(len(stock)):
            values[j, i] += coupon
            cash[j, i] += coupon
    if jumps:  # someone may prefer to act an instant earlier
        live = conditions_during(schedule, event - 1, event, schedule.accrued_before[event], False)
        for j in range(with_rights):
            _use_conditions(live, stock, stock, values[j], cash[j])
    return Slice(stock, values, cash, later.bounds)


@kernel
def _moved(schedule: Schedule, later: Slice, prices: Floats) -> tuple[Floats, Floats]:
    """The later values and cash parts at these prices."""
    stock, values, cash, bounds = later
    for j in range(len(values) if bounds.converts and bounds.top < len(stock) - 1 else 0):
        # The implicit steps knew the kink where a call forces conversion exactly.
        _place_kink(stock, values[j], bounds.upper, bounds.upper_value, 0.0)
        _place_kink(stock, cash[j], bounds.upper, cash[j, bounds.top + 1], 0.0)
    is_same = len(prices) == len(stock)
    for i in range(len(stock) if is_same else 0):
        is_same &= prices[i] == stock[i]
    if is_same:
        return values, cash
    moved = np.empty((2, len(values), len(prices)))
    for j in range(len(values)):
        first, end = 1, len(stock) - 1
        is_barred = not bounds.converts and j >= schedule.knocks_in
        if is_barred and first < bounds.bottom < end:  # the barrier's node is the first to count
            first = bounds.bottom - 1
            values[j, first] = bounds.lower_value
        if is_barred and first <= bounds.top < end - 1:
            end = bounds.top + 2
            values[j, end - 1] = bounds.upper_value
        for part, source in enumerate((values, cash)):
            found = interpolate(stock[first:end], source[j][first:end], prices)
            for i in range(len(prices)):
                if first == 1 and prices[i] < stock[1]:  # the cell from 0 is too wide for a cubic
                    found[i] = _along(source[j], 0, prices[i] / stock[1])
                moved[part, j, i] = found[i]
    return moved[0], moved[1]


@kernel
def _use_conditions(
    table: Floats, stock: Floats, prices: Floats, values: Floats, cash: Floats
) -> None:
    """Decide at each node, where the stock is at `prices`, and then add the area between them."""
    held, held_cash, rows = values.copy(), cash.copy(), np.empty(len(stock), np.int64)
    for i in range(len(stock)):
        values[i], rows[i] = decide(table, prices[i], held[i])
        cash[i] = _cash_part(table, rows[i], values[i], held_cash[i])
    decided, decided_cash = values.copy(), cash.copy()
    for i in range(1, len(stock) - 3):
        # Conversion stays open, and would undo a change to a converted node.
        is_edge = rows[i + 1] != HELD and table[rows[i + 1], KIND] == CONVERSION
        start, row = 0.0, rows[i]
        while start < 1 and rows[i] != rows[i + 1]:
            end, following = _end_of_outcome(table, prices, held, i, start, row)
            # Everything is linear from start to end, so two Gauss points are exact.
            for point in _GAUSS_POINTS:
                at, length = start + point * (end - start), (end - start) / 2
                value, _ = decide(table, _along(prices, i, at), _along(held, i, at))
                excess = value - _along(decided, i, at)
                _add_area(stock, values, i, 0.0 if is_edge and excess < 0 else at, excess * length)
                paid = _cash_part(table, row, value, _along(held_cash, i, at))
                _add_area(stock, cash, i, at, (paid - _along(decided_cash, i, at)) * length)
            start, row = end, following


@borrowing
def _end_of_outcome(
    table: Floats, prices: Floats, held: Floats, cell: int, start: float, row: int
) -> tuple[float, int]:
    """How far along the cell the condition of `row` goes on deciding, and which does next."""
    end, following = 1.0, decide(table, prices[cell + 1], held[cell + 1])[1]
    while following != row and end - start > TIE:
        middle = (start + end) / 2
        found = decide(table, _along(prices, cell, middle), _along(held, cell, middle))[1]
        if found == row:
            start = middle
        else:
            end, following = middle, found
    return end, following


@borrowing
def _cash_part(table: Floats, row: int, value: float, held_cash: float) -> float:
    return held_cash if row == HELD else value if table[row, KIND] == EXERCISE else 0.0


@kernel
def _place_kink(stock: Floats, values: Floats, level: float, value: float, share: float) -> None:
    """Add the area under a kink whose value is known. With a `share` of 0 it all goes below."""
    i = last_node_below(stock, level)
    if 1 <= i < len(stock) - 3:
        at = (level - stock[i]) / (stock[i + 1] - stock[i])
        _add_area(stock, values, i, share * (1 + at) / 3, (value - _along(values, i, at)) / 2)


@borrowing
def _along(values: Floats, cell: int, at: float) -> float:
    return values[cell] + at * (values[cell + 1] - values[cell])


@borrowing
def _add_area(stock: Floats, values: Floats, cell: int, at: float, area: float) -> None:
    """Share out an area, in cell widths, that lies the fraction `at` along the cell."""
    doubled = 2 * area * (stock[cell + 1] - stock[cell])
    values[cell] += (1 - at) * doubled / (stock[cell + 1] - stock[cell - 1])
    values[cell + 1] += at * doubled / (stock[cell + 2] - stock[cell])
