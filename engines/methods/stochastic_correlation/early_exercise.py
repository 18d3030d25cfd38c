"""Early exercise: the price at a constant correlation, plus what the moving one adds on a lattice.

The lattice values both on the same nodes, so most of its error cancels in their difference.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from engines.errors import Refusal
from engines.job import FREE, Cost, Method, OptionJob
from engines.methods.auto import price_auto
from engines.methods.stochastic_correlation.lattice import CorrelationGrid, lattice_prices
from engines.methods.stochastic_correlation.smoothing import has_ridge
from engines.models.correlation import Process, input_scales
from engines.models.options import Lognormal
from engines.risk.bumping import Bumps, bumped_greeks
from engines.risk.convergence import GreekLadder, converge_greeks
from engines.risk.mixing import mix_greeks
from engines.risk.refinement import ErrorModel, Ladder, Margins, Sample, refine
from engines.valuation import Greeks, Valuation

_STEPS = 12  # at level 0; each level doubles them
_MOST_ORDER = 120
# The error falls as steps^-1 to steps^-2. At this order, half of the last change is still to come.
_ERROR_MODEL = ErrorModel((math.log2(3),), lambda _: Margins(correction=2.0))
_REPRICINGS = 80  # twice those of all the Greeks, which leaves work for the constant correlation


def price_on_lattice(job: OptionJob) -> Valuation:
    times = np.linspace(0.0, job.contract.expiry, 9)
    control = float(Process.of(job).expected_averages(times).mean())
    constant, coarsest = _at_constant_correlation(job, control), _coarsest(job, control)
    grid_at = cache(lambda level: _grid(job, control, coarsest + level))
    prices_at = cache(lambda level: lattice_prices(job, grid_at(level)))
    is_on_ridge = job.contract.exercise == "american" and has_ridge(job.contract.payoff)

    def sample_at(level: int) -> Sample:
        # Grids can agree because all of them are too coarse. Then they miss the constant price too.
        (moving, last), (_, before) = prices_at(level), prices_at(max(level - 1, 0))
        missed = min(abs(last - constant.price), abs(2 * last - before - constant.price))
        uncancelled = (0.5 if is_on_ridge else 0.15) * missed
        return Sample(constant.price + moving - last, uncancelled, constant.error_estimate or 0.0)

    def cost_at(level: int) -> Cost:
        return grid_at(level).cost if level >= _ERROR_MODEL.fewest else FREE

    def greeks_at(level: int, names: frozenset[str]) -> Greeks:
        added = _addition_greeks(replace(job, greeks=names), grid_at(level))
        greeks = mix_greeks((1, 1), (constant.greeks, added))
        return replace(greeks, correlation=added.correlation, model=added.model)

    def greek_cost(level: int, _: frozenset[str]) -> Cost:
        return grid_at(level).cost.times(_REPRICINGS) if level > 1 else FREE

    ladder = Ladder(lambda level: 2**level, sample_at, cost_at, job.limit.times(1 / 7))
    level, price, error = refine(ladder, _ERROR_MODEL, job.tolerance)
    greek_ladder = GreekLadder(greeks_at, greek_cost, _ERROR_MODEL.orders)
    greeks, doubts = converge_greeks(job, greek_ladder, min(level, 3))
    grid = grid_at(level)
    size = {"steps": int(grid.counts.sum()), "levels": grid.states - 1}
    method: dict[str, str | int] = {"name": "correlation_lattice", **size}
    price, warnings = max(price, grid.floor(job)), doubts + constant.warnings
    return Valuation(price, method, error, error <= job.tolerance, greeks, warnings)


def _at_constant_correlation(job: OptionJob, correlation: float) -> Valuation:
    market = job.market.with_correlation(0, 1, correlation)
    method, limit = Method(tolerance=job.tolerance / 2), job.limit.times(1 / 4)
    return price_auto(replace(job, market=market, model=Lognormal(), method=method, limit=limit))


def _coarsest(job: OptionJob, control: float) -> int:
    """An error estimate needs three grids. They are coarser than usual if the limit is tight."""
    for coarsest in (0, -1, -2):
        if _grid(job, control, coarsest + 2).cost.fits(job.limit):
            return coarsest
    message = "these volatilities and this expiry need a lattice beyond the work or memory limit"
    raise Refusal("too_much_work", message, ("market", "assets"))


def _grid(job: OptionJob, control: float, level: int) -> CorrelationGrid:
    process, expiry = Process.of(job), job.contract.expiry
    deviation = process.vol * float(process.spread(np.array([expiry]))[0])
    order = math.ceil((2 + 3 * deviation + 4 * deviation**2) * 1.3**level) if deviation else 1
    steps = round(_STEPS * 2.0**level)
    return CorrelationGrid.for_job(job, control, steps, min(order, _MOST_ORDER))


def _addition_greeks(job: OptionJob, grid: CorrelationGrid) -> Greeks:
    def addition(moved: OptionJob) -> float:
        moving, fixed = lattice_prices(moved, grid)
        return moving - fixed

    vol = float(job.market.black_vols(job.contract.expiry).mean())
    bumps = Bumps(spot=min(vol * grid.spacing.min(), 0.1), vol=0.01 * vol, rate=1e-3, time=0.01)
    bumps = bumps.on_scales(*input_scales(job))
    return bumped_greeks(job, addition, addition(job), bumps, Greeks())
