"""Published trees and formulas."""

from dataclasses import replace
from functools import partial

from engines.methods.approximations import bachelier, double_quadrature
from engines.methods.approximations.formula import valued_by
from engines.methods.approximations.two_legs import bjerksund_stensland, kirk, not_long_and_short
from engines.methods.monte_carlo.method import monte_carlo, monte_carlo_cost
from engines.methods.trees import volatility_stabilised as stabilised
from engines.methods.trees.adaptive_mesh import adaptive_mesh_cost, price_adaptive_mesh
from engines.methods.trees.beg import beg
from engines.methods.trees.correlation import hull_cost, price_hull
from engines.methods.trees.crr import crr
from engines.methods.trees.decoupled import decoupled, rubinstein
from engines.methods.trees.hull import hull
from engines.methods.trees.kamrad_ritchken import kamrad_ritchken
from engines.methods.trees.method import TreeMethod
from engines.methods.trees.multinomial import multinomial
from engines.methods.trees.product_of_trees import product_of_trees
from engines.methods.trees.rendleman_bartter import jarrow_rudd, rendleman_bartter
from engines.registry.features import CURVES, ONE_ASSET_PATHS, Feature
from engines.registry.row import ON_ONE_ASSET, ON_SEVERAL, OPTIONS, Row


def _tree(name: str, summary: str, method: TreeMethod, assets: tuple[int, int] = (1, 1)) -> Row:
    return Row(
        name,
        summary,
        method.price,
        {(1, 1): ON_ONE_ASSET, (2, 2): ON_SEVERAL}.get(assets, OPTIONS),
        ONE_ASSET_PATHS if assets[0] == 1 else CURVES,
        assets=assets,
        parameters=("steps", *method.parameters),
        cost=method.cost,
    )


_formula = partial(Row, honours=CURVES, exercises=("european",), assets=(2, 2))
_spread_formula = partial(_formula, products=("spread", "basket"), objection=not_long_and_short)
_simulation = partial(Row, "monte_carlo", parameters=("paths", "seed"), cost=monte_carlo_cost)

ROWS = (
    Row(
        "adaptive_mesh",
        "Figlewski and Gao's trinomial tree, with finer meshes at the barrier and the strike.",
        price_adaptive_mesh,
        ON_ONE_ASSET,
        ONE_ASSET_PATHS,
        parameters=("steps", "levels"),
        cost=adaptive_mesh_cost,
    ),
    _tree("crr", "Cox, Ross and Rubinstein's binomial tree.", TreeMethod(crr)),
    _tree("jarrow_rudd", "The binomial tree with equal probabilities.", TreeMethod(jarrow_rudd)),
    _tree(
        "rendleman_bartter",
        "The binomial tree with an up probability of 1 / (1 + skew^2).",
        TreeMethod(rendleman_bartter, ("skew",)),
    ),
    _tree(
        "multinomial",
        "3, 5, 6 or 7 equally spaced branches that match the normal's moments.",
        TreeMethod(multinomial, ("branches",)),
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
    replace(
        _tree(
            "volatility_stabilised",
            "A tree with one axis for exchange options and geometric and log baskets "
            "(Herath, Kumar).",
            TreeMethod(stabilised.volatility_stabilised, pose=stabilised.one_factor),
            (1, 50),
        ),
        products=("spread", "basket", *ON_ONE_ASSET),
        objection=stabilised.not_one_factor,
    ),
    Row(
        "hull",
        "Escobar, Götz, Seco and Zagst's tree with twelve branches.",
        price_hull,
        ON_SEVERAL,
        CURVES,
        ("stochastic_correlation",),
        assets=(2, 2),
        parameters=("steps",),
        cost=hull_cost,
    ),
    _formula(
        "double_quadrature",
        "Numerical integration of the payoff over both assets.",
        valued_by(double_quadrature.double_quadrature),
        ON_SEVERAL,
        cost=double_quadrature.cost,
    ),
    _spread_formula("kirk", "Kirk's approximation for a spread of two legs.", valued_by(kirk)),
    _spread_formula(
        "bjerksund_stensland",
        "Bjerksund and Stensland's lower bound for a spread of two legs.",
        valued_by(bjerksund_stensland),
    ),
    _formula(
        "bachelier",
        "A normal distribution with the mean and variance of the sum.",
        valued_by(bachelier.bachelier, bachelier.pairwise_greeks),
        ("spread", "basket", "vanilla"),
        assets=(1, 50),
        objection=bachelier.not_a_sum,
    ),
    _simulation(
        "Plain Monte Carlo, with its standard error.",
        monte_carlo,
        OPTIONS,
        ONE_ASSET_PATHS - {Feature.ONE_TOUCH},
        exercises=("european",),
        assets=(1, 50),
    ),
    _simulation(
        "Monte Carlo for a one-touch, watched continuously by Brownian bridges.",
        monte_carlo,
        ("digital",),
        ONE_ASSET_PATHS - {Feature.BARRIER},
        exercises=("american",),
    ),
)
