"""`auto` for convertibles: refine the grid and extrapolate until the price and Greeks settle."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from engines.convertibles.contract import ConvertibleJob
from engines.convertibles.details import details_of, notices_for
from engines.convertibles.grid import Grid
from engines.convertibles.sensitivities import Quote, all_greeks, repricings
from engines.core.bumping import Bumps
from engines.core.errors import Refusal
from engines.core.job import Cost
from engines.core.valuation import Greeks, Notice, Valuation

# An error estimate takes three levels.
_FIRST_LEVEL = 2
# What rounding and the grid's finite reach may leave, as a share of the price.
_NOISE = 1e-9
# Greeks have settled when a level moves them by less than this share of their size or floor.
_SETTLED, _SETTLED_GAMMA = 0.005, 0.02
# Greeks are not refined beyond this much work, unless the price itself took more.
_GREEK_WORK = 1.5e9


def price_auto(job: ConvertibleJob) -> Valuation:
    grid = Grid(job)
    quote = cache(grid.quote)
    if not _affords(job.limit, grid.cost(_FIRST_LEVEL), 1 + repricings(job)):
        message = "even the coarsest grid for this many dates and triggers is over the work limit"
        raise Refusal("too_much_work", message, ("contract",))
    level, tolerance = _FIRST_LEVEL, job.tolerance
    while True:
        price, error = _extrapolate([quote(k).price for k in range(level + 1)])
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


def _richardson(coarse: Any, fine: Any) -> Any:
    return fine + (fine - coarse) / 3


def _extrapolate(prices: list[float]) -> tuple[float, float]:
    """The best price, and a bound on its error."""
    coarse, middle, fine = prices[-3:]
    best, before = _richardson(middle, fine), _richardson(coarse, middle)
    error = max(1.5 * abs(best - before), abs(fine - middle) / 3, abs(middle - coarse) / 12)
    return best, error + _NOISE * abs(best)


def _refined_greeks(
    grid: Grid, quote: Callable[[int], Quote], price_level: int
) -> tuple[Greeks, tuple[Notice, ...]]:
    job = grid.job
    prices = 1 + repricings(job)
    level = price_level
    while not _affords(job.limit, grid.cost(level), prices):
        level -= 1
    coarse, fine = (_greeks_at(grid, k, quote(k)) for k in (level - 1, level))
    while unsettled := _unsettled(job, coarse, fine):
        cost = grid.cost(level + 1)
        if cost.work * prices > _GREEK_WORK or not _affords(job.limit, cost, prices):
            break
        level += 1
        coarse, fine = fine, _greeks_at(grid, level, quote(level))
    best = {name: _richardson(coarse[name], value) for name, value in fine.items()}
    model = {name[6:]: best.pop(name) for name in fine if name.startswith("model.")}
    greeks = Greeks(**best, model=model or None)
    if not unsettled:
        return greeks, ()
    message = f"these Greeks still moved at the finest grid allowed: {', '.join(unsettled)}"
    return greeks, (Notice("greeks_not_converged", message),)


def _greeks_at(grid: Grid, level: int, base: Quote) -> dict[str, Any]:
    """The Greeks on one level by name; the model's own are named model.PARAMETER."""
    job, times = grid.job, grid.timeline.times
    ahead = times[times > job.contract.settlement]
    # Theta's bump must be small beside the wait for the next event.
    wait = (ahead[0] - job.contract.settlement) / ahead[-1] if ahead.size else 1.0
    bumps = Bumps(vol=0.002, rate=5e-4, time=max(0.01 * wait, 1e-7))
    greeks = all_greeks(job, partial(grid.quote, level), base, bumps, Greeks())
    named = {name: value for name, value in vars(greeks).items() if value is not None}
    parameters = named.pop("model", {})
    return named | {f"model.{name}": value for name, value in parameters.items()}


def greek_floors(job: ConvertibleJob) -> dict[str, float]:
    """The size below which a Greek's error is judged against this floor, not against itself."""
    face, spot = job.contract.face, job.market.assets[0].spot
    return {"delta": 0.1 * face / spot, "gamma": 0.1 * face / spot**2, "theta": 0.02 * face}


def _unsettled(job: ConvertibleJob, coarse: dict[str, Any], fine: dict[str, Any]) -> list[str]:
    floors = greek_floors(job)

    def has_settled(name: str) -> bool:
        size = max(np.abs(fine[name]).max(), floors.get(name, 0.2 * job.contract.face))
        share = _SETTLED_GAMMA if name == "gamma" else _SETTLED
        return bool(np.abs(fine[name] - coarse[name]).max() <= share * size)

    return [name for name in fine if name.split(".")[0] in job.greeks and not has_settled(name)]
