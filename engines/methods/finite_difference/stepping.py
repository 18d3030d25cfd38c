"""Time steps between two events."""

import math

from engines.methods.finite_difference.implicit import solve_anywhere, solve_companion, solve_values
from engines.methods.finite_difference.operator import (
    Boundaries,
    boundaries_of,
    fill_system,
)
from engines.methods.finite_difference.problem import GridProblem
from engines.methods.finite_difference.scheme import (
    add_income,
    add_rate_moves,
    advance,
    advance_life,
    bdf2_weights,
    fill_factors,
)
from engines.methods.finite_difference.slices import LIFE, Line
from engines.methods.finite_difference.workspace import Workspace
from engines.models.default import StockDynamics
from engines.numerics.arrays import Floats
from engines.numerics.interpolation import last_node_below, local_fit
from engines.numerics.jit import borrowing
from engines.products.conditions import CONVERSION, TIE
from engines.products.rights import fill_calls, fill_rights
from engines.products.schedule import ACCRUES, CASH, KIND, LOW, SHARES, Schedule


@borrowing
def step_back(
    problem: GridProblem, work: Workspace, times: Floats, previous_dt: float, extras: Floats
) -> tuple[Boundaries, bool]:
    """From the last of `times` to the first; gives the boundaries there.

    The times need not be those of the problem's steps. After an infinite `previous_dt`, the first
    step is an implicit Euler step. `extras`, by line, row and node, may have no rows.
    """
    schedule, steps, _, model, tries = problem
    values, companions, outcomes, history, system, factors, rights, table, knock_ins = work[:9]
    stock, local, period = system.stock, work.local, work.period
    length = schedule.times[period + 1] - schedule.times[period]
    accrual = (schedule.accrued_before[period + 1] - schedule.accrued[period]) / length
    bounds, has_converged, is_free = boundaries_of(table, stock), True, extras.shape[1] > 0
    step, is_local = steps.starts[period + 1] - 1, len(steps.local_starts) > 0
    for k in range(len(times) - 2, -1, -1):
        dt = times[k + 1] - times[k]
        if dt <= 0:
            continue
        while step > steps.starts[period] and steps.times[step] > times[k] + dt / 2:
            step -= 1
        stretch, previous_dt = dt / previous_dt, dt
        share = dt / (steps.times[step + 1] - steps.times[step])
        variance, first = share * steps.variances[step], steps.local_starts[step] if is_local else 0
        for row in range(len(table)):
            table[row, CASH] -= table[row, ACCRUES] * accrual * dt
        shrinkage = math.exp(-work.velocity * dt)
        for i in range(len(stock) if work.velocity else 0):
            stock[i] *= shrinkage
        fill_rights(table, stock, rights)
        if model.shares_left:
            _fill_salvage(table, stock, model, factors.salvage)
        growth, grown, income = _protected_yield(schedule, period, times[k], dt)
        for j in range(len(values)):
            multiple, column = _own(work.multiples, j) * grown, min(j, steps.rates.shape[1] - 1)
            hazard = share * steps.hazards[step]
            hazard *= multiple**model.elasticity if multiple != 1 else 1.0
            carry = share * steps.carries[step, column] + growth - work.velocity * dt
            fill_factors(factors, model, share * steps.rates[step, column], carry, hazard)
            if len(steps.local_carries):
                _fill_local(work, steps.local_carries[first:], share, multiple)
                for i in range(len(stock)):
                    factors.shrink[i] *= math.exp(-local[i])
            line = Line(values[j], companions[j], outcomes[j])
            advance(history, j, factors, model.splits_cash, stretch, line)
            if income:
                add_income(history, j, factors.keep, income, stock, stretch)
            if len(line.companions) > LIFE:
                scales = factors.credit_scale[: len(stock) if model.elasticity else 1]
                defaults = scales, hazard * (not model.splits_cash)
                advance_life(history, j, defaults, dt, stretch, line)
        if steps.rate_spacing:
            covariance = model.rate_correlation * math.sqrt(variance * dt)
            add_rate_moves(history, dt, covariance, steps.rate_spacing, stock)

        bounds, lead = boundaries_of(table, stock), bdf2_weights(stretch)[0]
        for i in range(len(stock)):
            local[i] = variance
        for j in range(len(values)):
            if j and schedule.knocks_in:
                fill_rights(knock_ins, stock, rights)
                bounds = _delivering(boundaries_of(knock_ins, stock), stock, values[0])
            if is_local:  # the operator stands at the step's earlier end
                multiple = _own(work.multiples, j) * grown * math.exp(-growth / 2)
                _fill_local(work, steps.local_variances[first:], share, multiple)
            line, known = Line(values[j], companions[j], outcomes[j]), history.known[j]
            fill_system(system, bounds, lead, local, history.drifts[j])
            if is_free:
                fill_calls(table, extras[j], stock, rights.call_prices)
                has_converged &= solve_anywhere(system, rights, known, line, tries)
            else:
                has_converged &= solve_values(system, rights, bounds, known, line, tries)
            for kind in range(int(not model.splits_cash), len(line.companions)):
                known = history.known_companions[j, kind]
                solve_companion(system, rights, (bounds.top, is_free), known, line, kind)
    return bounds, has_converged


@borrowing
def _own(entries: Floats, line: int) -> float:
    return entries[min(line, len(entries) - 1)]


@borrowing
def _fill_salvage(table: Floats, stock: Floats, model: StockDynamics, salvage: Floats) -> None:
    """What default pays: the recovery, or the fallen shares where the holder may have them."""
    for i in range(len(stock)):
        salvage[i] = max(model.recovery, model.shares_left * model.delivered * stock[i])
    for row in range(len(table)):
        low, shares = table[row, LOW], model.shares_left * table[row, SHARES]
        for i in range(len(stock) if table[row, KIND] == CONVERSION else 0):
            # A node on a trigger stands for half a cell on either side.
            share = 0.0 if stock[i] < low else 0.5 if 0 < stock[i] < low * (1 + 4 * TIE) else 1.0
            salvage[i] += share * max(shares * stock[i] - salvage[i], 0.0)


@borrowing
def _protected_yield(
    schedule: Schedule, period: int, time: float, dt: float
) -> tuple[float, float, float]:
    """In a step: the ratio's log growth, its multiple midway, and the shares paid out in cash."""
    terms, start, end = schedule.adjustments, schedule.times[period], schedule.times[period + 1]
    if not len(terms.protected_yield):
        return 0.0, 1.0, 0.0
    rate = (terms.protected_yield[period + 1] - terms.protected_yield[period]) / (end - start)
    if terms.pays_cash:
        return 0.0, 1.0, terms.ratio * rate * dt * (end > schedule.settlement)
    return rate * dt, math.exp(terms.protected_yield[period] + rate * (time + dt / 2 - start)), 0.0


@borrowing
def _fill_local(work: Workspace, entries: Floats, share: float, multiple: float) -> None:
    """A share of a step's entries, which are for the prices of the mesh, at a line's prices."""
    stock, mesh, cell = work.system.stock, work.mesh, 0
    for i in range(len(stock)):
        price = stock[i] / multiple
        if work.velocity or price == mesh[i]:  # the entries follow a mesh that moves
            work.local[i] = share * entries[i]
            continue
        while cell < len(mesh) - 2 and mesh[cell + 1] <= price:
            cell += 1
        at = min((price - mesh[cell]) / (mesh[cell + 1] - mesh[cell]), 1.0)
        work.local[i] = share * ((1 - at) * entries[cell] + at * entries[cell + 1])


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
