"""Early exercise: the price at a constant correlation, plus what the moving one adds on a lattice.

The lattice values both on the same nodes, so most of its error cancels in their difference.
"""

import math
from dataclasses import replace

import numpy as np

from engines.core.bumping import Bumps, bumped_greeks
from engines.core.job import Cost, Method, OptionJob
from engines.core.mixing import mix_greeks
from engines.core.models import Lognormal
from engines.core.valuation import Greeks, Valuation
from engines.lognormal import price_auto
from engines.stochastic_correlation.greeks import with_process_greeks
from engines.stochastic_correlation.lattice import Grid, lattice_prices
from engines.stochastic_correlation.process import Process
from engines.stochastic_correlation.smoothing import has_ridge

_FEWEST_STEPS = 12
_MOST_ORDER = 120
# The error falls as steps^-1 to steps^-2, so half of the last change is still to come.
_TO_COME = 0.5
_REPRICINGS = 40  # for every Greek, on two grids


def price_on_lattice(job: OptionJob) -> Valuation:
    times = np.linspace(0.0, job.contract.expiry, 9)
    control = float(Process.of(job).expected_averages(times).mean())
    constant = _at_constant_correlation(job, control)
    grids = [_grid(job, control, level) for level in range(3)]
    prices = [lattice_prices(job, grid) for grid in grids]
    while True:
        addition, error = _extrapolated(job, prices[-3:], constant.price)
        finer = _grid(job, control, len(grids))
        is_affordable = Cost(8 * finer.cost.work, finer.cost.memory).fits(job.limit)
        if error <= 0.75 * job.tolerance or not is_affordable:
            break
        grids.append(finer)
        prices.append(lattice_prices(job, finer))
    error += constant.error_estimate or 0.0
    price = max(constant.price + addition, grids[-1].floor(job))
    method: dict[str, str | int] = {
        "name": "correlation_lattice",
        "steps": int(grids[-1].counts.sum()),
        "levels": grids[-1].levels - 1,
    }
    greeks = _greeks(job, grids, constant.greeks) if job.greeks else Greeks()
    return Valuation(price, method, error, error <= job.tolerance, greeks)


def _at_constant_correlation(job: OptionJob, correlation: float) -> Valuation:
    market = job.market.with_correlation(0, 1, correlation)
    method, limit = Method(tolerance=job.tolerance / 4), Cost(job.limit.work / 4, job.limit.memory)
    return price_auto(replace(job, market=market, model=Lognormal(), method=method, limit=limit))


def _grid(job: OptionJob, control: float, level: int) -> Grid:
    process, expiry = Process.of(job), job.contract.expiry
    deviation = process.vol * float(process.spread(np.array([expiry]))[0])
    order = math.ceil((2 + 3 * deviation + 4 * deviation**2) * 1.3**level) if deviation else 1
    return Grid.for_job(job, control, _FEWEST_STEPS * 2**level, min(order, _MOST_ORDER))


def _extrapolated(
    job: OptionJob, prices: list[tuple[float, float]], constant: float
) -> tuple[float, float]:
    """What the moving correlation adds, and the error of that, from three grids' prices."""
    coarse, middle, fine = (moving - fixed for moving, fixed in prices)
    settling = max(abs(fine - middle), abs(middle - coarse) / 3)
    # Grids can agree because all of them are too coarse. Then they miss the constant price too.
    missed = abs(2 * prices[2][1] - prices[1][1] - constant)
    uncancelled = (
        1.0 if has_ridge(job.contract.payoff) and job.contract.exercise == "american" else 0.2
    )
    return fine + _TO_COME * (fine - middle), settling + uncancelled * missed


def _greeks(job: OptionJob, grids: list[Grid], constant: Greeks) -> Greeks:
    while len(grids) > 2 and _REPRICINGS * grids[-1].cost.work > job.limit.work / 4:
        grids = grids[:-1]
    parts = [_addition_greeks(job, grid) for grid in grids[-2:]]
    weights = (-_TO_COME, 1 + _TO_COME)
    added = mix_greeks(weights, parts)
    return replace(
        mix_greeks((1, 1), (constant, added)), correlation=added.correlation, model=added.model
    )


def _addition_greeks(job: OptionJob, grid: Grid) -> Greeks:
    def addition(moved: OptionJob) -> float:
        moving, fixed = lattice_prices(moved, grid)
        return moving - fixed

    vols, base = job.market.vols, addition(job)
    node = float(vols.mean() * grid.spacing.min())
    bumps = Bumps(spot=min(node / 2, 0.1), vol=0.01 * vols.mean(), rate=1e-3, time=0.01)
    return bumped_greeks(
        job, addition, base, bumps, with_process_greeks(job, addition, base, Greeks())
    )
