"""The grid of an option: each period has its own mesh, over the prices within reach.

Where the carry outruns the volatility the mesh moves with the forward price. It must stand still
to watch a barrier or an American's strike, so near those the periods are short.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engines.job import UNAFFORDABLE, Cost, OptionJob
from engines.methods.finite_difference.grid import SECOND_ORDER, Grid, Inputs
from engines.methods.finite_difference.local_moves import LOCAL_BYTES, LOCAL_WORK
from engines.methods.finite_difference.mesh import Mesh, Meshes
from engines.methods.finite_difference.problem import TimeSteps
from engines.models.default import StockDynamics
from engines.numerics.time_grid import GRADED, SAME_TIME, step_times
from engines.products.one_asset import Claim, exercise_value
from engines.products.schedule import Schedule, schedule_of
from engines.risk.buckets import bucket_repricings
from engines.risk.bumping import Bumps
from engines.risk.one_asset import option_greeks
from engines.risk.refinement import ErrorModel, Margins
from engines.valuation import Greeks

_DEVIATIONS, _TAIL_DEVIATIONS = 6.0, 5.5
# A martingale grows by a factor e^x with probability below e^-x, whatever its volatility.
_FARTHEST = 22.0
# The band's least half-width in log price, so that nodes stay apart at zero volatility.
_LEAST_REACH = 6e-4
# The mesh follows a price that dividends may wipe out down to this share of what it was.
_WIPED_OUT = 1e-7
_SPACING, _STEPS = 0.1, 16  # at level 0, for an option without events
_FINEST = 8
_WORK_PER_NODE, _WORK_PER_PERIOD = 20, 2e4
# The meshes stay put under a bump, so it can be small enough for a one-sided difference.
BUMPS = Bumps(spot=1e-6, vol=1e-7, rate=1e-7, time=1e-6, zero_yield_from_below=True, one_sided=True)


class OptionGrid(Grid):
    error_model = ErrorModel(SECOND_ORDER, lambda _: Margins(1.0, 1 / 3, residue=1 / 8), fewest=4)

    def __init__(self, job: OptionJob) -> None:
        super().__init__(job)
        self._meshes_at = cache(self._meshes)
        ends, self._layout, velocities = zip(*_periods(job), strict=True)
        self._schedule = schedule_of(job.contract, job.market, ends)
        self._velocities, times = np.array(velocities), self._schedule.times
        counts = np.ceil(_STEPS * np.sqrt(1 - times[:-1] / times[1:]))
        self._counts = np.maximum(counts, _STEPS / 4).astype(np.int64)
        self._nodes = np.array([mesh.count(0) for mesh in self._layout])
        self._planned, self.is_local = job, job.market.assets[0].has_surface
        self.least_price = max(exercise_value(job.contract, job.market.assets[0].spot), 0.0)

    def size(self, level: int) -> dict[str, int]:
        return {"steps": int(self._counts.sum()) << level}

    def cost(self, level: int) -> Cost:
        updates = (1 + self._schedule.knocks_in) * float(self._nodes @ self._counts) * 4**level
        work = (_WORK_PER_NODE + self.is_local * LOCAL_WORK) * updates + _WORK_PER_PERIOD * len(
            self._nodes
        )
        memory = (16.0 * self._nodes.sum() + 500 * self._nodes.max()) * 2**level
        memory += self.is_local * LOCAL_BYTES * updates
        return Cost(work, memory) if level <= _FINEST else UNAFFORDABLE

    def inputs(self, level: int, job: OptionJob) -> Inputs:
        schedule = self._schedule_for(job)
        times, starts = step_times(schedule.times, self._counts << level, GRADED)
        market, lines = job.market, np.ones(1 + self._schedule.knocks_in)
        variances = np.diff(market.variances(times)[:, 0])
        rates = np.outer(np.diff(market.rate.integral(times)), lines)
        carries = np.outer(np.diff(market.carry(times)[:, 0]), lines)
        steps = TimeSteps(times, starts, variances, np.zeros(len(variances)), rates, carries)
        stock = StockDynamics(float(market.assets[0].spot))
        return schedule, steps, self._meshes_at(level), stock

    def greeks(self, level: int, job: OptionJob) -> Greeks:
        return option_greeks(job, partial(self.value, level), self.own_value(level), BUMPS)

    def repricings(self, job: OptionJob) -> int:
        with_smile = 3 * self.is_local * bool(job.greeks & {"delta", "gamma", "theta"})
        bumped = job.greeks & {"vega", "rho", "dividend_rho", "fx_delta"}
        return len(bumped) + with_smile + bucket_repricings(job)

    def _schedule_for(self, job: OptionJob) -> Schedule:
        """A bump may move today, or the exchange rate at which a dividend is converted."""
        schedule, planned = self._schedule, self._planned
        if job.market.is_textbook:
            return schedule
        times = schedule.times + (schedule.times > 0) * (
            job.contract.expiry - planned.contract.expiry
        )
        cash = schedule.dividends.copy()
        for dividend in (
            job.market.dividends(0, math.inf) if job.market.assets[0].is_composite else ()
        ):
            event = int(abs(times - dividend.time).argmin())
            if cash[event] and math.isclose(times[event], dividend.time, rel_tol=2 * SAME_TIME):
                cash[event] = dividend.amount
        return schedule._replace(times=times, dividends=cash)

    def _meshes(self, level: int) -> Meshes:
        nodes = [mesh.nodes(level) for mesh in self._layout]
        return Meshes(np.concatenate(nodes), np.cumsum([0, *map(len, nodes)]), self._velocities)


class _Band(NamedTuple):
    """The lowest price within reach, the forward, and the highest, all as logarithms."""

    low: float
    middle: float
    high: float

    def moved(self, growth: float, widening: float) -> "_Band":
        low, middle, high = self
        return _Band(low + growth - widening, middle + growth, high + growth + widening)

    def after_dividend(self, amount: float, floor: float) -> "_Band":
        low, middle, high = (math.log(max(math.exp(x) - amount, floor)) for x in self)
        high = max(high, low + _LEAST_REACH)
        return _Band(low, max(middle, high - (self.high - self.middle) - 3.0), high)


def _periods(job: OptionJob) -> Iterator[tuple[float, Mesh, float]]:
    """From today to expiry: each period's end, its mesh there, and the mesh's rate of growth."""
    option, market, asset = job.contract, job.market, job.market.assets[0]
    claim = Claim.of(option)
    barriers = [claim.barrier.level] if claim.barrier else []
    barriers += option.barriers.levels(0) if option.barriers else []
    strikes = [claim.strike] if claim.strike > 0 else []
    still_levels = barriers + (strikes if claim.is_american else [])
    least = min([_LEAST_REACH] + [abs(math.log(asset.spot / level)) / 2 for level in barriers])
    least = max(least, 1e-9)

    def reach(time: float) -> float:
        deviation = asset.black_vol(time) * math.sqrt(time)
        return min(math.hypot(_DEVIATIONS * deviation + deviation**2 / 2, least), _FARTHEST)

    def with_tails(band: _Band, time: float) -> _Band:
        """A smile's tails reach further than its volatility at the money says."""
        if not asset.has_surface:
            return band
        low, high = asset.units * np.array(market.smiles(0).price_range(time, _TAIL_DEVIATIONS))
        low = math.log(max(low, _WIPED_OUT * asset.spot))
        return band._replace(low=min(band.low, low), high=max(band.high, math.log(high)))

    schedule = schedule_of(option, market, market.pillars(option.expiry))
    times = schedule.times.tolist()
    drops = zip(schedule.retained.tolist(), schedule.dividends.tolist(), strict=True)
    dividends = dict(zip(times, drops, strict=True))
    if claim.is_american:
        # A short first period has a close mesh, for a spot near the exercise boundary.
        times.insert(1, times[1] / 25)
    pending, today = list(pairwise(times))[::-1], math.log(asset.spot)
    band = _Band(today, today, today).moved(0.0, least)
    while pending:
        start, end = pending.pop()
        growth = float(np.diff(market.carry(np.array([start, end]))[:, 0])[0])
        ending = band.moved(growth, reach(end) - reach(start))
        low, middle, high = ending
        swept = _Band(low - max(growth, 0.0), middle - growth / 2, high - min(growth, 0.0))
        lowest, _, highest = with_tails(swept, end)
        met = [level for level in still_levels if lowest < math.log(level) < highest]
        outruns = abs(growth) > (high - middle) / 4
        if outruns and met and end - start > 4 * SAME_TIME * end:
            pending += [((start + end) / 2, end), (start, (start + end) / 2)]
            continue
        moves = outruns and not met
        core, levels = ending if moves else swept, [x for x in barriers if x in met] + strikes
        width = min((core.high - core.middle) / _DEVIATIONS, 1.0)
        mesh = _mesh(with_tails(core, end), width, levels)
        yield end, mesh, growth / (end - start) if moves else 0.0
        retained, cash = dividends.get(end, (1.0, 0.0))
        band = ending.moved(math.log(retained), 0.0)
        if cash:
            band = band.after_dividend(cash, _WIPED_OUT * min(asset.spot, math.exp(band.middle)))


def _mesh(band: _Band, width: float, levels: list[float]) -> Mesh:
    """A mesh that is densest at the band's middle, with the barrier and the strike on nodes."""
    inside = [level for level in levels if band.low < math.log(level) < band.high]
    anchor, *others = inside or [math.exp(band.middle)]
    mesh = Mesh(band.middle, width, band.low, band.high, anchor, _SPACING)
    gap = abs(mesh.position(math.log(others[0]))) if others else 0.0
    return replace(mesh, spacing=_SPACING * gap / math.ceil(gap)) if gap > 0.5 else mesh
