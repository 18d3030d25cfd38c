"""Exact routes and the fast lattice, for options without barriers or cash dividends."""

from typing import Any

import numpy as np

from engines.job import Job, Method, OptionJob
from engines.market import Asset, Curve, Market
from engines.methods.analytic.european import price_european
from engines.methods.auto import price_auto
from engines.products.option import Exercise, Option
from engines.products.payoffs import Digital, Payoff, Rainbow, WeightedSum
from engines.registry.features import CURVES
from engines.registry.row import Row

_PRODUCTS = ("vanilla", "spread", "rainbow", "basket", "digital")
_MOST_LATTICE_ASSETS = 5


def _not_closed_form(job: OptionJob) -> str | None:
    payoff = job.contract.payoff
    if isinstance(payoff, WeightedSum) and sum(map(bool, (*payoff.weights, payoff.strike))) > 2:
        return "a sum of two assets and a strike, or of more assets, has no closed form"
    return None


def _not_a_small_sum(job: OptionJob) -> str | None:
    is_sum = isinstance(job.contract.payoff, WeightedSum)
    return None if is_sum else "this average has a closed form"


def _beyond_the_lattice(job: OptionJob) -> str | None:
    option, count = job.contract, len(job.market.assets)
    if option.exercise == "european":
        return None
    if isinstance(option.payoff, WeightedSum) and count > _MOST_LATTICE_ASSETS:
        return f"early exercise on an arithmetic sum takes at most {_MOST_LATTICE_ASSETS} assets"
    return None


def _samples() -> list[Job[Any]]:
    def sample(payoff: Payoff, assets: int, exercise: Exercise = "european") -> OptionJob:
        market = Market(Curve.flat(0.05), (Asset(1.0, 0.3, 0.1),) * assets, np.eye(assets))
        times = (0.5, 1.0) if exercise == "bermudan" else ()
        option = Option(payoff, 1.0, exercise, times)
        return Job("basket", option, market, method=Method(tolerance=0.1))

    return [
        sample(WeightedSum(1, 0.1, (1.0, -1.0)), 2),
        sample(WeightedSum(1, 0.0, (1.0, -1.0, -0.1)), 3),
        sample(Digital((1.0,), (1,)), 1),
        sample(WeightedSum(1, 1.0, (1 / 6,) * 6), 6),
        sample(Rainbow(1, 1.0, on_max=True), 2, "american"),
        sample(Digital((1.0, 1.0), (1, 1)), 2, "bermudan"),
    ]


ROWS = (
    Row(
        "auto",
        "Closed forms, quadrature or Sobol points when European; else the decoupled lattice.",
        price_auto,
        _PRODUCTS,
        CURVES,
        assets=(1, 50),
        parameters=("tolerance",),
        objection=_beyond_the_lattice,
        samples=_samples,
    ),
    Row(
        "closed_form",
        "Black-Scholes, Margrabe, Stulz, Johnson, Heynen-Kat, and geometric and log baskets.",
        price_european,
        _PRODUCTS,
        CURVES,
        exercises=("european",),
        assets=(1, 50),
        objection=_not_closed_form,
    ),
    Row(
        "quadrature",
        "One factor in closed form and the others by Gauss rules (Pearson; Choi).",
        price_european,
        ("spread", "basket"),
        CURVES,
        exercises=("european",),
        assets=(2, 5),
        objection=_not_a_small_sum,
    ),
)
