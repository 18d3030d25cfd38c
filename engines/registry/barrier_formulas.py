"""Formulas for barriers beyond the textbook's single one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from engines.job import OptionJob
from engines.methods.analytic.barrier import price_closed_form, why_no_closed_form
from engines.methods.analytic.expiry_barrier import (
    MOST_ASSETS,
    price_expiry_barrier,
    why_not_at_expiry,
)
from engines.methods.analytic.outside_barrier import (
    price_outside_barrier,
    why_not_an_outside_barrier,
)
from engines.methods.analytic.pieces import has_pieces
from engines.products.payoffs import WeightedSum
from engines.registry.features import DETERMINISTIC, Feature, features_of
from engines.registry.row import ON_SEVERAL, Row

_formula = partial(Row, "auto", exercises=("european",), parameters=("tolerance",))
_BARRIERS = frozenset({Feature.BARRIERS})


def _objection(why_not: Callable[[OptionJob], str | None], job: OptionJob) -> str | None:
    """A job without barriers is told what else stands in its way, which says more."""
    if job.contract.barriers:
        return why_not(job)
    if features_of(job):
        return None  # the row honours none of them, and names them
    if isinstance(job.contract.payoff, WeightedSum) and not has_pieces(job.contract.payoff):
        return "a sum of two assets and a strike, or of more assets, has no closed form"
    return "it needs barriers"


_FORMULAS = (
    _formula(
        "Barriers that are watched only at expiry, as sums of normal probabilities.",
        price_expiry_barrier,
        ("vanilla", *ON_SEVERAL),
        DETERMINISTIC | _BARRIERS,
        assets=(1, MOST_ASSETS),
        objection=why_not_at_expiry,
        finds_buckets=True,
    ),
    _formula(
        "Double barriers (Ikeda-Kunitomo, Hui) and binary barriers (Reiner-Rubinstein).",
        price_closed_form,
        ("vanilla", "digital"),
        _BARRIERS,
        objection=partial(_objection, why_no_closed_form),
    ),
    _formula(
        "Outside barriers (Heynen-Kat).",
        price_outside_barrier,
        ("spread", "basket", "digital"),
        _BARRIERS,
        assets=(2, 3),
        objection=partial(_objection, why_not_an_outside_barrier),
    ),
)
ROWS = (*_FORMULAS, *(replace(row, name="closed_form", parameters=()) for row in _FORMULAS))
