"""Methods on one asset that watch barriers and pay cash dividends."""

from typing import Any

import numpy as np

from engines.job import Job, Method, OptionJob
from engines.market import Asset, Curve, Dividend, Market
from engines.methods.analytic.barrier import why_no_closed_form
from engines.methods.auto import needs_one_asset, price_one_asset
from engines.methods.trees.adaptive_mesh import adaptive_mesh_cost, price_adaptive_mesh
from engines.products.option import Option
from engines.products.payoffs import WeightedSum
from engines.registry.features import ONE_ASSET_PATHS, Feature
from engines.registry.row import Row

_PRODUCTS = ("vanilla", "barrier", "digital")


def _has_a_simpler_route(job: OptionJob) -> str | None:
    return None if needs_one_asset(job) else "it has no barrier, touch or cash dividend"


def _samples() -> list[Job[Any]]:
    market = Market(
        Curve.flat(0.05), (Asset(1.0, 0.3, dividends=(Dividend(0.5, 0.1),)),), np.eye(1)
    )
    option = Option(WeightedSum(-1, 1.0), 1.0, "american")
    return [Job("vanilla", option, market, method=Method(tolerance=0.1), greeks=frozenset())]


ROWS = (
    Row(
        "auto",
        "Reiner-Rubinstein where it is exact; else an extrapolated finite-difference grid.",
        price_one_asset,
        _PRODUCTS,
        ONE_ASSET_PATHS,
        assets=(1, 1),
        parameters=("tolerance",),
        objection=_has_a_simpler_route,
        samples=_samples,
    ),
    Row(
        "closed_form",
        "Reiner and Rubinstein's barrier formulas.",
        price_one_asset,
        ("barrier",),
        frozenset({Feature.BARRIER}),
        exercises=("european",),
        assets=(1, 1),
        objection=why_no_closed_form,
    ),
    Row(
        "closed_form",
        "Reiner and Rubinstein's one-touch formula.",
        price_one_asset,
        ("digital",),
        frozenset({Feature.ONE_TOUCH}),
        exercises=("american",),
        assets=(1, 1),
        objection=why_no_closed_form,
    ),
    Row(
        "adaptive_mesh",
        "Figlewski and Gao's trinomial tree, with finer meshes at the barrier and the strike.",
        price_adaptive_mesh,
        _PRODUCTS,
        ONE_ASSET_PATHS,
        assets=(1, 1),
        parameters=("steps", "levels"),
        cost=adaptive_mesh_cost,
        samples=_samples,
    ),
)
