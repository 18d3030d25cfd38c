"""Backward induction on the grid: from expiry to today, event by event and step by step."""

import numpy as np

from engines.methods.finite_difference.called import call_extras
from engines.methods.finite_difference.events import cross_event
from engines.methods.finite_difference.mesh import multiples_in, nodes_in
from engines.methods.finite_difference.operator import boundaries_of
from engines.methods.finite_difference.problem import GridProblem
from engines.methods.finite_difference.problem import TimeSteps as TimeSteps
from engines.methods.finite_difference.readout import NEARBY, read_at_spot
from engines.methods.finite_difference.slices import LIFE, Line, Slice
from engines.methods.finite_difference.stepping import step_back
from engines.methods.finite_difference.tracking import needs_tracking, track, tracking_nodes
from engines.methods.finite_difference.workspace import workspace
from engines.numerics.jit import constant, kernel
from engines.numerics.uncounted import uncounted
from engines.products.rights import HELD, conditions_during
from engines.products.schedule import ACCRUES

# Years before an event, at which a notice just fails to reach the date that it does on the day.
_INSTANT = 1e-7


@kernel
def solve(given: GridProblem, finds_life: bool) -> tuple[float, float, float, float, bool]:
    """The price, delta, gamma and expected life, and whether policy iteration always ended."""
    problem: GridProblem = uncounted(given)
    schedule, steps, meshes, model, _ = problem
    now, no_extras = _at_expiry(problem, finds_life), np.zeros((1, 0, 0))
    outcomes, has_converged = np.full(now.values.shape, HELD), True
    for period in range(len(schedule.times) - 2, -1, -1):
        event, mesh = period + 1, nodes_in(meshes, period)
        time, stock, is_tracked = schedule.times[event], mesh.copy(), False
        later_extras = extras = no_extras
        if schedule.is_intricate:
            table = conditions_during(schedule, event, event, time, False)
            later_extras = call_extras(problem, table, event, event, time, now.stock)
            table = conditions_during(schedule, period, event, time, False)
            is_tracked = needs_tracking(table)
            if is_tracked:
                stock = tracking_nodes(mesh, table, schedule.make_whole, time)
                before = max(time - _INSTANT, schedule.times[period])
                extras = call_extras(problem, table, period, event, before, stock)
        now = cross_event(problem, event, now, stock, later_extras, extras)
        work, bounds, previous_dt = workspace(problem, period, time, now), now.bounds, np.inf
        # Tracked conditions, and their nodes and extras, are found anew for every step.
        first, last = steps.starts[period], steps.starts[event]
        stride = 1 if is_tracked else max(last - first, 1)
        for step in range(last - stride, first - 1, -stride):
            times = steps.times[step : step + stride + 1]
            if is_tracked:
                track(problem, work, times[0])
                extras = call_extras(problem, work.table, period, event, times[0], stock)
                work.table[:, ACCRUES] = 0.0  # the interest is in the cash already
            bounds, has_ended = step_back(problem, work, times, previous_dt, extras)
            has_converged, previous_dt = (
                has_converged & has_ended,
                (times[1] - times[0]) or previous_dt,
            )
        now, outcomes = Slice(stock, now.values, now.companions, bounds), work.outcomes
    row = len(now.values) // 2  # today's short rate, or the waiting option
    today = conditions_during(schedule, constant(0), constant(0), 0.0, schedule.knocks_in)
    extras = no_extras
    if schedule.is_intricate:
        nearby = np.array((model.spot, model.spot * (1 + NEARBY), model.spot * (1 + 2 * NEARBY)))
        extras = call_extras(problem, today, constant(0), constant(0), 0.0, nearby)
    line = Line(now.values[row], now.companions[row], outcomes[row])
    price, delta, gamma, life = read_at_spot(
        now.stock, line, now.bounds, today, extras[min(row, len(extras) - 1)], model.spot
    )
    return price, delta, gamma, life, has_converged


@kernel
def _at_expiry(problem: GridProblem, finds_life: bool) -> Slice:
    """What is paid at the end if nothing has happened."""
    schedule, steps, meshes, model, _ = problem
    last, paid = len(schedule.times) - 1, schedule.redemption + schedule.final_coupon
    stock = nodes_in(meshes, last).copy()
    lines = max(steps.rates.shape[1], len(multiples_in(meshes.planes, last)))
    values = np.zeros((lines, len(stock)))
    companions = np.zeros((lines, LIFE + 1 if finds_life else int(model.splits_cash), len(stock)))
    values[int(schedule.knocks_in) :] = paid
    companions[:, :LIFE] = paid
    return Slice(stock, values, companions, boundaries_of(schedule.conditions[:0], stock))
