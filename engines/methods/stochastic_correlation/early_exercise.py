"""Early exercise: the price at a constant correlation, plus what the moving one adds on a lattice.

The lattice values both on the same nodes, so most of its error cancels in their difference.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from engines.errors import Refusal
from engines.job import Cost, Method, OptionJob
from engines.methods.auto import price_auto
from engines.methods.stochastic_correlation.greeks import with_process_greeks
from engines.methods.stochastic_correlation.lattice import CorrelationGrid, lattice_prices
from engines.methods.stochastic_correlation.smoothing import has_ridge
from engines.models.correlation import Process
from engines.models.options import Lognormal
from engines.risk.bumping import Bumps, bumped_greeks
from engines.risk.convergence import settled
from engines.risk.mixing import mix_greeks
from engines.valuation import Greeks, Notice, Valuation

_STEPS = 12  # at level 0; each level doubles them
_MOST_ORDER = 120
# The error falls as steps^-1 to steps^-2, so half of the last change is still to come.
_TO_COME = 0.5
_REPRICINGS = 160  # 40 give every Greek, and they may take a quarter of the work


def price_on_lattice(job: OptionJob) -> Valuation:
    times = np.linspace(0.0, job.contract.expiry, 9)
    control = float(Process.of(job).expected_averages(times).mean())
    constant = _at_constant_correlation(job, control)
    constant_error = constant.error_estimate or 0.0
    grids = _first_grids(job, control)
    prices = [lattice_prices(job, grid) for grid in grids]
    while True:
        addition, error = _extrapolated(job, prices[-3:], constant.price)
        finer = _grid(job, control, len(grids))
        is_affordable = Cost(8 * finer.cost.work, finer.cost.memory).fits(job.limit)
        if error <= max(job.tolerance - constant_error, job.tolerance / 2) or not is_affordable:
            break
        grids.append(finer)
        prices.append(lattice_prices(job, finer))
    error += constant_error
    price = max(constant.price + addition, grids[-1].floor(job))
    method: dict[str, str | int] = {
        "name": "correlation_lattice",
        "steps": int(grids[-1].counts.sum()),
        "levels": grids[-1].states - 1,
    }
    greeks, warnings = _greeks(job, grids, constant) if job.greeks else (Greeks(), ())
    return Valuation(price, method, error, error <= job.tolerance, greeks, warnings)


def _at_constant_correlation(job: OptionJob, correlation: float) -> Valuation:
    market = job.market.with_correlation(0, 1, correlation)
    method, limit = Method(tolerance=job.tolerance / 2), Cost(job.limit.work / 4, job.limit.memory)
    return price_auto(replace(job, market=market, model=Lognormal(), method=method, limit=limit))


def _first_grids(job: OptionJob, control: float) -> list[CorrelationGrid]:
    """The three that an error estimate needs; coarser than usual if the limit is tight."""
    for finest in (2, 1, 0):
        if (grid := _grid(job, control, finest)).cost.fits(job.limit):
            return [_grid(job, control, finest - 2), _grid(job, control, finest - 1), grid]
    message = "these volatilities and this expiry need a lattice beyond the work or memory limit"
    raise Refusal("too_much_work", message, ("market", "assets"))


def _grid(job: OptionJob, control: float, level: int) -> CorrelationGrid:
    process, expiry = Process.of(job), job.contract.expiry
    deviation = process.vol * float(process.spread(np.array([expiry]))[0])
    order = math.ceil((2 + 3 * deviation + 4 * deviation**2) * 1.3**level) if deviation else 1
    return CorrelationGrid.for_job(
        job, control, round(_STEPS * 2.0**level), min(order, _MOST_ORDER)
    )


def _extrapolated(
    job: OptionJob, prices: list[tuple[float, float]], constant: float
) -> tuple[float, float]:
    """What the moving correlation adds, and the error of that, from three grids' prices."""
    coarse, middle, fine = (moving - fixed for moving, fixed in prices)
    settling = max(abs(fine - middle), abs(middle - coarse) / 3)
    # Grids can agree because all of them are too coarse. Then they miss the constant price too.
    (_, before), (_, last) = prices[1:]
    missed = min(abs(last - constant), abs(2 * last - before - constant))
    is_on_ridge = job.contract.exercise == "american" and has_ridge(job.contract.payoff)
    uncancelled = 0.5 if is_on_ridge else 0.15
    return fine + _TO_COME * (fine - middle), settling + uncancelled * missed


def _greeks(
    job: OptionJob, grids: list[CorrelationGrid], constant: Valuation
) -> tuple[Greeks, tuple[Notice, ...]]:
    """The constant correlation's Greeks plus the addition's, refined until they settle."""

    def grid_at(level: int) -> CorrelationGrid:
        return grids[level] if level < len(grids) else _grid(job, grids[0].control, level)

    def is_affordable(level: int) -> bool:
        cost = grid_at(level).cost
        return Cost(_REPRICINGS * cost.work, cost.memory).fits(job.limit)

    on_one_grid = cache(lambda level: _addition_greeks(job, grid_at(level)))

    def greeks_at(level: int) -> Greeks:
        pair = on_one_grid(max(level - 1, 0)), on_one_grid(level)
        added = mix_greeks((-_TO_COME, 1 + _TO_COME), pair)
        greeks = mix_greeks((1, 1), (constant.greeks, added))
        return replace(greeks, correlation=added.correlation, model=added.model)

    level = max(1, sum(map(is_affordable, range(1, min(len(grids), 4)))))
    greeks, doubts = settled(job, greeks_at, level, is_affordable)
    return greeks, doubts or constant.warnings


def _addition_greeks(job: OptionJob, grid: CorrelationGrid) -> Greeks:
    def addition(moved: OptionJob) -> float:
        moving, fixed = lattice_prices(moved, grid)
        return moving - fixed

    vols, base = job.market.black_vols(job.contract.expiry), addition(job)
    node = float(vols.mean() * grid.spacing.min())
    bumps = Bumps(spot=min(node, 0.1), vol=0.01 * vols.mean(), rate=1e-3, time=0.01)
    return bumped_greeks(
        job, addition, base, bumps, with_process_greeks(job, addition, base, Greeks())
    )
