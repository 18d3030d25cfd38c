"""What an event does to the values on the grid."""

import numpy as np

from engines.methods.finite_difference.decisions import along, place_kink, use_conditions
from engines.methods.finite_difference.mesh import multiples_in
from engines.methods.finite_difference.planes import across_planes
from engines.methods.finite_difference.problem import GridProblem
from engines.methods.finite_difference.slices import CASH_PART, Slice
from engines.numerics.arrays import Floats
from engines.numerics.interpolation import interpolate
from engines.numerics.jit import borrowing, kernel
from engines.products.adjustments import grown_by_yield, has_reset, passed_through
from engines.products.conditions import CONVERSION, KNOCK_OUT
from engines.products.rights import conditions_during
from engines.products.schedule import FIRST, KIND, LAST, Schedule


@kernel
def cross_event(
    problem: GridProblem,
    event: int,
    later: Slice,
    stock: Floats,
    later_extras: Floats,
    earlier_extras: Floats,
) -> Slice:
    """From just after an event to just before it, on the nodes `stock`.

    The extras, by line, row and node, are those of the conditions on the day, on the later nodes,
    and of those an instant earlier. Either may have no rows.
    """
    schedule, planes = problem.schedule, problem.meshes.planes
    table, coupon, time = schedule.conditions, schedule.coupons[event], schedule.times[event]
    dividend, retained = schedule.dividends[event], schedule.retained[event]
    # The steps impose lasting conditions. One acts here if it ends, or a jump may pass a barrier.
    acts = has_reset(schedule, event)
    jumps = acts or coupon > 0 or dividend > 0 or retained < 1 or event == len(schedule.times) - 1
    for row in range(len(table)):
        acts |= table[row, LAST] == event or (table[row, KIND] >= KNOCK_OUT and jumps)
        jumps |= table[row, FIRST] == event and table[row, KIND] == CONVERSION
    _place_forced_conversion(later)
    if schedule.adjustments.ratio:
        prices, values, companions, extras = across_planes(
            schedule, planes, event, later, stock, later_extras
        )
    else:
        prices = np.empty((1, len(stock)))
        for i in range(len(stock)):
            prices[0, i] = max(stock[i] * retained - dividend, 0.0)
        values, companions, extras = _moved(later, later_extras, prices[0], schedule.knocks_in)
    with_rights = len(values) - schedule.knocks_in
    live = conditions_during(schedule, event, event, time, False) if acts else table[:0]
    for j in range(with_rights if acts else 0):
        dropped = prices[min(j, len(prices) - 1)]
        use_conditions(live, extras[j], stock, dropped, values[j], companions[j])
    if acts and schedule.knocks_in:
        # Beyond its barrier, the waiting option's excess over the delivered one is knocked out.
        live, excess = conditions_during(schedule, event, event, time, True), values[1] - values[0]
        use_conditions(live, extras[1], stock, prices[0], excess, companions[1])
        for i in range(len(stock)):
            values[1, i] = values[0, i] + excess[i]
    _pay(schedule, event, multiples_in(planes, event - 1), stock, values, companions)
    if jumps or earlier_extras.shape[1]:  # someone may prefer to act an instant earlier
        live = conditions_during(schedule, event - 1, event, time, False)
        for j in range(with_rights):
            earlier = earlier_extras[min(j, len(earlier_extras) - 1)]
            use_conditions(live, earlier, stock, stock, values[j], companions[j])
    return Slice(stock, values, companions, later.bounds)


@borrowing
def _place_forced_conversion(later: Slice) -> None:
    """The implicit steps knew the kink where a call forces conversion exactly."""
    stock, values, companions, bounds = later
    for j in range(len(values) if bounds.converts and bounds.top < len(stock) - 1 else 0):
        place_kink(stock, values[j], bounds.upper, bounds.upper_value, 0.0)
        for k in range(companions.shape[1]):
            place_kink(stock, companions[j, k], bounds.upper, companions[j, k, bounds.top + 1], 0.0)


@borrowing
def _pay(
    schedule: Schedule,
    event: int,
    multiples: Floats,
    stock: Floats,
    values: Floats,
    companions: Floats,
) -> None:
    """Add the coupon, and the cash for a protected dividend."""
    terms, dividend = schedule.adjustments, schedule.dividends[event]
    is_owned = schedule.times[event] > schedule.settlement
    for j in range(len(values)):
        multiple = multiples[min(j, len(multiples) - 1)] * grown_by_yield(schedule, event)
        if dividend > 0 and (terms.pays_cash or terms.threshold >= dividend):
            # A stock that is worth less than the dividend is wiped out.
            level = multiple * dividend / schedule.retained[event]
            place_kink(stock, values[j], level, values[j, 0], 1.0)
        for i in range(len(stock)):
            paid = schedule.coupons[event]
            if terms.pays_cash and is_owned:
                paid += passed_through(schedule, event, stock[i], multiple)
            values[j, i] += paid
            if companions.shape[1]:
                companions[j, CASH_PART, i] += paid


@kernel
def _moved(
    later: Slice, extras: Floats, prices: Floats, knocks_in: bool
) -> tuple[Floats, Floats, Floats]:
    """The later values, companions and extras at these prices, each with all the lines."""
    stock, values, companions, bounds = later
    lines, count, rows = len(values), len(prices), extras.shape[1]
    is_same = count == len(stock)
    for i in range(count if is_same else 0):
        is_same &= prices[i] == stock[i]
    if is_same:
        return values, companions, extras if rows else np.empty((lines, 0, count))
    moved, followers = np.empty((lines, count)), np.empty((lines, companions.shape[1], count))
    moved_extras = np.empty((lines, rows, count))
    for j in range(lines):
        first, end = 1, len(stock) - 1
        is_barred = not bounds.converts and j >= knocks_in
        if is_barred and first < bounds.bottom < end:  # the barrier's node is the first to count
            first = bounds.bottom - 1
            values[j, first] = bounds.lower_value
        if is_barred and first <= bounds.top < end - 1:
            end = bounds.top + 2
            values[j, end - 1] = bounds.upper_value
        _read(stock, values[j], first, end, prices, moved[j])
        for k in range(companions.shape[1]):
            _read(stock, companions[j, k], first, end, prices, followers[j, k])
        for row in range(rows):
            _read(stock, extras[j, row], first, end, prices, moved_extras[j, row])
    return moved, followers, moved_extras


@kernel
def _read(stock: Floats, line: Floats, first: int, end: int, prices: Floats, into: Floats) -> None:
    found = interpolate(stock[first:end], line[first:end], prices)
    for i in range(len(prices)):
        is_low = first == 1 and prices[i] < stock[1]  # the cell from 0 is too wide for a cubic
        into[i] = along(line, 0, prices[i] / stock[1]) if is_low else found[i]
