"""Every Greek from one set of paths.

The transposed pass gives the derivatives to the market's tables, so the shared bumper needs no
further paths. To leave each path smooth, jumps are blurred, dense dates are bridged, and a surface
keeps fewer dates. Each level does less of all but the bridging, so two levels show their bias.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engines.job import Cost, OptionJob
from engines.market.sparse_dates import SparseDates
from engines.market.strike_smoothing import shared_among_strikes
from engines.methods.monte_carlo.adjoint import Adjoint
from engines.methods.monte_carlo.curvature import Curvature
from engines.methods.monte_carlo.mixer import Mixer
from engines.methods.monte_carlo.sampler import Sampler, sampling_cost
from engines.methods.monte_carlo.settlement import Blurs
from engines.methods.monte_carlo.timeline import (
    FIRST_ORDER,
    Timeline,
    barriers_of,
    has_step_bias,
    level_distances,
    timeline_of,
)
from engines.methods.monte_carlo.widths import Widths
from engines.numerics.arrays import Floats
from engines.numerics.extrapolation import extrapolate
from engines.risk.bumping import Bumps, bumped_greeks
from engines.risk.mixing import combine_greeks
from engines.valuation import Greeks

_BUMPS = Bumps(spot=1e-6, vol=1e-6, rate=1e-6, time=1e-6, one_sided=True)
_MANY_DRAWS = 8
_NARROWING = 1.25  # of blurs and bumps, from one level to the next
# Shares of the life at level 0: the shortest step to halve, and the gap in a surface's dates.
_SHORTEST, _DATE_GAP = 0.01, 1 / 6
# Buckets tell apart dates this share of the life apart, and strikes so many deviations apart.
_BUCKET_GAP, _BUCKET_WIDTH = 1 / 16, 0.2
_OUT_OF_REACH = 6.0  # deviations at the money, before which a surface's dates cannot move a hit
# Paths have no derivative to the correlations of a singular matrix; it is taken this far inside.
_LEAST_EIGENVALUE = 2e-3
# Against a path's value alone, and then in work: a pair of assets in a path, and a bumped table.
_ADJOINT_COST, _GAMMA_COST, _PAIR_WORK, _TABLE_WORK = 2.5, 1.5, 25.0, 2e5


class Batch(NamedTuple):
    paths: int
    seed: int
    is_quasi: bool = True


class GreekLevel:
    """Making one, and asking its cost, needs no fit."""

    def __init__(self, job: OptionJob, level: int) -> None:
        self._job = job
        self._dates = _sparse_dates(job, _DATE_GAP / 2**level)
        sparse = replace(job, market=self._dates.market)
        base = timeline_of(sparse, bridge_dense_dates=True)
        # With few draws to a path there is little noise to quiet.
        draws = base.steps * len(job.market.assets)
        sharpness = 1.0 if has_step_bias(job, base) else max((_MANY_DRAWS / draws) ** (1 / 3), 1.0)
        self._fineness = sharpness * _NARROWING ** (level - 1)
        self.has_step_bias = has_step_bias(job, base)
        shortest = _SHORTEST / 2**level * job.contract.expiry if self.has_step_bias else math.inf
        coarse, fine = (base.halved(level + more, shortest) for more in (0, 1))
        self._timelines = [coarse, fine] if fine.steps > coarse.steps else [fine]

    def greeks(self, names: frozenset[str], batch: Batch) -> Greeks:
        # The buckets of an input with one pillar are its whole Greek.
        job = replace(self._job, greeks=names | ({"rho", "vega"} if "buckets" in names else set()))
        sparse = replace(job, market=self._dates.market.anchored())
        bumps = Widths(sparse, self._timelines[-1], self._fineness).spot_bumps()
        parts = [self._on(timeline, job, sparse, batch, bumps) for timeline in self._timelines]
        return combine_greeks(lambda v: extrapolate((1, 2)[: len(v)], v, FIRST_ORDER), parts)

    def cost(self, names: frozenset[str], paths: int) -> Cost:
        job, work, has_gamma = self._job, 0.0, "gamma" in names
        count, has_buckets = len(job.market.assets), "buckets" in names
        passes = _ADJOINT_COST * (1 + has_buckets) + _GAMMA_COST * has_gamma
        rebuilds = len(names) + has_buckets * len(job.market.rate.times)
        for timeline in self._timelines:
            tables = sampling_cost(job, timeline, 0)
            work += passes * (sampling_cost(job, timeline, paths).work - tables.work)
            work += has_gamma * paths * count * (count + 1) * _PAIR_WORK / 2
            work += rebuilds * (tables.work + count * _TABLE_WORK)
        return Cost(work, 3 * tables.memory)

    def _on(
        self,
        timeline: Timeline,
        job: OptionJob,
        sparse: OptionJob,
        batch: Batch,
        bumps: tuple[Floats, Floats],
    ) -> Greeks:
        blurs = Widths(sparse, timeline, self._fineness).blurs()
        sampler = Sampler(sparse, timeline, blurs, batch.is_quasi)
        curvature = Curvature(sampler, *bumps) if "gamma" in job.greeks else None
        adjoint = _run(sampler, batch, curvature)
        if (shortfall := _LEAST_EIGENVALUE - sampler.mixer.least_variance) > 0:
            identity = np.eye(sampler.correlations.shape[1])
            sampler.mixer = Mixer((1 - shortfall) * sampler.correlations + shortfall * identity)
            adjoint.to_correlations = _run(sampler, batch).to_correlations
        buckets = self._surface_buckets(timeline, blurs, batch) if "buckets" in job.greeks else None

        def change(moved: OptionJob) -> float:
            market = self._dates.following(moved.market, sparse.market)
            return adjoint.change(replace(moved, market=market))

        gamma = curvature.gamma() if curvature else None
        known = Greeks(gamma=gamma, correlation=adjoint.correlation(), buckets=buckets)
        return bumped_greeks(job, change, 0.0, _BUMPS, known)

    def _surface_buckets(self, timeline: Timeline, blurs: Blurs, batch: Batch) -> dict[str, Floats]:
        """On the same dates at every level, which are all of them unless they are crowded."""
        job, found = self._job, {}
        surfaces = [index for index, asset in enumerate(job.market.assets) if asset.has_surface]
        if not surfaces:
            return {}
        life, firsts = job.contract.expiry, np.zeros(len(job.market.assets))
        dates = SparseDates(job.market, firsts, _BUCKET_GAP * life, life)
        market = dates.market.anchored()
        adjoint = _run(Sampler(replace(job, market=market), timeline, blurs, batch.is_quasi), batch)
        for index in surfaces:
            risks = dates.on_all_dates(index, adjoint.to_surface(index))
            width = _BUCKET_WIDTH / self._fineness
            found[f"vol.{index}"] = shared_among_strikes(job.market.assets[index], risks, width)
        return found


def _sparse_dates(job: OptionJob, share: float) -> SparseDates:
    option, market, barriers = job.contract, job.market, barriers_of(job.contract)
    horizon = option.expiry
    if option.averaging and not barriers:
        horizon = max(max(times, default=0.0) for times in option.averaging.times) or horizon
    firsts = np.full(len(market.assets), share * horizon)
    if barriers:
        vols = np.maximum(market.black_vols(horizon), 1e-9)
        reached = (level_distances(job, barriers).min(axis=0) / _OUT_OF_REACH / vols) ** 2
        watched = barriers.times[0] / 2 if barriers.times else 0.0
        firsts = np.minimum(firsts, np.maximum(reached, watched))
    return SparseDates(market, firsts, share * horizon, horizon)


def _run(sampler: Sampler, batch: Batch, curvature: Curvature | None = None) -> Adjoint:
    adjoint = Adjoint(sampler)
    for normals in sampler.blocks(batch.seed, 0, batch.paths):
        shocks = sampler.mixer.shocks(normals)
        outcomes = [sampler.follow(i, track, shocks) for i, track in enumerate(sampler.tracks)]
        adjoint.add(normals, shocks, outcomes)
        if curvature:
            curvature.add(shocks, outcomes)
    adjoint.finish()
    return adjoint
