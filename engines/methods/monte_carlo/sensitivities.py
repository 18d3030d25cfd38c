"""Every Greek from one set of paths.

The transposed pass gives the derivatives to the market's tables, so the shared bumper needs no
further paths. Jumps are blurred, and dense dates are bridged, to leave each path smooth.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engines.job import Cost, OptionJob
from engines.methods.monte_carlo.adjoint import Adjoint
from engines.methods.monte_carlo.curvature import Curvature
from engines.methods.monte_carlo.mixer import Mixer
from engines.methods.monte_carlo.sampler import Sampler, sampling_cost
from engines.methods.monte_carlo.timeline import Timeline
from engines.methods.monte_carlo.widths import Widths
from engines.risk.bumping import Bumps, bumped_greeks
from engines.valuation import Greeks

_BUMPS = Bumps(spot=1e-6, vol=1e-6, rate=1e-6, time=1e-6, one_sided=True)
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


def simulated_greeks(
    job: OptionJob, timeline: Timeline, batch: Batch, widths_on: Timeline
) -> Greeks:
    """Spots are bumped as suits `widths_on`, so that two timelines can share their bumps."""
    blurs = Widths(job, timeline, batch.fineness).blurs()
    sampler = Sampler(job, timeline, blurs, batch.is_quasi)
    curvature = None
    if "gamma" in job.greeks:
        curvature = Curvature(sampler, Widths(job, widths_on, batch.fineness).spot_bumps())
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


def greeks_cost(job: OptionJob, timeline: Timeline, paths: int) -> Cost:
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
