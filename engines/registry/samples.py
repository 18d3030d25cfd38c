"""Small jobs that between them run every kernel, to warm a worker."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from engines.job import Job, Method, OptionJob
from engines.market import Asset, Curve, Dividend, Market, VolSurface
from engines.models.convertibles import HungWang
from engines.models.options import StochasticCorrelation
from engines.products.clauses import Window
from engines.products.convertible import Convertible
from engines.products.option import Exercise, Option
from engines.products.path_terms import Averaging, Barriers
from engines.products.payoffs import Digital, Payoff, Rainbow, WeightedSum

# The families without which a first start is not ready. The others are compiled behind them.
COMMON = ("the lattice", "formulas")


def samples() -> dict[str, list[Job[Any]]]:
    """Families that share few kernels, in the order in which to start compiling them."""
    spread, asset = WeightedSum(1, 0.1, (1.0, -1.0)), Asset(1.0, 0.3, 0.1)

    def option(product: str, payoff: Payoff, assets: int, exercise: Exercise) -> OptionJob:
        market = Market(Curve.flat(0.05), (asset,) * assets, np.eye(assets))
        terms = Option(payoff, 1.0, exercise, (0.5, 1.0) if exercise == "bermudan" else ())
        return Job(product, terms, market, method=Method(tolerance=0.1, steps=4))

    def by(name: str, job: Job[Any]) -> Job[Any]:
        return replace(job, method=replace(job.method, name=name))

    put = option("vanilla", WeightedSum(-1, 1.0), 1, "american")
    put = replace(put, market=put.market.with_asset(0, dividends=(Dividend(0.5, 0.1),)))
    moving = replace(option("spread", spread, 2, "american"), greeks=frozenset())
    moving = replace(moving, model=StochasticCorrelation(1.0, 0.0, 0.1))
    paying = option("spread", spread, 2, "american")
    paying = replace(paying, market=paying.market.with_asset(0, put.market.assets[0]))
    smile = VolSurface(np.ones(1), np.array([0.8, 1.0, 1.2]), np.array([[0.35, 0.3, 0.28]]))
    watched = Barriers(True, (0.5, 0.5), (math.inf, math.inf))
    on_paths = Option(spread, 1.0, barriers=watched, averaging=Averaging(((1.0,),) * 2, ((),) * 2))
    simulated = replace(paying, contract=on_paths, method=Method("monte_carlo", paths=64))
    on_smile = replace(simulated, market=paying.market.with_asset(1, vol=smile))
    terms = Convertible(100.0, 1.0, 100.0, 100.0, Window(0.0, 1.0))
    bond = Job("convertible", terms, put.market, HungWang(0.1), put.method, frozenset())
    european = option("spread", spread, 2, "european")
    nearly_one = np.array([[1.0, 0.9999], [0.9999, 1.0]])
    return {
        "the lattice": [
            option("rainbow", Rainbow(1, 1.0, on_max=True), 2, exercise)
            for exercise in ("american", "bermudan")
        ],
        "formulas": [
            european,
            replace(european, market=replace(european.market, correlation=nearly_one)),
            option("spread", WeightedSum(1, 0.0, (1.0, -1.0, -0.1)), 3, "european"),
            option("digital", Digital((1.0,), (1,)), 1, "european"),
            option("basket", WeightedSum(1, 1.0, (1 / 6,) * 6), 6, "european"),
            *(option("rainbow", Rainbow(1, 1.0, on_max=False), n, "european") for n in (2, 3)),
            option("vanilla", WeightedSum(-1, 1.0), 1, "american"),
        ],
        "the grid": [put, bond],
        "the two-asset grid": [paying],
        "simulation": [replace(on_smile, greeks=on_smile.greeks | {"buckets"})],
        "trees": [by("crr", put), by("adaptive_mesh", put), by("product_of_trees", bond)],
        "digitals": [option("digital", Digital((1.0, 1.0), (1, 1)), 2, "bermudan")],
        "stochastic correlation": [
            replace(moving, contract=Option(spread, 1.0)),
            moving,
            by("hull", moving),
        ],
    }
