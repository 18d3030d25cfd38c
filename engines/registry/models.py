"""Methods for stochastic correlation and normal mixtures."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from engines.job import FREE, Cost, Job, Method, OptionJob
from engines.market import Asset, Curve, Market
from engines.methods.auto import price_auto
from engines.methods.mixture import price_mixture
from engines.methods.stochastic_correlation.auto import price_stochastic_correlation
from engines.methods.trees.correlation import hull_cost, price_hull
from engines.models.mixture import state_jobs
from engines.models.options import StochasticCorrelation
from engines.products.option import Exercise, Option
from engines.products.payoffs import WeightedSum
from engines.registry import lognormal, one_asset, textbook
from engines.registry.features import CURVES, ONE_ASSET_PATHS
from engines.registry.row import OPTIONS, Row

_ON_TWO_ASSETS = ("spread", "rainbow", "basket", "digital")


def _samples() -> list[Job[Any]]:
    def sample(exercise: Exercise) -> OptionJob:
        option = Option(WeightedSum(1, 0.1, (1.0, -1.0)), 1.0, exercise)
        market = Market(Curve.flat(0.05), (Asset(1.0, 0.3, 0.1),) * 2, np.eye(2))
        model, method = StochasticCorrelation(1.0, 0.0, 0.1), Method(tolerance=0.1, steps=2)
        return Job("spread", option, market, model, method, greeks=frozenset())

    return [sample("european"), sample("american")]


def _state_by_state(row: Row) -> Row:
    """A lognormal row, serving the normal mixture."""

    def objection(job: OptionJob) -> str | None:
        return next(filter(None, map(row.mismatch, state_jobs(job).values())), None)

    def cost(job: OptionJob) -> Cost:
        parts = state_jobs(job).values()
        costs = [row.cost(part) if row.cost else FREE for part in parts]
        return Cost(sum(part.work for part in costs), max(part.memory for part in costs))

    return replace(
        row,
        price=partial(price_mixture, row.price),
        models=("normal_mixture",),
        assets=(row.assets[0], min(row.assets[1], 2)),
        objection=objection,
        cost=cost if row.cost else None,
        samples=list,
    )


_LOGNORMAL_ROWS = (*one_asset.ROWS, *lognormal.ROWS, *textbook.ROWS)

ROWS = (
    Row(
        "auto",
        "Constant-correlation prices mixed over the average correlation; else a lattice.",
        price_stochastic_correlation,
        _ON_TWO_ASSETS,
        CURVES,
        ("stochastic_correlation",),
        assets=(2, 2),
        parameters=("tolerance",),
        samples=_samples,
    ),
    Row(
        "hull",
        "Escobar, Götz, Seco and Zagst's tree with twelve branches.",
        price_hull,
        _ON_TWO_ASSETS,
        CURVES,
        ("stochastic_correlation",),
        assets=(2, 2),
        parameters=("steps",),
        cost=hull_cost,
        samples=_samples,
    ),
    Row(
        "auto",
        "The lognormal price of each state, weighted by its chance.",
        partial(price_mixture, price_auto),
        OPTIONS,
        ONE_ASSET_PATHS,
        ("normal_mixture",),
        assets=(1, 2),
        parameters=("tolerance",),
    ),
    *(_state_by_state(row) for row in _LOGNORMAL_ROWS if row.name != "auto"),
)
