"""The grid of a convertible: one mesh for its whole life, and a line per short rate or ratio."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from engines.job import ConvertibleJob, Cost
from engines.methods.finite_difference.bond_mesh import BondMesh
from engines.methods.finite_difference.grid import SECOND_ORDER, Grid, Inputs
from engines.methods.finite_difference.local_moves import LOCAL_BYTES, LOCAL_WORK
from engines.methods.finite_difference.mesh import Meshes
from engines.methods.finite_difference.plane_layout import PlaneLayout
from engines.methods.finite_difference.problem import TimeSteps
from engines.models.convertibles import TwoFactor
from engines.models.default import StockDynamics, dynamics_of, hazards
from engines.models.short_rate import fitted_rates, forward_steps, stock_carry
from engines.numerics.arrays import Floats, Ints
from engines.numerics.time_grid import GRADED, SAME_TIME, step_times
from engines.products.convertible import Convertible
from engines.products.schedule import FIRST, LAST, NOTICE, Schedule, schedule_of
from engines.products.soft_call import doubt
from engines.risk.bond import bond_greeks, bond_repricings
from engines.risk.bumping import Bumps
from engines.risk.refinement import ErrorModel, Margins
from engines.valuation import Greeks

_RATE_DEVIATIONS = 4.5
# At level 0: the steps of a bond without events and of a call's notice, and the lines on either
# side of today's short rate.
_STEPS = 7
_NOTICE_STEPS = 4
_RATE_LINES = 5
_USUAL_FINEST = 3
_WORK_PER_NODE = 20
_SWEEPS_PER_EVENT = 4  # crossing an event on a plane costs as much as this many steps
_BYTES_PER_NODE = 100
_STILL = np.zeros(1)  # the one mesh's velocity


class _NodesAndSteps(NamedTuple):
    times: Floats
    starts: Ints
    meshes: Meshes


class ConvertibleGrid(Grid):
    life_level = 1

    def __init__(self, job: ConvertibleJob) -> None:
        super().__init__(job)
        self._schedule = schedule = _schedule(job)
        self._model = model = dynamics_of(job)
        self._has_rate_axis = isinstance(job.model, TwoFactor)
        self._is_local = job.market.assets[0].has_surface
        self._life = life = max(job.contract.maturity, SAME_TIME)
        self._mesh, self._planes = BondMesh(job, schedule, model), PlaneLayout(job, schedule)
        bond, caution = job.contract, _caution(job.contract, schedule, model)
        margins = Margins(last=1.5 * caution, correction=0.75 * caution)
        self.error_model = ErrorModel(SECOND_ORDER, lambda _: margins, noisy=True)

        # Only through these does a bump in the market reach the schedule.
        self._has_fixed_schedule = not (
            bond.protection or job.market.assets[0].fx or bond.day_rules()
        )
        self._layouts: dict[int, _NodesAndSteps] = {}

        # A period gets steps by its length, and more if its kinks have little time to fade.
        ends = schedule.times[1:]
        self._periods = ends - schedule.times[:-1]
        counts = np.ceil(_STEPS * np.sqrt(self._periods / np.sqrt(ends * life)) - 1e-9)
        self._counts = counts.astype(np.int64)
        self._fewest_steps = sum(self._counts.tolist())

    def size(self, level: int) -> dict[str, int]:
        size = {"steps": self._total_steps(level), "nodes": self._mesh.count(level)}
        if (planes := self._planes.count(level)) > 1:
            size["planes"] = planes
        return size | {"rate_nodes": self._lines(level)} if self._has_rate_axis else size

    def cost(self, level: int) -> Cost:
        steps, lines, planes = (
            self._total_steps(level),
            self._lines(level),
            self._planes.count(level),
        )
        prices, schedule, is_local = self._mesh.most_nodes(level), self._schedule, self._is_local
        passes = 1 + self._model.splits_cash / 2 + 2 * (self._model.elasticity > 0) + is_local / 2
        sweeps, per_sweep = float(lines * (steps + 1)), _WORK_PER_NODE * passes * prices
        if planes > 1:
            counts = self._step_counts(level)[self._planes.periods]
            sweeps += (planes - 1) * float(counts.sum() + _SWEEPS_PER_EVENT * len(counts))
        if schedule.is_intricate:
            sweeps = 2 * sweeps + self._sweeps_in_notices(level)
        work = sweeps * per_sweep + (steps + 1) * len(schedule.conditions)
        memory = (
            _BYTES_PER_NODE * lines * (planes * prices * (1 + 2 * schedule.is_intricate) + steps)
        )
        local = is_local * steps * prices
        return Cost(work + LOCAL_WORK * local, memory + LOCAL_BYTES * local)

    def inputs(self, level: int, job: ConvertibleJob) -> Inputs:
        model = self._model if job is self.job else dynamics_of(job)
        if job is self.job or (job.contract is self.job.contract and self._has_fixed_schedule):
            if level not in self._layouts:
                self._layouts[level] = self._layout(level, self._schedule)
            schedule, layout = self._schedule, self._layouts[level]
        else:
            layout = self._layout(level, schedule := _schedule(job))
        return schedule, self._steps(job, layout, level), layout.meshes, model

    def greeks(self, level: int, job: ConvertibleJob) -> Greeks:
        # Theta's bump must be small beside the time between settlement and the nearest event.
        gaps = abs(self._schedule.times[1:] - job.contract.settlement)
        nearest = gaps[gaps > SAME_TIME].min(initial=self._life)
        # The cash part jumps a little as each node is exercised; a wide bump spans them.
        rate_bump = 1.5e-3 if self._model.splits_cash else 5e-4
        # Bumps shrink with the grid, so that levels disagree if one reaches across a boundary.
        finer, time = 0.7 ** (level - 2), max(0.01 * nearest / self._life, 1e-7)
        bumps = Bumps(
            vol=0.002 * finer, rate=rate_bump * finer, time=time, zero_yield_from_below=True
        )
        return bond_greeks(job, partial(self.value, level), self.own_value(level), bumps)

    def repricings(self, job: ConvertibleJob) -> int:
        return bond_repricings(job)

    def day_rule_error(self) -> float | None:
        """The likely error of pricing rules of days as triggers: benchmarks/soft_call.py."""
        bond, level = self.job.contract, self.life_level
        if not bond.day_rules():
            return None
        start, spot = min(start for _, start in bond.day_rules()), self._model.spot
        moved = bond.with_triggers(
            lambda trigger: replace(trigger, slack=doubt(trigger, start, spot))
        )
        price = self.value(level, replace(self.job, contract=moved)).price
        return abs(price - self.own_value(level).price)

    def _sweeps_in_notices(self, level: int) -> float:
        """A called bond is solved for every step and event within the window of its call."""
        rows, counts = self._schedule.conditions, self._step_counts(level) + 2.0
        rows = rows[rows[:, NOTICE] > 0]
        spanned = rows[:, NOTICE].max(initial=0.0) * len(counts) / self._life  # events in a notice
        share = 1.0 if self._is_local or self._model.elasticity else min(spanned / 3, 1.0)
        counts[self._planes.periods] *= 1 + share * (self._planes.count(level) - 1)
        solves, (first, last) = (
            np.append(0, counts.cumsum()),
            rows[:, FIRST : LAST + 1].T.astype(int),
        )
        each = ((_NOTICE_STEPS << level) + _SWEEPS_PER_EVENT) * (1 + spanned) / 2
        return float((solves[last] - solves[first] + 1).sum() * each)

    def _lines(self, level: int) -> int:
        return 2 * (_RATE_LINES << level) + 1 if self._has_rate_axis else 1

    def _rate_spacing(self, level: int) -> float:
        return _RATE_DEVIATIONS * math.sqrt(self._life) / (_RATE_LINES << level)

    def _total_steps(self, level: int) -> int:
        if self._has_rate_axis:
            return int(self._step_counts(level).sum())
        return self._fewest_steps << level

    def _step_counts(self, level: int) -> Ints:
        if not self._has_rate_axis:
            return self._counts << level
        # The explicit short-rate step is stable up to the length `longest`. Extrapolation
        # needs steps that halve, so the usual levels all take their share of one count.
        finest = max(level, _USUAL_FINEST)
        longest = 0.6 * self._rate_spacing(finest) ** 2 / (1 + self._model.rate_correlation**2)
        stable = np.ceil(2 * self._periods / longest / 2**finest).astype(np.int64)
        return np.maximum(self._counts, stable) << level

    def _layout(self, level: int, schedule: Schedule) -> _NodesAndSteps:
        counts = self._step_counts(level)
        if len(schedule.times) != len(self._schedule.times):
            middles = (schedule.times[1:] + schedule.times[:-1]) / 2
            counts = np.append(counts, 1)[np.searchsorted(self._schedule.times[1:], middles)]
        stock, planes = self._mesh.nodes(level, schedule), self._planes.planes(level, schedule)
        meshes = Meshes(stock, np.array([0, len(stock)]), _STILL, planes)
        return _NodesAndSteps(*step_times(schedule.times, counts, GRADED), meshes)

    def _steps(self, job: ConvertibleJob, layout: _NodesAndSteps, level: int) -> TimeSteps:
        times, starts, _ = layout
        forwards = forward_steps(job, times, is_lognormal=self._has_rate_axis)[:, None]
        carry, variance = job.market.carry(times), job.market.variances(times)[:, 0]
        rates, carries, spacing = forwards, carry[1:] - carry[:-1], 0.0
        if isinstance(job.model, TwoFactor):
            lines, spacing = self._lines(level), self._rate_spacing(level)
            shape = np.exp(job.model.rate_vol * spacing * (np.arange(lines) - lines // 2))
            rates = fitted_rates(forwards.ravel(), np.diff(times), shape, spacing)
            carries = stock_carry(job, carries, rates - forwards)
        default = hazards(job, times)
        if job.contract.settlement > 0:
            # The buyer pays at settlement, and only for a bond that has survived until then.
            waiting = times[1:] <= job.contract.settlement + SAME_TIME
            default[waiting] = 0.0
            rates = rates - forwards * waiting[:, None]
        variances = variance[1:] - variance[:-1]
        return TimeSteps(
            times,
            starts,
            variances,
            default,
            rates,
            carries,
            spacing,
            notice_steps=_NOTICE_STEPS << level,
        )


def _schedule(job: ConvertibleJob) -> Schedule:
    """A step may cross a change in a rate, but not one in a volatility."""
    market, maturity = job.market, job.contract.maturity
    return schedule_of(job.contract, market, () if market.is_textbook else market.pillars(maturity))


def _caution(bond: Convertible, schedule: Schedule, model: StockDynamics) -> float:
    """A factor on the margins, as jumps and moving kinks make convergence less regular.

    The cash part jumps wherever a right is used, and the value where a put's trigger ends.
    """
    if model.splits_cash or any(put.trigger for put in bond.puts):
        return 2.0
    return 1.4 if schedule.is_intricate or bond.contingency or bond.resets else 1.0
