"""`auto` under each model, and the exact methods that it chooses among."""

from functools import partial

from engines.job import OptionJob
from engines.methods.analytic.barrier import why_no_closed_form
from engines.methods.analytic.european import price_european
from engines.methods.analytic.orthant import why_no_orthants
from engines.methods.auto import needs_one_asset, price_auto, price_one_asset
from engines.methods.stochastic_correlation.auto import price_stochastic_correlation
from engines.products.payoffs import WeightedSum
from engines.registry.features import CURVES, ONE_ASSET_PATHS, Feature
from engines.registry.row import ON_ONE_ASSET, ON_SEVERAL, Row

_MOST_LATTICE_ASSETS = 5
_auto = partial(Row, "auto", parameters=("tolerance",))
_exact = partial(Row, exercises=("european",))


def _has_a_simpler_route(job: OptionJob) -> str | None:
    return None if needs_one_asset(job) else "it has no barrier, touch or cash dividend"


def _not_closed_form(job: OptionJob) -> str | None:
    payoff = job.contract.payoff
    if isinstance(payoff, WeightedSum) and sum(map(bool, (*payoff.weights, payoff.strike))) > 2:
        return "a sum of two assets and a strike, or of more assets, has no closed form"
    return why_no_orthants(job)


def _not_a_sum(job: OptionJob) -> str | None:
    return (
        None if isinstance(job.contract.payoff, WeightedSum) else "this average has a closed form"
    )


def _beyond_the_lattice(job: OptionJob) -> str | None:
    option, is_large = job.contract, len(job.market.assets) > _MOST_LATTICE_ASSETS
    if is_large and option.exercise != "european" and isinstance(option.payoff, WeightedSum):
        return f"early exercise on an arithmetic sum takes at most {_MOST_LATTICE_ASSETS} assets"
    return why_no_orthants(job)


ROWS = (
    _auto(
        "Reiner-Rubinstein where it is exact; else an extrapolated finite-difference grid.",
        price_one_asset,
        ON_ONE_ASSET,
        ONE_ASSET_PATHS,
        objection=_has_a_simpler_route,
    ),
    _auto(
        "Closed forms, quadrature or Sobol points when European; else the integral equation of "
        "the exercise boundary, or the decoupled lattice.",
        price_auto,
        ("vanilla", *ON_SEVERAL),
        CURVES,
        assets=(1, 50),
        objection=_beyond_the_lattice,
    ),
    _auto(
        "Constant-correlation prices mixed over the average correlation; else a lattice.",
        price_stochastic_correlation,
        ON_SEVERAL,
        CURVES,
        ("stochastic_correlation",),
        assets=(2, 2),
    ),
    _exact(
        "closed_form",
        "Reiner and Rubinstein's barrier formulas.",
        price_one_asset,
        ("barrier", "vanilla"),
        frozenset({Feature.BARRIER}),
        objection=why_no_closed_form,
    ),
    _exact(
        "closed_form",
        "Reiner and Rubinstein's one-touch formula.",
        price_one_asset,
        ("digital",),
        frozenset({Feature.ONE_TOUCH}),
        exercises=("american",),
        objection=why_no_closed_form,
    ),
    _exact(
        "closed_form",
        "Black-Scholes, Margrabe, Stulz, Johnson, Heynen-Kat, and geometric and log baskets.",
        price_european,
        ("vanilla", *ON_SEVERAL),
        CURVES,
        assets=(1, 50),
        objection=_not_closed_form,
    ),
    _exact(
        "quadrature",
        "One factor in closed form and the others by Gauss rules (Pearson; Choi).",
        price_european,
        ("spread", "basket"),
        CURVES,
        assets=(2, 5),
        objection=_not_a_sum,
    ),
)
