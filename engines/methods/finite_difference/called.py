"""What a called holder gets beyond the call's price: make-whole shares, and time to choose.

During its notice a called bond is a short convertible of its own, so the same steps and events
value it. Its extra shares are fixed on the day of the notice.
"""

import numpy as np

from engines.methods.finite_difference.decisions import use_conditions
from engines.methods.finite_difference.events import cross_event
from engines.methods.finite_difference.mesh import Meshes, Planes, multiples_in, nodes_in
from engines.methods.finite_difference.operator import boundaries_of
from engines.methods.finite_difference.problem import GridProblem
from engines.methods.finite_difference.slices import Slice
from engines.methods.finite_difference.stepping import step_back
from engines.methods.finite_difference.workspace import workspace
from engines.numerics.arrays import Floats
from engines.numerics.interpolation import interpolate, last_node_below
from engines.numerics.jit import borrowing, kernel
from engines.numerics.time_grid import GRADED, SAME_TIME, step_times
from engines.products.adjustments import depends_on_ratio
from engines.products.bond_tables import MakeWholeTable
from engines.products.conditions import CALL, CALLED
from engines.products.rights import accrued_at, conditions_during
from engines.products.schedule import (
    ACCRUES,
    CASH,
    HIGH,
    KIND,
    LOW,
    MAKES_WHOLE,
    NOTICE,
    SHARES,
    Schedule,
)


@borrowing
def has_own_terms(table: Floats) -> bool:
    """Whether a call among these conditions gives more than its price or ordinary conversion."""
    calls = called = False
    for row in range(len(table)):
        calls |= table[row, KIND] == CALL
        called |= table[row, KIND] == CALLED or table[row, NOTICE] > 0
    return calls and called


@borrowing
def extra_shares(table: MakeWholeTable, time: float, price: float) -> float:
    """Linear in both, and as on the table's edge beyond it."""
    times, prices, shares, most = table
    row, column = last_node_below(times, time), min(last_node_below(prices, price), len(prices) - 2)
    later = min(row + 1, len(times) - 1)
    passed = max(time - times[row], 0.0) / (times[later] - times[row]) if later > row else 0.0
    at = min(max((price - prices[column]) / (prices[column + 1] - prices[column]), 0.0), 1.0)
    low = shares[row, column] + passed * (shares[later, column] - shares[row, column])
    high = shares[row, column + 1] + passed * (shares[later, column + 1] - shares[row, column + 1])
    return min(low + at * (high - low), most)


@kernel
def call_extras(
    problem: GridProblem, table: Floats, first: int, last: int, time: float, prices: Floats
) -> Floats:
    """What each of the conditions from event `first` to `last` pays on top, by line and price."""
    whole, steps, meshes, _, _ = problem
    lines = max(len(multiples_in(meshes.planes, first)), steps.rates.shape[1])
    extras = np.zeros((lines, len(table) if has_own_terms(table) else 0, len(prices)))
    _add_make_whole(whole.make_whole, table, time, prices, extras)
    mesh, no_extras = nodes_in(meshes, first), np.zeros((1, 0, 0))
    for row in range(extras.shape[1]):
        if not table[row, NOTICE]:
            continue
        accrues, end = table[row, ACCRUES], time + table[row, NOTICE]
        price = table[row, CASH] - accrues * accrued_at(whole, first, last, time)
        called = _once_called(problem, first, end)
        period, end, now = _at_redemption(called, price, accrues, end)
        while True:
            start = time if period == first else whole.times[period]
            if start < end:
                times, _ = step_times(
                    np.array((start, end)), np.full(1, steps.notice_steps), GRADED
                )
                step_back(called, workspace(called, period, end, now), times, np.inf, no_extras)
            if period <= first:
                break
            now = cross_event(called, period, now, mesh, no_extras, no_extras)
            end, period = start, period - 1
        raised = _raised(table, row, prices, extras[0])
        for j in range(lines):
            found = interpolate(mesh[1:-1], now.values[min(j, len(now.values) - 1)][1:-1], raised)
            for i in range(len(prices)):
                extras[j, row, i] = found[i] - table[row, CASH]
    return extras


@kernel
def _add_make_whole(
    make_whole: MakeWholeTable, table: Floats, time: float, prices: Floats, extras: Floats
) -> None:
    for row in range(extras.shape[1]):
        for i in range(len(prices) if table[row, MAKES_WHOLE] else 0):
            worth = extra_shares(make_whole, time, prices[i]) * prices[i]
            for j in range(len(extras)):
                extras[j, row, i] = worth


@kernel
def _raised(table: Floats, call: int, prices: Floats, extras: Floats) -> Floats:
    """The prices at which the ordinary shares are worth as much as this call's holder's."""
    raised = prices.copy()
    for row in range(len(table)):
        for i in range(len(prices) if table[row, MAKES_WHOLE] else 0):
            # Beyond its own prices the call goes on as it is within them, with no jump.
            nearest = min(max(prices[i], table[call, LOW]), table[call, HIGH])
            if table[row, LOW] <= nearest <= table[row, HIGH]:
                raised[i] += extras[row, i] / table[row, SHARES]
    return raised


@kernel
def _once_called(problem: GridProblem, period: int, end: float) -> GridProblem:
    """The problem of a bond whose notice runs from within this period to `end`."""
    schedule, steps, meshes, model, tries = problem
    multiples, corners, first, last, today = meshes.planes
    if not (model.elasticity or len(steps.local_starts)):
        # After the notice's last dividend or reset, one plane stands for them all.
        last = min(last, last_node_below(schedule.times, end + SAME_TIME))
        while last > period and not depends_on_ratio(schedule, last):
            last -= 1
    planes = Planes(multiples, corners, first, last, today)
    meshes = Meshes(meshes.nodes, meshes.starts, meshes.velocities, planes)
    return GridProblem(Schedule(schedule.during_notice, *schedule[1:]), steps, meshes, model, tries)


@kernel
def _at_redemption(
    called: GridProblem, price: float, accrues: float, end: float
) -> tuple[int, float, Slice]:
    """The period in which a notice ends, that time, and the holder's last choice."""
    schedule, _, meshes, model, _ = called
    period, expiry = last_node_below(schedule.times, end + SAME_TIME), len(schedule.times) - 1
    following, mesh = period + 1, nodes_in(meshes, period)
    if period == expiry or end <= schedule.times[period] + SAME_TIME:  # on an event's day
        end, following = schedule.times[period], period
    paid = price + accrues * accrued_at(schedule, period, following, end)
    paid += schedule.final_coupon * (period == expiry)
    values = np.full((len(multiples_in(meshes.planes, period)), len(mesh)), paid)
    companions = np.zeros((len(values), int(model.splits_cash), len(mesh)))
    table = conditions_during(schedule, period, following, end, False)
    for j in range(len(values)):
        use_conditions(table, np.zeros((0, 0)), mesh, mesh, values[j], companions[j])
    return period, end, Slice(mesh, values, companions, boundaries_of(table[:0], mesh))
