"""What an event does to the values on the grid.

A decision leaves kinks and jumps between the nodes. Nodal values alone would misstate the area
under them by an amount that depends on where in its cell each lies, and that is what makes trees
oscillate. Here the missing area is added to the cell's two nodes.
"""

import numpy as np

from engines.methods.finite_difference.rights import (
    CONVERTED,
    Offers,
    cash_part,
    decided,
    last_node_below,
    live_rights,
    outcome,
)
from engines.numerics.arrays import Floats
from engines.numerics.interpolation import local_fit
from engines.numerics.jit import borrowing, kernel
from engines.products.schedule import LAST, Timeline


@kernel
def cross_event(
    timeline: Timeline,
    event: int,
    later: Offers,
    stock: Floats,
    caps: Floats,
    values: Floats,
    cash: Floats,
) -> None:
    """From just after an event, where the offers were `later`, to just before it, in place.

    `values` has a row per short rate, and `cash` is the part of it that will be paid in cash.
    """
    is_last_chance = event == timeline.last_conversion
    for rights in (timeline.calls, timeline.puts):
        for row in range(len(rights)):
            is_last_chance |= rights[row, LAST] == event
    offers = live_rights(timeline, event, event, timeline.accrued[event], stock, caps)
    coupon, dividend = timeline.coupons[event], timeline.dividends[event]
    for j in range(len(values)):
        _leave_barrier(stock, values[j], cash[j], later)
        if is_last_chance:
            _use_rights(stock, values[j], cash[j], caps, offers)
        for i in range(len(stock)):
            values[j, i] += coupon
            cash[j, i] += coupon
        if dividend > 0:
            pay_dividend(stock, values[j], dividend)
            pay_dividend(stock, cash[j], dividend)
    # Where the value jumps, someone may prefer to act an instant earlier.
    if coupon > 0 or dividend > 0 or event in (timeline.first_conversion, len(timeline.times) - 1):
        accrued = timeline.accrued_before[event]
        offers = live_rights(timeline, event - 1, event, accrued, stock, caps)
        for j in range(len(values)):
            _use_rights(stock, values[j], cash[j], caps, offers)


@kernel
def _use_rights(stock: Floats, values: Floats, cash: Floats, caps: Floats, offers: Offers) -> None:
    """Let both parties decide at the nodes, then add the area between them."""
    ratio, put = offers.ratio, offers.put
    hold, held_cash = values.copy(), cash.copy()
    results = np.zeros(len(stock), np.int64)
    for i in range(len(stock)):
        results[i] = outcome(hold[i], caps[i], ratio * stock[i], put)
        values[i] = decided(hold[i], caps[i], ratio * stock[i], put)
        cash[i] = cash_part(results[i], held_cash[i], put)
    for i in range(1, len(stock) - 3):
        if results[i] == results[i + 1] and caps[i] == caps[i + 1]:
            continue
        # A trigger lies on a node, so the lower node's call price holds across the cell.
        call = caps[i]
        holds, cashes = (hold[i], hold[i + 1]), (held_cash[i], held_cash[i + 1])
        shares = (ratio * stock[i], ratio * stock[i + 1])
        chord = (
            decided(holds[0], call, shares[0], put),
            decided(holds[1], caps[i + 1], shares[1], put),
        )
        cash_chord = (
            cash_part(results[i], cashes[0], put),
            cash_part(results[i + 1], cashes[1], put),
        )
        start = 0.0
        while start < 1:
            end = _crossing(holds, shares, start, 1.0)
            for level in (call, put):
                end = _crossing(holds, (level, level), start, end)
                end = _crossing(shares, (level, level), start, end)
            # Everything is linear from start to end, so two Gauss points are exact.
            for point in (0.21132486540518713, 0.7886751345948129):
                at, length = start + point * (end - start), (end - start) / 2
                held, converted = _along(holds, at), _along(shares, at)
                excess = decided(held, call, converted, put) - _along(chord, at)
                # Conversion stays open and would undo a change to a converted node.
                is_edge = results[i] != CONVERTED and results[i + 1] == CONVERTED
                _add_area(stock, values, i, 0.0 if is_edge and excess < 0 else at, excess * length)
                paid = cash_part(outcome(held, call, converted, put), _along(cashes, at), put)
                _add_area(stock, cash, i, at, (paid - _along(cash_chord, at)) * length)
            start = end


@borrowing
def _leave_barrier(stock: Floats, values: Floats, cash: Floats, offers: Offers) -> None:
    """Add the area of the kink at the barrier, which the implicit steps knew exactly."""
    i = last_node_below(stock, offers.barrier)
    if 1 <= i < len(stock) - 3:
        at = (offers.barrier - stock[i]) / (stock[i + 1] - stock[i])
        value = max(offers.ratio * offers.barrier, offers.put)
        _add_area(stock, values, i, 0.0, (value - _along((values[i], values[i + 1]), at)) / 2)
        if value > offers.put:
            _add_area(stock, cash, i, 0.0, -_along((cash[i], cash[i + 1]), at) / 2)


@kernel
def pay_dividend(stock: Floats, values: Floats, amount: float) -> None:
    """Turn the values after the stock has dropped into those before."""
    after = values.copy()
    for i in range(len(stock)):
        dropped = max(stock[i] - amount, 0.0)
        cell = last_node_below(stock, dropped)
        is_inner = 2 <= cell < len(stock) - 3
        first, last = (cell - 1, cell + 2) if is_inner else (cell, cell + 1)
        values[i] = local_fit(stock, after, first, last, dropped)[0]


@borrowing
def _along(ends: tuple[float, float], at: float) -> float:
    return ends[0] + at * (ends[1] - ends[0])


@borrowing
def _crossing(
    one: tuple[float, float], other: tuple[float, float], after: float, before: float
) -> float:
    """Where in the cell two lines cross, if between `after` and `before`; else `before`."""
    low, high = one[0] - other[0], one[1] - other[1]
    at = low / (low - high) if low * high < 0 else before
    return at if after + 1e-12 < at < before else before


@borrowing
def _add_area(stock: Floats, values: Floats, cell: int, at: float, area: float) -> None:
    """Share out an area, in cell widths, that lies the fraction `at` along the cell."""
    doubled = 2 * area * (stock[cell + 1] - stock[cell])
    values[cell] += (1 - at) * doubled / (stock[cell + 1] - stock[cell - 1])
    values[cell + 1] += at * doubled / (stock[cell + 2] - stock[cell])
