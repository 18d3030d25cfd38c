"""Writes recorded.json: `python -m tests.engines.references.record [NAME ...]`.

Without names it records every contract, in about a quarter of an hour. Run it for a contract that
is new or changed. No engine takes part, so a change to an engine is never a reason to run it.
"""

import json
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from engines.job import ALL_GREEKS, Job
from engines.products.payoffs import Geometric, LogSum
from tests.engines.references.contracts import convertibles, correlation, lognormal, one_asset
from tests.engines.references.contracts.term_structures import TERM_GREEKS, TERM_PRICES
from tests.engines.references.differences import Shifts, differenced, slope
from tests.engines.references.recorded import FILE, entries
from tests.engines.references.solvers.average_correlation import average_correlation_price
from tests.engines.references.solvers.convertible import convertible_price
from tests.engines.references.solvers.large_basket import (
    arithmetic_basket_price,
    correlation_greeks,
    geometric_basket_price,
)
from tests.engines.references.solvers.moving_correlation import moving_correlation_price
from tests.engines.references.solvers.one_asset import one_asset_price
from tests.engines.references.solvers.one_index import last_asset_price, one_index_price
from tests.engines.references.solvers.quadrature import quadrature_price
from tests.engines.references.solvers.several_assets import several_assets_price, zooming_price
from tests.engines.references.solvers.short_rate import short_rate_price
from tests.engines.references.solvers.term_structures import term_structure_price

ABOUT = (
    "Written by record.py from the contracts in contracts/, with the plain solvers in solvers/ and "
    "no engine. Each solver ran at three finenesses. A value is Richardson's extrapolation of the "
    "finer two, and its uncertainty is its distance from that of the coarser two. Quadratures and "
    "formulas are not extrapolated. Greeks are differences of such prices, over shifts that "
    "shrink with the fineness, so their uncertainties include the error of differencing."
)
_PARAMETERS = (
    "equity_elasticity",
    "rate_vol",
    "mean_reversion",
    "long_run_correlation",
    "volatility",
)


@dataclass(frozen=True)
class Recipe:
    """`solver` takes the job, a fineness, and the job before any shift."""

    job: Job
    solver: Callable
    for_price: tuple[int, int, int]
    for_greeks: tuple[int, int, int] | None = None
    shifts: Shifts | None = None  # at the finest level
    greeks: frozenset[str] = ALL_GREEKS


def shifts_for(job, share):
    """Shifts that each move the price by about this share of its time value, or less."""
    life, vol = job.contract.expiry, job.market.vols.max()
    deviation = min(vol * life**0.5, 0.5)
    rate = min(share * deviation / life / 4, 1e-3)
    return Shifts(share * deviation, share * vol / 2, rate, share / 2, share * min(life, 1) / 10)


def recipe_for(job):
    count, fine_shifts = len(job.market.assets), shifts_for(job, 0.004)
    if job.model.name == "chambers_lu":
        greeks = frozenset({"delta", "vega", "rho", "model"})
        return Recipe(job, short_rate_price, (1, 2, 4), (1, 2, 4), shifts_for(job, 0.02), greeks)
    if job.product == "convertible":
        return Recipe(job, convertible_price, (2, 4, 8), (1, 2, 4), shifts_for(job, 0.01))
    if job.model.name == "stochastic_correlation":
        if job.contract.exercise == "european":
            return Recipe(job, average_correlation_price, (1, 2, 4))
        return Recipe(job, moving_correlation_price, (2, 3, 5))
    is_plain = job.contract.barrier is None and not job.market.assets[0].dividends
    if count == 1 and not (is_plain and job.contract.exercise == "european"):
        return Recipe(job, one_asset_price, (8, 16, 32), (2, 4, 8), fine_shifts)
    if job.contract.exercise == "european":
        recipe = Recipe(job, quadrature_price, (1, 2, 4), (1, 2, 4), shifts_for(job, 0.001))
        if count <= 3:
            return recipe
        if isinstance(job.contract.payoff, Geometric):
            return replace(recipe, solver=geometric_basket_price)
        greeks = ALL_GREEKS - {"correlation"}
        return replace(recipe, solver=arithmetic_basket_price, for_price=(4, 8, 16), greeks=greeks)
    if isinstance(job.contract.payoff, Geometric | LogSum):
        return Recipe(job, one_index_price, (4, 8, 16), (2, 4, 8), fine_shifts)
    if count == 2:
        return Recipe(job, several_assets_price, (6, 12, 24), (3, 6, 12), shifts_for(job, 0.02))
    return Recipe(job, several_assets_price, (2, 3, 4))


def recipes():
    tables = [
        one_asset.ONE_ASSET,
        lognormal.EUROPEANS | lognormal.AWKWARD_EUROPEANS,
        lognormal.EARLY_EXERCISE | lognormal.AWKWARD_EARLY_EXERCISE | lognormal.DELICATE_GREEKS,
        lognormal.HEADLINE | lognormal.RIDGES | lognormal.THREE_ASSET_AMERICANS,
        convertibles.BENCHMARKS | convertibles.CONVERTIBLES | convertibles.LINKED_CREDIT,
        convertibles.DELICATE_GREEKS | convertibles.STOCHASTIC_RATES,
        correlation.WITH_GREEKS | correlation.AVERAGED | correlation.AMERICANS,
    ]
    book = {name: recipe_for(job) for table in tables for name, job in table.items()}
    for name, job in (TERM_GREEKS | TERM_PRICES).items():
        levels = (3, 5, 10) if len(job.market.assets) == 2 else (1, 2, 3)
        book[name] = Recipe(job, term_structure_price, levels)
        if name in TERM_GREEKS:
            shifts = Shifts(0.012, 0.002, 2e-3, 0.01, 4e-3)
            book[name] = replace(book[name], for_greeks=(2, 3, 5), shifts=shifts)

    def adjust(names, **changes):
        book.update({name: replace(book[name], **changes) for name in names})

    adjust(lognormal.HEADLINE, for_price=(8, 16, 32), for_greeks=None)
    adjust(lognormal.RIDGES, for_greeks=None)
    adjust(correlation.WITH_GREEKS, for_greeks=(1, 2, 4), shifts=Shifts(2e-3, *[1e-3] * 4))
    # Here exercise falls on few rows of nodes, and wide shifts average out which ones.
    adjust(
        [
            "American spread at a correlation of 1",
            "American spread on a riskless asset",
            "monthly min call",
            "Bermudan basket put on uneven dates",
        ],
        shifts=Shifts(0.015, 0.006, 2.5e-3, 0.015, 4e-3),
    )
    adjust(
        ["American spread on a riskless asset", "Bermudan basket put on uneven dates"],
        for_greeks=(4, 8, 16),
    )
    # Exercise before each dividend leaves a kink between nodes, so second differences are noisy.
    adjust(
        ["max call with proportional dividends"],
        for_greeks=(3, 4, 6),
        shifts=Shifts(0.03, 0.002, 3e-3, 0.02, 4e-3),
    )
    # The cash part jumps as nodes are exercised, which takes finer grids.
    adjust(
        ["the benchmark, tsiveriotis_fernandes"],
        for_price=(8, 16, 32),
        for_greeks=(2, 4, 8),
        shifts=Shifts(2e-3, 2e-3, 5e-4, time=1e-3),
    )
    # Beside an exercise boundary, no shift may reach across it.
    adjust(
        ["just short of conversion"],
        for_price=(4, 8, 16),
        for_greeks=(4, 8, 16),
        shifts=Shifts(spot=4e-4),
        greeks=frozenset({"delta", "gamma"}),
    )
    adjust(
        ["nearly converted without a yield"],
        for_greeks=(2, 4, 8),
        shifts=Shifts(rate=1e-5),
        greeks=frozenset({"dividend_rho"}),
    )
    adjust(
        ["American max put beside its boundary"],
        solver=zooming_price,
        for_price=(3, 6, 12),
        for_greeks=(2, 4, 8),
        shifts=Shifts(2e-4, 5e-4, 1e-5, 5e-3, 1e-3),
    )
    # The riskless asset stays above 104.6, and the call on the other is exercised by 103.
    adjust(
        ["American min call with a riskless asset"],
        solver=last_asset_price,
        for_price=(4, 8, 16),
        for_greeks=(2, 4, 8),
        shifts=Shifts(5e-4, 2e-4, 2e-4, time=2e-4),
    )
    return book


def extrapolated(recipe, levels, results):
    """The best value from three levels, and its uncertainty."""
    results = np.array(results)
    if recipe.solver not in (quadrature_price, geometric_basket_price):
        gains = [(fine / coarse) ** 2 - 1 for coarse, fine in pairwise(levels)]
        results = [results[k + 1] + (results[k + 1] - results[k]) / gains[k] for k in (0, 1)]
    uncertainty = abs(results[-1] - results[-2])
    return {"value": _rounded(results[-1], 13), "uncertainty": _rounded(uncertainty, 2)}


def _rounded(numbers, digits):
    return np.vectorize(lambda number: float(f"{number:.{digits}g}"))(numbers).tolist()


def greeks_at(recipe, fineness):
    job, model = replace(recipe.job, greeks=recipe.greeks), recipe.job.model
    shifts = recipe.shifts.scaled(recipe.for_greeks[-1] / fineness)

    def price_of(moved):
        return recipe.solver(moved, fineness, job)

    def to_parameter(name):
        def price_at(h):
            return price_of(replace(job, model=replace(model, **{name: getattr(model, name) + h})))

        return slope(price_at, 4 * shifts.vol)

    greeks = differenced(price_of, job, shifts)
    if recipe.solver is arithmetic_basket_price:
        greeks["correlation"] = correlation_greeks(job, greeks["gamma"])
    if "model" in job.greeks:
        greeks |= {name: to_parameter(name) for name in _PARAMETERS if getattr(model, name, 0)}
    return greeks


def entry_for(recipe):
    prices = [recipe.solver(recipe.job, fineness, recipe.job) for fineness in recipe.for_price]
    entry = {
        "solver": recipe.solver.__name__,
        "price": extrapolated(recipe, recipe.for_price, prices),
    }
    if recipe.for_greeks:
        levels = [greeks_at(recipe, fineness) for fineness in recipe.for_greeks]
        for name in levels[0]:
            entry[name] = extrapolated(recipe, recipe.for_greeks, [each[name] for each in levels])
    return entry


def write(references):
    """One line to a quantity, so that a change is easy to review."""

    def block(name, entry):
        lines = (f"   {json.dumps(key)}: {json.dumps(value)}" for key, value in entry.items())
        return f"  {json.dumps(name)}: {{\n" + ",\n".join(lines) + "\n  }"

    blocks = ",\n".join(block(*each) for each in references.items())
    FILE.write_text(f'{{\n "about": {json.dumps(ABOUT)},\n "references": {{\n{blocks}\n }}\n}}\n')


def main(names):
    book = recipes()
    known = dict(entries()) if FILE.exists() else {}
    for name in names or book:
        known[name] = entry_for(book[name])
        print(name, known[name]["price"], flush=True)
        write({each: known[each] for each in book if each in known})


if __name__ == "__main__":
    main(sys.argv[1:])
