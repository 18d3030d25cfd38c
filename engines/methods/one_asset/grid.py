"""One finite-difference valuation, at one level of refinement.

Values are discounted to today throughout. A knock-in takes two layers: the vanilla, and the
option that is still waiting, which equals the vanilla on the barrier.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from engines.job import OptionJob
from engines.methods.finite_difference.option_grid import Stage
from engines.methods.one_asset.greeks import Reading, read_off
from engines.methods.one_asset.kernels import TRAPEZOID_SHARE, interpolate, march
from engines.methods.one_asset.smoothing import smooth
from engines.numerics.arrays import Floats
from engines.products.one_asset import Claim

ValueAt: TypeAlias = Callable[[Floats], Floats]

_NO_EXERCISE = np.empty((0, 2))


@dataclass(frozen=True)
class _Layer:
    nodes: Floats
    values: Floats

    def __call__(self, prices: Floats) -> Floats:
        return interpolate(self.nodes, self.values, prices)


def solve(job: OptionJob, stages: list[Stage], level: int) -> Reading:
    """Roll back through the stages, with price and time steps halved `level` times."""
    claim = Claim.of(job.contract)
    discount = float(job.market.rate.discount(job.contract.expiry))

    def payoff(prices: Floats) -> Floats:
        return discount * claim.payoff(prices)

    def rebate(prices: Floats) -> Floats:
        return discount * claim.rebate(prices)

    live: ValueAt = rebate if claim.knocks_in else payoff
    vanilla: ValueAt = payoff
    for stage in reversed(stages):
        live, vanilla = _Pass.over(job, claim, stage, level).roll_back(live, vanilla)
    assert isinstance(live, _Layer)
    return read_off(live.nodes, live.values, job.market.assets[0].spot)


def work(stages: list[Stage], level: int) -> float:
    """About how many nanoseconds `solve` takes."""
    cells = ((stage.mesh.last - stage.mesh.first) * 2**level for stage in stages)
    return sum(
        3e5 + count * (300 + 40 * stage.steps * 2**level)
        for stage, count in zip(stages, cells, strict=True)
    )


@dataclass(frozen=True)
class _Pass:
    """One stage at one level. `times` fall from its end; `carry` is relative to the mesh."""

    claim: Claim
    stage: Stage
    vol: float
    carry: float
    times: Floats
    discounts: Floats
    positions: Floats

    @classmethod
    def over(cls, job: OptionJob, claim: Claim, stage: Stage, level: int) -> "_Pass":
        asset, rate, mesh = job.market.assets[0], job.market.rate, stage.mesh
        steps = stage.steps * 2**level
        # Short steps first, while the jumps and kinks of the last event are still sharp.
        times = np.empty(2 * steps + 1)
        times[::2] = stage.end - (stage.end - stage.start) * (np.arange(steps + 1) / steps) ** 2
        times[1::2] = times[:-1:2] + TRAPEZOID_SHARE * (times[2::2] - times[:-1:2])
        carry = 0.0 if asset.is_future else rate.forward(stage.start) - asset.dividend_yield
        positions = np.arange(mesh.first * 2**level, mesh.last * 2**level + 1) / 2**level
        vol = float(asset.vol)
        return cls(
            claim, stage, vol, carry - stage.velocity, times, rate.discount(times), positions
        )

    def roll_back(self, live: ValueAt, vanilla: ValueAt) -> tuple[ValueAt, ValueAt]:
        """Both layers at the stage's start, from their values just after its end."""
        claim, stage = self.claim, self.stage
        knocked = self._rebate(self.discounts[0])
        on_barrier = None
        if claim.knocks_in:
            knocked = self._exercised(vanilla)
            vanilla, on_barrier = self._march(self.positions, vanilla, None, None, holder=True)
        elif stage.watches_barrier:
            on_barrier = self.discounts * claim.value_at_knock_out()
        if stage.is_breached:
            return vanilla if claim.knocks_in else self._rebate(self.discounts[-1]), vanilla
        positions = self.positions
        if claim.barrier and stage.watches_barrier:
            positions = positions[positions >= 0 if claim.barrier.is_down else positions <= 0]
        else:
            on_barrier = None
        live, _ = self._march(positions, live, knocked, on_barrier, holder=not claim.knocks_in)
        return live, vanilla

    def _rebate(self, discount: float) -> ValueAt:
        return lambda prices: discount * self.claim.rebate(prices)

    def _exercised(self, hold: ValueAt) -> ValueAt:
        if not self.stage.may_exercise:
            return hold
        return lambda prices: np.maximum(
            hold(prices), self.discounts[0] * self.claim.payoff(prices)
        )

    def _before_event(self, hold: ValueAt, knocked: ValueAt | None, holder: bool) -> ValueAt:
        """The value just before the stage's end: the dividend falls, and then one may exercise."""
        barrier, dividend = self.claim.barrier, self.stage.dividend
        after = self._exercised(hold) if holder else hold
        if not dividend:
            return after

        def before(prices: Floats) -> Floats:
            dropped = np.maximum(prices - dividend, 0.0)
            if knocked is None or barrier is None or not barrier.is_down:
                return after(dropped)
            return np.where(dropped <= barrier.level, knocked(dropped), after(dropped))

        return self._exercised(before) if holder and self.claim.is_american else before

    def _corners(self, nodes: Floats, hold: ValueAt, holder: bool) -> Floats:
        """The prices at which the value just before the stage's end may jump or bend."""
        claim, dividend = self.claim, self.stage.dividend
        levels = [claim.strike, claim.barrier.level if claim.barrier else 0.0, 0.0]
        corners = [np.array(levels) + dividend]
        if holder and self.stage.may_exercise and (dividend or not claim.is_american):
            dropped = np.maximum(nodes - dividend, 0.0)
            paid = claim.payoff(nodes if claim.is_american else dropped)
            gain = self.discounts[0] * paid - hold(dropped)
            cells = np.flatnonzero((gain[:-1] > 0) != (gain[1:] > 0))
            share = gain[cells] / (gain[cells] - gain[cells + 1])
            corners.append(nodes[cells] + share * (nodes[cells + 1] - nodes[cells]))
        found = np.concatenate(corners)
        return found[(found > nodes[0]) & (found < nodes[-1])]

    def _march(
        self,
        positions: Floats,
        hold: ValueAt,
        knocked: ValueAt | None,
        on_barrier: Floats | None,
        holder: bool,
    ) -> tuple[_Layer, Floats]:
        """A layer at the stage's start, and its history at node 0. A `holder` may exercise."""
        claim, stage, remaining = self.claim, self.stage, self.stage.end - self.times
        nodes = stage.mesh.prices(positions)
        before = self._before_event(hold, knocked, holder)
        values = before(nodes)

        # Far from the spot the value is linear in the price, and rides on the forward.
        outer, inner = nodes[[0, -1]], nodes[[1, -2]]
        exposure = (values[[0, -1]] - values[[1, -2]]) / (outer - inner) * outer
        ends = values[[0, -1]] + np.expm1(self.carry * remaining)[:, None] * exposure
        growth = np.exp(-stage.velocity * remaining)
        exercise = _NO_EXERCISE
        if holder and claim.is_american:
            exercise = np.empty_like(ends)
            exercise[:, 0] = self.discounts * claim.shares * growth
            exercise[:, 1] = self.discounts * claim.cash
            ends = np.maximum(ends, exercise[:, :1] * outer + exercise[:, 1:])
        watched = int(np.searchsorted(positions, 0.0))
        if on_barrier is not None:
            ends[:, min(watched, 1)] = on_barrier
        if self.vol > 0:
            smooth(values, before, stage.mesh, positions, self._corners(nodes, hold, holder))
        history = march(values, nodes, self.vol, self.carry, self.times, ends, exercise, watched)
        return _Layer(nodes * growth[-1], values), history
