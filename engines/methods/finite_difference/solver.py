"""Backward induction on the grid: from expiry to today, event by event and step by step."""

import math
from typing import NamedTuple

import numpy as np

from engines.methods.finite_difference.events import Slice, cross_event
from engines.methods.finite_difference.implicit import Line, solve_cash, solve_values
from engines.methods.finite_difference.mesh import Meshes
from engines.methods.finite_difference.operator import (
    Boundaries,
    System,
    boundaries_of,
    fill_system,
)
from engines.methods.finite_difference.readout import read_at_spot
from engines.methods.finite_difference.scheme import (
    History,
    StepFactors,
    add_rate_moves,
    advance,
    bdf2_weights,
    fill_factors,
)
from engines.models.default import LOWEST_MONEYNESS, StockDynamics
from engines.numerics.arrays import Floats, Ints
from engines.numerics.interpolation import last_node_below, local_fit
from engines.numerics.jit import borrowing, kernel
from engines.products.rights import HELD, ActiveRights, conditions_during, fill_rights
from engines.products.schedule import ACCRUES, CASH, Schedule


class TimeSteps(NamedTuple):
    """The market over each time step; period e starts at step `starts[e]`.

    The stock's `variances`, the `hazards`, `rates` and `carries` (its growth before default) are
    integrated over the step. The last two have a column per line of a `Slice`. If the lines are
    short rates, their Brownian motion's values lie `rate_spacing` apart.

    Under local volatility, `local_variances` has each step's variance at each of its nodes, one
    step after the other, and `local_carries` what to add to the carry there. Both may be empty.
    """

    times: Floats
    starts: Ints
    variances: Floats
    hazards: Floats
    rates: Floats
    carries: Floats
    rate_spacing: float = 0.0
    local_starts: Ints = np.zeros(0, np.int64)
    local_variances: Floats = np.zeros(0)
    local_carries: Floats = np.zeros(0)


class _Workspace(NamedTuple):
    """One period's state. `table` holds its conditions, and `knock_ins` a waiting option's."""

    values: Floats
    cash: Floats
    outcomes: Ints
    history: History
    system: System
    factors: StepFactors
    rights: ActiveRights
    table: Floats
    knock_ins: Floats
    variances: Floats
    velocity: float
    tries: int


@kernel
def solve(
    schedule: Schedule, steps: TimeSteps, meshes: Meshes, model: StockDynamics, tries: int
) -> tuple[float, float, float, bool]:
    """The price, delta and gamma, and whether policy iteration always ended within its `tries`."""
    lines, periods = steps.rates.shape[1], len(schedule.times) - 1
    stock = _nodes(meshes, periods)
    values, outcomes = np.zeros((lines, len(stock))), np.full((lines, len(stock)), HELD)
    values[int(schedule.knocks_in) :] = schedule.redemption + schedule.final_coupon
    now = Slice(stock, values, values.copy(), boundaries_of(schedule.conditions[:0], stock))
    has_converged = True
    for period in range(periods - 1, -1, -1):
        now = cross_event(schedule, period + 1, now, _nodes(meshes, period))
        velocity = meshes.velocities[min(period, len(meshes.velocities) - 1)]
        work = _workspace(schedule, period, now, model, velocity, tries)
        bounds, all_ended = _cross_period(schedule, period, steps, model, work)
        now, outcomes = Slice(now.stock, now.values, now.cash, bounds), work.outcomes
        has_converged &= all_ended
    row = lines // 2  # today's short rate, or the waiting option
    today = conditions_during(schedule, 0, 0, schedule.accrued[0], schedule.knocks_in)
    line = Line(now.values[row], now.cash[row], outcomes[row])
    price, delta, gamma = read_at_spot(now.stock, line, now.bounds, today, model.spot)
    return price, delta, gamma, has_converged


@kernel
def _nodes(meshes: Meshes, period: int) -> Floats:
    mesh = min(period, len(meshes.velocities) - 1)
    return meshes.nodes[meshes.starts[mesh] : meshes.starts[mesh + 1]].copy()


@kernel
def _workspace(
    schedule: Schedule, period: int, now: Slice, model: StockDynamics, velocity: float, tries: int
) -> _Workspace:
    stock, values, cash, _ = now
    sheets, rows = np.zeros((7, len(values), len(stock))), np.zeros((15, len(stock)))
    for i in range(len(stock) if model.elasticity else 1):
        rows[5, i] = max(stock[i] / model.spot, LOWEST_MONEYNESS) ** -model.elasticity
    accrued = schedule.accrued_before[period + 1]
    return _Workspace(
        values,
        cash,
        np.full((len(values), len(stock)), HELD),
        History(sheets[0], sheets[1], sheets[2], sheets[3], sheets[4], sheets[5], sheets[6]),
        System(stock, rows[0], rows[1], rows[2], rows[3], rows[4], rows[13]),
        StepFactors(rows[5], rows[6], rows[7], rows[8], rows[9]),
        ActiveRights(rows[10], rows[11], rows[12]),
        conditions_during(schedule, period, period + 1, accrued, False),
        conditions_during(schedule, period, period + 1, accrued, True),
        rows[14],
        velocity,
        tries,
    )


@borrowing
def _cross_period(
    schedule: Schedule, period: int, steps: TimeSteps, model: StockDynamics, work: _Workspace
) -> tuple[Boundaries, bool]:
    """From a period's end to its start; gives the boundaries there."""
    values, cash, outcomes, history, system, factors, rights, table, knock_ins = work[:9]
    variances, tries, is_local = work.variances, work.tries, len(steps.local_starts) > 0
    stock, length = system.stock, schedule.times[period + 1] - schedule.times[period]
    accrual = (schedule.accrued_before[period + 1] - schedule.accrued[period]) / length
    bounds, has_converged = boundaries_of(table, stock), True
    previous_dt = np.inf  # makes the first step an implicit Euler step
    for step in range(steps.starts[period + 1] - 1, steps.starts[period] - 1, -1):
        dt = steps.times[step + 1] - steps.times[step]
        if dt <= 0:
            continue
        stretch, previous_dt, variance = dt / previous_dt, dt, steps.variances[step]
        for row in range(len(table)):
            table[row, CASH] -= table[row, ACCRUES] * accrual * dt
        shrinkage = math.exp(-work.velocity * dt)
        for i in range(len(stock) if work.velocity else 0):
            stock[i] *= shrinkage
        fill_rights(table, stock, rights)
        first = steps.local_starts[step] if is_local else 0
        for i in range(len(stock)):
            variances[i] = steps.local_variances[first + i] if is_local else variance
        for i in range(len(stock)):
            shares = model.shares_left * max(rights.conversion_values[i], 0.0)
            factors.salvage[i] = max(model.recovery, shares)
        for j in range(len(values)):
            carry = steps.carries[step, j] - work.velocity * dt
            fill_factors(factors, model, steps.rates[step, j], carry, steps.hazards[step])
            for i in range(len(stock) if len(steps.local_carries) else 0):
                factors.shrink[i] *= math.exp(-steps.local_carries[first + i])
            line = Line(values[j], cash[j], outcomes[j])
            advance(history, j, factors, model.splits_cash, stretch, line)
        if steps.rate_spacing:
            covariance = model.rate_correlation * math.sqrt(variance * dt)
            add_rate_moves(history, dt, covariance, steps.rate_spacing, stock)

        bounds, lead = boundaries_of(table, stock), bdf2_weights(stretch)[0]
        for j in range(len(values)):
            if j and schedule.knocks_in:
                fill_rights(knock_ins, stock, rights)
                bounds = _delivering(boundaries_of(knock_ins, stock), stock, values[0])
            line = Line(values[j], cash[j], outcomes[j])
            fill_system(system, bounds, lead, variances, history.drifts[j])
            has_converged &= solve_values(system, rights, bounds, history.known[j], line, tries)
            if model.splits_cash:
                solve_cash(system, rights, bounds.top, history.known_cash[j], line)
    return bounds, has_converged


@borrowing
def _delivering(bounds: Boundaries, stock: Floats, delivered: Floats) -> Boundaries:
    """On a barrier, a knock-in is worth the option that it delivers."""
    bottom, top, lower, upper, _, _, converts = bounds
    at_lower, at_upper = _read(stock, delivered, lower), _read(stock, delivered, upper)
    return Boundaries(bottom, top, lower, upper, at_lower, at_upper, converts)


@borrowing
def _read(stock: Floats, values: Floats, level: float) -> float:
    level = min(max(level, 0.0), stock[-1])
    cell = min(last_node_below(stock, level), len(stock) - 2)
    return local_fit(stock, values, cell, cell + 1, level)[0]
