"""Methods for convertible bonds."""

from typing import Any, get_args

import numpy as np

from engines.job import Job, Method
from engines.market import Asset, Credit, Curve, Market
from engines.methods.finite_difference.method import price_on_grid
from engines.methods.trees.convertible import price_tree, tree_cost
from engines.models.convertibles import HungWang, OneFactor, TwoFactor
from engines.products.convertible import Convertible, Window
from engines.registry.features import BONDS
from engines.registry.row import Row

_ONE_FACTOR = tuple(model.name for model in get_args(OneFactor))
_TWO_FACTOR = tuple(model.name for model in get_args(TwoFactor))


def _samples() -> list[Job[Any]]:
    bond = Convertible(100.0, 1.0, 100.0, 1.0, Window(0.0, 1.0))
    credit = Credit("hazard_rate", Curve.flat(0.02))
    market = Market(Curve.flat(0.03), (Asset(100.0, 0.3),), np.eye(1), credit)
    method = Method(tolerance=1.0, steps=4)
    return [Job("convertible", bond, market, HungWang(0.1), method, frozenset())]


ROWS: tuple[Row, ...] = (
    Row(
        name="auto",
        summary="A finite-difference grid with every event on it, refined and extrapolated",
        price=price_on_grid,
        products=("convertible",),
        honours=BONDS,
        models=_ONE_FACTOR + _TWO_FACTOR,
        assets=(1, 1),
        parameters=("tolerance",),
        samples=_samples,
    ),
    Row(
        name="crr",
        summary="Cox, Ross and Rubinstein's tree, with default or a spread on the cash part",
        price=price_tree,
        products=("convertible",),
        honours=BONDS,
        models=_ONE_FACTOR,
        assets=(1, 1),
        parameters=("steps",),
        cost=tree_cost,
    ),
    Row(
        name="product_of_trees",
        summary="A binomial stock joined to a lognormal short-rate tree that fits the curve",
        price=price_tree,
        products=("convertible",),
        honours=BONDS,
        models=_TWO_FACTOR,
        assets=(1, 1),
        parameters=("steps",),
        cost=tree_cost,
        samples=_samples,
    ),
)
