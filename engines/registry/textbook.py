"""Published trees and formulas."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from engines.job import Job, Method, OptionJob
from engines.market import Asset, Curve, Market
from engines.methods.approximations import bachelier, double_quadrature
from engines.methods.approximations.bjerksund_stensland import bjerksund_stensland
from engines.methods.approximations.formula import valued_by
from engines.methods.approximations.kirk import kirk
from engines.methods.approximations.two_legs import not_long_and_short
from engines.methods.monte_carlo.method import monte_carlo, monte_carlo_cost
from engines.methods.trees import volatility_stabilised as stabilised
from engines.methods.trees.beg import beg
from engines.methods.trees.crr import crr
from engines.methods.trees.decoupled import decoupled, rubinstein
from engines.methods.trees.hull import hull
from engines.methods.trees.kamrad_ritchken import kamrad_ritchken
from engines.methods.trees.method import TreeMethod
from engines.methods.trees.multinomial import multinomial
from engines.methods.trees.product_of_trees import product_of_trees
from engines.methods.trees.rendleman_bartter import jarrow_rudd, rendleman_bartter
from engines.products.option import Option
from engines.products.payoffs import WeightedSum
from engines.registry.features import CURVES, ONE_ASSET_PATHS, Feature
from engines.registry.row import OPTIONS, Row

_ON_ONE_ASSET = ("vanilla", "barrier", "digital")
_ON_SEVERAL = ("spread", "rainbow", "basket", "digital")


def _samples() -> list[Job[Any]]:
    market = Market(Curve.flat(0.05), (Asset(1.0, 0.3),), np.eye(1))
    option = Option(WeightedSum(1, 1.0), 1.0, "american")
    return [Job("vanilla", option, market, method=Method(steps=4))]


def _tree(
    name: str,
    summary: str,
    method: TreeMethod,
    assets: tuple[int, int],
    products: tuple[str, ...] = OPTIONS,
    objection: Callable[[OptionJob], str | None] | None = None,
) -> Row:
    return Row(
        name,
        summary,
        method.price,
        {(1, 1): _ON_ONE_ASSET, (2, 2): _ON_SEVERAL}.get(assets, products),
        ONE_ASSET_PATHS if assets[0] == 1 else CURVES,
        assets=assets,
        parameters=("steps", *method.parameters),
        objection=objection,
        cost=method.cost,
        samples=_samples if assets == (1, 1) else list,
    )


_MONTE_CARLO = Row(
    "monte_carlo",
    "Plain Monte Carlo, with its standard error.",
    monte_carlo,
    OPTIONS,
    ONE_ASSET_PATHS - {Feature.ONE_TOUCH},
    exercises=("european",),
    assets=(1, 50),
    parameters=("paths", "seed"),
    cost=monte_carlo_cost,
)

ROWS = (
    _tree("crr", "Cox, Ross and Rubinstein's binomial tree.", TreeMethod(crr), (1, 1)),
    _tree(
        "jarrow_rudd",
        "The binomial tree with equal probabilities.",
        TreeMethod(jarrow_rudd),
        (1, 1),
    ),
    _tree(
        "rendleman_bartter",
        "The binomial tree with an up probability of 1 / (1 + skew^2).",
        TreeMethod(rendleman_bartter, ("skew",)),
        (1, 1),
    ),
    _tree(
        "multinomial",
        "3, 5, 6 or 7 equally spaced branches that match the normal's moments.",
        TreeMethod(multinomial, ("branches",)),
        (1, 1),
    ),
    _tree("hull", "Hull's tree, with probabilities (1 +- rho) / 4.", TreeMethod(hull), (2, 2)),
    _tree("rubinstein", "Rubinstein's three-dimensional tree.", TreeMethod(rubinstein), (2, 2)),
    _tree("beg", "Boyle, Evnine and Gibbs's tree.", TreeMethod(beg), (1, 5)),
    _tree(
        "kamrad_ritchken",
        "Kamrad and Ritchken's tree with a horizontal move, or Herath and Kumar's form of it.",
        TreeMethod(kamrad_ritchken, ("stretch", "modified")),
        (1, 5),
    ),
    _tree(
        "product_of_trees",
        "Luenberger's product of one Cox-Ross-Rubinstein tree per asset.",
        TreeMethod(product_of_trees),
        (1, 5),
    ),
    _tree(
        "decoupled",
        "Korn and Müller's tree on independent factors; valid at any correlation.",
        TreeMethod(decoupled, ("decomposition",)),
        (1, 5),
    ),
    _tree(
        "volatility_stabilised",
        "A tree with one axis for exchange options and geometric and log baskets (Herath, Kumar).",
        TreeMethod(stabilised.volatility_stabilised, pose=stabilised.one_factor),
        (1, 50),
        ("spread", "basket", *_ON_ONE_ASSET),
        stabilised.not_one_factor,
    ),
    Row(
        "double_quadrature",
        "Numerical integration of the payoff over both assets.",
        valued_by(double_quadrature.double_quadrature),
        _ON_SEVERAL,
        CURVES,
        exercises=("european",),
        assets=(2, 2),
        cost=double_quadrature.cost,
    ),
    Row(
        "kirk",
        "Kirk's approximation for a spread of two legs.",
        valued_by(kirk),
        ("spread", "basket"),
        CURVES,
        exercises=("european",),
        assets=(2, 2),
        objection=not_long_and_short,
    ),
    Row(
        "bjerksund_stensland",
        "Bjerksund and Stensland's lower bound for a spread of two legs.",
        valued_by(bjerksund_stensland),
        ("spread", "basket"),
        CURVES,
        exercises=("european",),
        assets=(2, 2),
        objection=not_long_and_short,
    ),
    Row(
        "bachelier",
        "A normal distribution with the mean and variance of the sum.",
        valued_by(bachelier.bachelier, bachelier.pairwise_greeks),
        ("spread", "basket", "vanilla"),
        CURVES,
        exercises=("european",),
        assets=(1, 50),
        objection=bachelier.not_a_sum,
    ),
    _MONTE_CARLO,
    replace(
        _MONTE_CARLO,
        summary="Monte Carlo for a one-touch, watched continuously by Brownian bridges.",
        products=("digital",),
        honours=ONE_ASSET_PATHS - {Feature.BARRIER},
        exercises=("american",),
        assets=(1, 1),
    ),
)
