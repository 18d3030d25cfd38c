"""The grid of a convertible: one mesh for its whole life, and a line for each short rate."""

import math
from functools import partial

import numpy as np

from engines.job import ConvertibleJob, Cost
from engines.methods.finite_difference.grid import SECOND_ORDER, Grid, Inputs
from engines.methods.finite_difference.mesh import Mesh, Meshes
from engines.methods.finite_difference.solver import TimeSteps
from engines.models.convertibles import TwoFactor
from engines.models.default import StockDynamics, dynamics_of, hazards, pillar_times
from engines.models.short_rate import fitted_rates, forward_steps, stock_carry
from engines.numerics.arrays import Floats, Ints
from engines.numerics.time_grid import GRADED, SAME_TIME, step_times
from engines.products.conditions import CALL
from engines.products.schedule import CASH, FIRST, KIND, LAST, LOW, Schedule, schedule_of
from engines.risk.bond import bond_greeks, bond_repricings
from engines.risk.bumping import Bumps
from engines.risk.refinement import ErrorModel, Margins
from engines.valuation import Greeks

_DEVIATIONS = 5.0
# However high the volatility, the value is linear in the stock this many e-folds from the spot.
_FURTHEST = 14.0
# On a grid narrower than this standard deviation, rounding would swamp gamma.
_NARROWEST = 1e-3
_RATE_DEVIATIONS = 4.5
# At level 0: the spacing in asinh(log moneyness / width), the steps of a bond without events, and
# the lines on either side of today's short rate.
_SPACING = 0.2
_STEPS = 7
_RATE_LINES = 5
_USUAL_FINEST = 3
_WORK_PER_NODE = 20
_BYTES_PER_NODE = 100


class ConvertibleGrid(Grid):
    def __init__(self, job: ConvertibleJob) -> None:
        super().__init__(job)
        self._schedule = schedule = _schedule(job)
        self._model = model = dynamics_of(job)
        self._has_rate_axis = isinstance(job.model, TwoFactor)
        self._life = life = max(job.contract.maturity, SAME_TIME)
        self._mesh, self._triggers = _mesh_and_triggers(job, schedule, model)
        # The cash part jumps wherever a right is used, which makes convergence less regular.
        caution = 2.0 if model.splits_cash else 1.0
        margins = Margins(last=1.5 * caution, correction=0.75 * caution)
        self.error_model = ErrorModel(SECOND_ORDER, lambda _: margins, noisy=True)

        # A period gets steps by its length, and more if its kinks have little time to fade.
        ends = schedule.times[1:]
        self._periods = ends - schedule.times[:-1]
        counts = np.ceil(_STEPS * np.sqrt(self._periods / np.sqrt(ends * life)) - 1e-9)
        self._counts = counts.astype(np.int64)

    def size(self, level: int) -> dict[str, int]:
        size = {"steps": self._total_steps(level), "nodes": self._mesh.count(level)}
        return size | {"rate_nodes": self._lines(level)} if self._has_rate_axis else size

    def cost(self, level: int) -> Cost:
        steps, lines = self._total_steps(level), self._lines(level)
        nodes = lines * (self._mesh.count(level) + len(self._triggers))
        passes = 1 + self._model.splits_cash / 2 + 2 * (self._model.elasticity > 0)
        per_step = _WORK_PER_NODE * passes * nodes + len(self._schedule.conditions)
        return Cost((steps + 1) * per_step, _BYTES_PER_NODE * (nodes + lines * steps))

    def inputs(self, level: int, job: ConvertibleJob) -> Inputs:
        schedule, model, counts = self._schedule, self._model, self._step_counts(level)
        if job is not self.job:
            schedule, model = _schedule(job), dynamics_of(job)
            if len(schedule.times) != len(self._schedule.times):
                middles = (schedule.times[1:] + schedule.times[:-1]) / 2
                counts = np.append(counts, 1)[np.searchsorted(self._schedule.times[1:], middles)]
        stock = self._nodes(level, schedule)
        meshes = Meshes(stock, np.array([0, len(stock)]), np.zeros(1))
        return schedule, self._steps(job, schedule, counts, level), meshes, model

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

    def _lines(self, level: int) -> int:
        return 2 * (_RATE_LINES << level) + 1 if self._has_rate_axis else 1

    def _rate_spacing(self, level: int) -> float:
        return _RATE_DEVIATIONS * math.sqrt(self._life) / (_RATE_LINES << level)

    def _total_steps(self, level: int) -> int:
        if self._has_rate_axis:
            return int(self._step_counts(level).sum())
        return sum(self._counts.tolist()) << level

    def _step_counts(self, level: int) -> Ints:
        if not self._has_rate_axis:
            return self._counts << level
        # The explicit short-rate step is stable up to the length `longest`. Extrapolation
        # needs steps that halve, so the usual levels all take their share of one count.
        finest = max(level, _USUAL_FINEST)
        longest = 0.6 * self._rate_spacing(finest) ** 2 / (1 + self._model.rate_correlation**2)
        stable = np.ceil(2 * self._periods / longest / 2**finest).astype(np.int64)
        return np.maximum(self._counts, stable) << level

    def _nodes(self, level: int, schedule: Schedule) -> Floats:
        """Each trigger takes the place of its nearest node, and moves with a bump in volatility."""
        stock, first = self._mesh.nodes(level), self._mesh.ends[0]
        if not self._triggers:
            return stock
        positions = self._triggers.values()
        nearest = [1 + round((position - first) * 2**level) for position in positions]
        return np.union1d(np.delete(stock, nearest), schedule.conditions[[*self._triggers], LOW])

    def _steps(
        self, job: ConvertibleJob, schedule: Schedule, counts: Ints, level: int
    ) -> TimeSteps:
        times, starts = step_times(schedule.times, counts, GRADED)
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
        return TimeSteps(times, starts, variances, default, rates, carries, spacing)


def _schedule(job: ConvertibleJob) -> Schedule:
    """A step may cross a change in a rate, but not one in a volatility."""
    market, maturity = job.market, job.contract.maturity
    return schedule_of(job.contract, market, () if market.is_textbook else market.pillars(maturity))


def _mesh_and_triggers(
    job: ConvertibleJob, schedule: Schedule, model: StockDynamics
) -> tuple[Mesh, dict[int, float]]:
    """The mesh, and the position of each trigger on it, by the row of its condition."""
    # Nodes crowd around the spot, the more so the sooner something happens.
    life, centre = max(job.contract.maturity, SAME_TIME), math.log(model.spot)
    vol = max(job.market.assets[0].black_vol(life), 0.01, _NARROWEST / math.sqrt(life))
    soonest = next((t for t in schedule.times[1:3].tolist() if t > job.contract.settlement), life)
    fall, rise = _drift_range(job, model)
    width = min(0.7 * vol * (life * soonest) ** 0.25 + 0.1 * (rise + fall), 1.0)
    reach = min(_DEVIATIONS * vol * math.sqrt(life) + 0.1 * (rise + fall), _FURTHEST)
    lowest = math.exp(-reach - fall) * (1 - sum(schedule.dividends.tolist()) / model.spot)
    low = centre + math.log(max(lowest, min(0.02, math.exp(-reach - fall)) / 2))
    high, rows = centre + reach + rise, schedule.conditions.tolist()
    triggers = {
        place: row[LOW]
        for place, row in enumerate(rows)
        if row[LOW] > 0 and low < math.log(row[LOW]) < high
    }
    anchor = min(triggers.values(), default=0.0) or _main_kink(job, schedule, rows) or model.spot
    mesh = Mesh(centre, width, low, high, anchor, _SPACING)
    return mesh, {place: mesh.position(math.log(price)) for place, price in triggers.items()}


def _drift_range(job: ConvertibleJob, model: StockDynamics) -> tuple[float, float]:
    """How far the log stock price may drift down and up, apart from its own noise."""
    times, life = pillar_times(job), job.contract.maturity
    path = job.market.carry(times)[1:, 0] + model.compensation * hazards(job, times).cumsum()
    from_rates = 2 * model.rate_vol * math.sqrt(life) * abs(job.market.rate.integral(life))
    noise = job.market.assets[0].black_vol(life) ** 2 * life / 2
    fall, rise = noise - min([0.0, *path.tolist()]), max([0.0, *path.tolist()])
    return min(fall + from_rates / 2, _FURTHEST), min(rise + from_rates, _FURTHEST)


def _main_kink(job: ConvertibleJob, schedule: Schedule, rows: list[list[float]]) -> float:
    """The stock price where the longest call forces conversion, else where redemption turns."""
    calls = sorted(row for row in rows if row[KIND] == CALL)
    longest = max(calls, key=lambda call: call[LAST] - call[FIRST], default=None)
    price = longest[CASH] if longest else schedule.redemption + schedule.final_coupon
    return price / job.contract.ratio if job.contract.ratio else 0.0
