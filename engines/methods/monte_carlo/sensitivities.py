"""Every Greek from one set of paths.

The transposed pass gives the derivatives to the market's tables, so the shared bumper needs no
further paths. Jumps are blurred, and dense dates are bridged, to leave each path smooth.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engines.job import Cost, OptionJob
from engines.methods.monte_carlo.adjoint import Adjoint
from engines.methods.monte_carlo.curvature import Curvature
from engines.methods.monte_carlo.mixer import Mixer
from engines.methods.monte_carlo.sampler import Sampler, sampling_cost
from engines.methods.monte_carlo.timeline import FIRST_ORDER, Timeline, has_step_bias
from engines.methods.monte_carlo.widths import Widths
from engines.numerics.arrays import Floats
from engines.numerics.extrapolation import extrapolate
from engines.risk.bumping import Bumps, bumped_greeks
from engines.risk.mixing import combine_greeks
from engines.valuation import Greeks

_BUMPS = Bumps(spot=1e-6, vol=1e-6, rate=1e-6, time=1e-6, one_sided=True)
_SHORTEST = 0.01  # of the life: no shorter step is halved at first
# Paths have no derivative to the correlations of a singular matrix; it is taken this far inside.
_LEAST_EIGENVALUE = 2e-3
# Against a path's value alone, and then in work: a pair of assets in a path, and a bumped table.
_ADJOINT_COST, _GAMMA_COST, _PAIR_WORK, _TABLE_WORK = 2.5, 1.5, 25.0, 2e5


class Batch(NamedTuple):
    """Which paths give the Greeks, and how finely they are blurred."""

    paths: int
    seed: int
    fineness: float
    is_quasi: bool = True


def greek_timelines(job: OptionJob, base: Timeline, halvings: int) -> list[Timeline]:
    """Two to extrapolate between, or one whose steps are exact or very short."""
    shortest = _SHORTEST * job.contract.expiry if has_step_bias(job, base) else math.inf
    coarse, fine = (base.halved(halvings + more, shortest / 2**halvings) for more in (0, 1))
    return [coarse, fine] if fine.steps > coarse.steps else [fine]


def simulated_greeks(job: OptionJob, timelines: list[Timeline], batch: Batch) -> Greeks:
    bumps = Widths(job, timelines[-1], batch.fineness).spot_bumps()
    parts = [_greeks_on(job, timeline, batch, bumps) for timeline in timelines]
    return combine_greeks(lambda each: extrapolate((1, 2)[: len(each)], each, FIRST_ORDER), parts)


def greeks_cost(job: OptionJob, timelines: list[Timeline], paths: int) -> Cost:
    costs = [_cost_on(job, timeline, paths) for timeline in timelines]
    return Cost(sum(cost.work for cost in costs), costs[-1].memory)


def _greeks_on(
    job: OptionJob, timeline: Timeline, batch: Batch, bumps: tuple[Floats, Floats]
) -> Greeks:
    blurs = Widths(job, timeline, batch.fineness).blurs()
    sampler = Sampler(job, timeline, blurs, batch.is_quasi)
    curvature = Curvature(sampler, *bumps) if "gamma" in job.greeks else None
    adjoint = _run(sampler, batch, curvature)
    if (shortfall := _LEAST_EIGENVALUE - sampler.mixer.least_variance) > 0:
        identity = np.eye(sampler.correlations.shape[1])
        sampler.mixer = Mixer((1 - shortfall) * sampler.correlations + shortfall * identity)
        adjoint.to_correlations = _run(sampler, batch, None).to_correlations
    surfaces = [i for i, asset in enumerate(job.market.assets) if asset.has_surface]
    buckets = {f"vol.{i}": adjoint.to_surface(i) for i in surfaces if "buckets" in job.greeks}
    known = Greeks(
        gamma=curvature.gamma() if curvature else None,
        correlation=adjoint.correlation(),
        buckets=buckets or None,
    )
    # The buckets of an input with one pillar are its whole Greek.
    totals = {"rho", "vega"} if "buckets" in job.greeks else set()
    return bumped_greeks(
        replace(job, greeks=job.greeks | totals), adjoint.change, 0.0, _BUMPS, known
    )


def _cost_on(job: OptionJob, timeline: Timeline, paths: int) -> Cost:
    market, has_gamma = job.market, "gamma" in job.greeks
    count, tables = len(market.assets), sampling_cost(job, timeline, 0)
    walking = sampling_cost(job, timeline, paths).work - tables.work
    work = walking * (_ADJOINT_COST + _GAMMA_COST * has_gamma)
    work += has_gamma * paths * count * (count + 1) * _PAIR_WORK / 2
    rebuilds = len(job.greeks) + ("buckets" in job.greeks) * len(market.rate.times)
    return Cost(work + rebuilds * (tables.work + count * _TABLE_WORK), 3 * tables.memory)


def _run(sampler: Sampler, batch: Batch, curvature: Curvature | None) -> Adjoint:
    adjoint = Adjoint(sampler)
    for normals in sampler.blocks(batch.seed, 0, batch.paths):
        shocks = sampler.mixer.shocks(normals)
        outcomes = [sampler.follow(i, track, shocks) for i, track in enumerate(sampler.tracks)]
        adjoint.add(normals, shocks, outcomes)
        if curvature:
            curvature.add(shocks, outcomes)
    adjoint.finish()
    return adjoint
