"""The solver as a pricing method: refined to the tolerance, with converged Greeks."""

from dataclasses import replace
from typing import Any, Protocol

from engines.job import UNAFFORDABLE, Cost, Job
from engines.methods.bond_details import with_details
from engines.methods.finite_difference.convertible_grid import ConvertibleGrid
from engines.methods.finite_difference.grid import SECOND_ORDER
from engines.methods.finite_difference.option_grid import OptionGrid
from engines.products.convertible import Convertible
from engines.risk.buckets import banded_buckets
from engines.risk.convergence import GreekLadder, converge_greeks
from engines.risk.refinement import ErrorModel, Ladder, Sample, refine
from engines.valuation import Greeks, Notice, Valuation

_NOISE = 1e-9  # of the price: what rounding and the grid's finite reach may leave
_GREEK_WORK = 1.5e9  # beyond which no level is run for the Greeks
_STALLED = Notice(
    "exercise_not_converged",
    "in some time steps the search for the exercise boundary did not end, so the price may be "
    "further off than error_estimate says",
)


class Priced(Protocol):
    @property
    def price(self) -> float: ...


class Refinable(Protocol):
    """A grid on one asset or on two. `Grid` describes each member."""

    job: Job[Any]
    error_model: ErrorModel
    least_price: float
    has_stalled: bool

    def own_value(self, level: int) -> Priced: ...
    def size(self, level: int) -> dict[str, int]: ...
    def cost(self, level: int) -> Cost: ...
    def greeks(self, level: int, job: Job[Any]) -> Greeks: ...
    def repricings(self, job: Job[Any]) -> int: ...


def price_on_grid(job: Job[Any]) -> Valuation:
    """Value a convertible, or an option on one asset that has not terminated."""
    if isinstance(job.contract, Convertible):
        valuation = price_on(grid := ConvertibleGrid(job))
        valuation = with_details(job, valuation, grid.life, grid.day_rule_error())
    else:
        valuation = price_on(OptionGrid(job))
    notices = banded_buckets(job)
    return replace(valuation, warnings=(*valuation.warnings, *notices)) if notices else valuation


def price_on(grid: Refinable, has_uneven_greeks: bool = True) -> Valuation:
    """Uneven Greeks must agree on two levels before they are extrapolated, as well as after."""
    job, scale = grid.job, grid.job.contract.scale(grid.job.market)
    lowest, tolerance = grid.error_model.fewest - 1, job.tolerance

    def sample_at(level: int) -> Sample:
        price = grid.own_value(level).price
        return Sample(price, floor=_NOISE * max(abs(price), scale / 10))

    def greeks_at(level: int, names: frozenset[str]) -> Greeks:
        return grid.greeks(level, asking(names))

    def greek_cost(level: int, names: frozenset[str]) -> Cost:
        cost = grid.cost(level).times(1 + grid.repricings(asking(names)))
        return cost if level == lowest or cost.work <= _GREEK_WORK else UNAFFORDABLE

    def asking(names: frozenset[str]) -> Job[Any]:
        # Delta and gamma come with the price, so they stay for as long as any other Greek does.
        return replace(job, greeks=names | (job.greeks & {"delta", "gamma"}))

    ladder = Ladder(lambda level: 2**level, sample_at, grid.cost, job.limit.times(1 / 2))
    level, price, error = refine(ladder, grid.error_model, tolerance)
    greek_ladder = GreekLadder(
        greeks_at, greek_cost, SECOND_ORDER, wary=has_uneven_greeks, lowest=lowest
    )
    greeks, doubts = converge_greeks(job, greek_ladder, level)
    price = max(price, grid.least_price)  # extrapolation may have undershot
    method: dict[str, str | int] = {"name": "finite_difference", **grid.size(level)}
    converged = error <= tolerance and not grid.has_stalled
    warnings = (*doubts, *[_STALLED] * grid.has_stalled)
    return Valuation(price, method, error, converged, greeks, warnings)
