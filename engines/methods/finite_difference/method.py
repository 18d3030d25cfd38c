"""`auto` for convertibles: refine the grid and extrapolate until the price and Greeks settle."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from engines.errors import Refusal
from engines.job import Cost
from engines.methods.bond_details import details_of, notices_for
from engines.methods.finite_difference.convertible_grid import Grid
from engines.products.convertible import SAME_TIME, ConvertibleJob
from engines.risk.bumping import Bumps
from engines.risk.spot_greeks import Quote, all_greeks, repricings
from engines.valuation import Greeks, Notice, Valuation

# An error estimate takes three levels.
_FIRST_LEVEL = 2
# What rounding and the grid's finite reach may leave, as a share of the price.
_NOISE = 1e-9
# Greeks have settled when a level moves them by less than this share of their size or floor.
_SETTLED, _SETTLED_GAMMA = 0.003, 0.015
_LUCK = 5  # the move before may be this many times larger; if more, the agreement is chance
_PARAMETER_FLOOR = 0.03
_SHORTEST_LIFE = 0.01
# Greeks are not refined beyond this much work.
_GREEK_WORK = 1.5e9


def price_auto(job: ConvertibleJob) -> Valuation:
    grid = Grid(job)
    quote = cache(grid.quote)
    if not _affords(job.limit, grid.cost(_FIRST_LEVEL), 1 + repricings(job)):
        message = "even the coarsest grid for this many dates and triggers is over the work limit"
        raise Refusal("too_much_work", message, ("contract",))
    level, tolerance = _FIRST_LEVEL, job.tolerance
    # The cash part jumps wherever a right is used, which makes convergence less regular.
    caution = 2.0 if grid.model.spares_equity else 1.0
    while True:
        prices = [quote(k).price for k in (level - 2, level - 1, level)]
        price, error = _extrapolate(prices, tolerance, caution)
        is_done = error <= max(tolerance, 2 * _NOISE * price) or not math.isfinite(error)
        if is_done or not _affords(job.limit, grid.cost(level + 1), 1):
            break
        level += 1
    greeks, notices = _refined_greeks(grid, quote, level) if job.greeks else (Greeks(), ())
    return Valuation(
        price=price,
        method={"name": "finite_difference", **grid.size(level)},
        error_estimate=error,
        converged=error <= tolerance,
        greeks=greeks,
        warnings=notices_for(job) + notices,
        details=details_of(job, price),
    )


def _affords(limit: Cost, cost: Cost, prices: int) -> bool:
    # Coarser levels add a third, and the price and the Greeks each get half of the limit.
    return Cost(cost.work * prices * 8 / 3, cost.memory).fits(limit)


def _affords_greeks(job: ConvertibleJob, cost: Cost) -> bool:
    prices = 1 + repricings(job)
    return cost.work * prices <= _GREEK_WORK and _affords(job.limit, cost, prices)


def _richardson(coarse: Any, fine: Any) -> Any:
    return fine + (fine - coarse) / 3


def _extrapolate(prices: list[float], tolerance: float, caution: float) -> tuple[float, float]:
    """The best price from three levels, and a bound on its error."""
    coarse, middle, fine = prices
    best, before = _richardson(middle, fine), _richardson(coarse, middle)
    first_move, last_move = abs(middle - coarse), abs(fine - middle)
    error = caution * max(1.5 * abs(best - before), last_move / 4, first_move / 16)
    # Levels can agree by luck, so an error far below the tolerance is claimed only if all three do.
    return best, max(error, min(tolerance / 2, 3 * (first_move + last_move))) + _NOISE * abs(best)


def _refined_greeks(
    grid: Grid, quote: Callable[[int], Quote], level: int
) -> tuple[Greeks, tuple[Notice, ...]]:
    """From the price's level on, each Greek is refined until it has settled."""
    job = grid.job
    while level > _FIRST_LEVEL and not _affords_greeks(job, grid.cost(level)):
        level -= 1
    best: dict[str, Any] = {}
    coarser, coarse = (_greeks_at(job, grid, k, quote(k)) for k in (level - 2, level - 1))
    while True:
        fine = _greeks_at(job, grid, level, quote(level))
        best |= {name: _richardson(coarse[name], value) for name, value in fine.items()}
        unsettled = _unsettled(job, quote(level).price, (coarser, coarse, fine))
        # Delta and gamma come with the price, so they stay for as long as any other Greek does.
        wanted = {name.split(".")[0] for name in unsettled} | (job.greeks & {"delta", "gamma"})
        job = replace(job, greeks=frozenset(wanted))
        level, coarser, coarse = level + 1, coarse, fine
        if not unsettled or not _affords_greeks(job, grid.cost(level)):
            break
    model = {name.split(".")[1]: best.pop(name) for name in list(best) if "." in name}
    greeks = Greeks(**best, model=model or None)
    if not unsettled:
        return greeks, ()
    message = f"these Greeks still moved at the finest grid allowed: {', '.join(unsettled)}"
    return greeks, (Notice("greeks_not_converged", message),)


def _greeks_at(job: ConvertibleJob, grid: Grid, level: int, base: Quote) -> dict[str, Any]:
    """The job's Greeks on one level, by name; the model's own are named model.PARAMETER."""
    # Theta's bump must be small beside the time between settlement and the nearest event.
    gaps = abs(grid.timeline.times[1:] - job.contract.settlement)
    life = max(job.contract.maturity, SAME_TIME)
    nearest = gaps[gaps > SAME_TIME].min(initial=life)
    # The cash part makes tiny jumps in the price as nodes are exercised; a wide bump spans them.
    rate_bump = 1.5e-3 if grid.model.spares_equity else 5e-4
    # Bumps shrink with the grid, so that levels disagree if one reaches across a boundary.
    finer = 0.7 ** (level - _FIRST_LEVEL)
    bumps = Bumps(
        vol=0.002 * finer,
        rate=rate_bump * finer,
        time=max(0.01 * nearest / life, 1e-7),
        zero_yield_from_below=True,
    )
    greeks = all_greeks(job, partial(grid.quote, level), base, bumps, Greeks())
    named = {name: value for name in job.greeks if (value := getattr(greeks, name)) is not None}
    parameters = named.pop("model", {})
    return named | {f"model.{name}": value for name, value in parameters.items()}


def _unsettled(job: ConvertibleJob, price: float, levels: Sequence[dict[str, Any]]) -> list[str]:
    """A Greek near zero is measured against a floor instead of against itself."""
    coarser, coarse, fine = levels
    scale, life = max(job.contract.face, price), max(job.contract.maturity, _SHORTEST_LIFE)
    spot, deviation = job.market.assets[0].spot, max(job.market.assets[0].vol, 0.1) * life**0.5
    # A tenth of the Greeks of a plain call at the money, per unit of scale.
    floors = {
        "delta": 0.05 / spot,
        "gamma": 0.04 / (spot**2 * deviation),
        "vega": 0.04 * life**0.5,
        "theta": 0.02 * deviation / life,
    } | dict.fromkeys(("rho", "dividend_rho", "credit"), 0.05 * life)

    def has_settled(name: str) -> bool:
        size = max(np.abs(fine[name]).max(), scale * floors.get(name, _PARAMETER_FLOOR))
        share = _SETTLED_GAMMA if name == "gamma" else _SETTLED
        moves = np.abs(fine[name] - coarse[name]), np.abs(coarse[name] - coarser[name]) / _LUCK
        return bool(np.max(moves) <= share * size)

    return sorted(name for name in fine if not has_settled(name))
