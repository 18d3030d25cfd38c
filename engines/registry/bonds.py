"""The rows for convertibles, and the clauses that not every one of them honours."""

from enum import StrEnum
from functools import partial

from engines.methods.finite_difference.method import price_on_grid
from engines.methods.trees.convertible import price_tree, tree_cost
from engines.registry.clauses import Clause
from engines.registry.features import CURVES, DETERMINISTIC, Feature
from engines.registry.row import ONE_FACTOR, TWO_FACTOR, Row

_TEXTBOOK: frozenset[StrEnum] = CURVES | {Feature.CASH_DIVIDENDS, Feature.CREDIT} | set(Clause)
# These need the grid's lines, which a second factor takes for its short rates.
_ONE_FACTOR_ONLY = {Clause.NOTICE, Clause.RESETS, Clause.PROTECTION}
_GRID_ONLY = _ONE_FACTOR_ONLY | {Clause.CONTINGENT_CONVERSION, Clause.MAKE_WHOLE, Clause.MANDATORY}
_grid = partial(
    Row,
    "auto",
    "A finite-difference grid with every event on it, refined and extrapolated",
    price_on_grid,
    ("convertible",),
    parameters=("tolerance",),
    finds_buckets=True,
)
_tree = partial(
    Row,
    price=price_tree,
    products=("convertible",),
    honours=_TEXTBOOK - _GRID_ONLY,
    parameters=("steps",),
    cost=tree_cost,
)

ROWS = (
    _grid(_TEXTBOOK | DETERMINISTIC | {Feature.SURFACE}, ONE_FACTOR),
    _grid(
        (_TEXTBOOK | DETERMINISTIC) - {Feature.QUANTO, Feature.COMPOSITE} - _ONE_FACTOR_ONLY,
        TWO_FACTOR,
    ),
    _tree(
        "crr",
        "Cox, Ross and Rubinstein's tree, with default or a spread on the cash part",
        models=ONE_FACTOR,
    ),
    _tree(
        "product_of_trees",
        "A binomial stock joined to a lognormal short-rate tree that fits the curve",
        models=TWO_FACTOR,
    ),
)
