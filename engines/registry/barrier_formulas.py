"""Formulas for barriers beyond the textbook's single one."""

from dataclasses import replace
from functools import partial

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
from engines.registry.features import DETERMINISTIC, Feature
from engines.registry.row import ON_SEVERAL, Row

_formula = partial(
    Row, "auto", exercises=("european",), parameters=("tolerance",), needs=Feature.BARRIERS
)
_BARRIERS = frozenset({Feature.BARRIERS})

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
        objection=why_no_closed_form,
    ),
    _formula(
        "Outside barriers (Heynen-Kat).",
        price_outside_barrier,
        ("spread", "basket", "digital"),
        _BARRIERS,
        assets=(2, 3),
        objection=why_not_an_outside_barrier,
    ),
)
ROWS = (*_FORMULAS, *(replace(row, name="closed_form", parameters=()) for row in _FORMULAS))
