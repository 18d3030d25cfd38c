"""Formulas for options on averages."""

from dataclasses import replace
from functools import partial

from engines.methods.analytic.average import (
    price_fixed_average,
    price_lognormal_average,
    price_normal_average,
    why_no_lognormal_average,
    why_no_normal_average,
    why_not_fixed,
)
from engines.registry.features import CURVES, DETERMINISTIC, Feature
from engines.registry.row import Row
from engines.registry.simulation import SIMULATED

_SUMS = ("vanilla", "spread", "basket")
_auto = partial(
    Row,
    "auto",
    exercises=("european",),
    assets=(1, 50),
    parameters=("tolerance",),
    finds_buckets=True,
    needs=Feature.AVERAGING,
)
_FORMULAS = (
    _auto(
        "A known payment, once an average is wholly fixed.",
        price_fixed_average,
        (*_SUMS, "rainbow"),
        SIMULATED - {Feature.BARRIER, Feature.BARRIERS},
        objection=why_not_fixed,
    ),
    _auto(
        "Bachelier's formula, for averages under normal volatility.",
        price_normal_average,
        _SUMS,
        CURVES | {Feature.AVERAGING, Feature.NORMAL, Feature.QUANTO, Feature.VOL_CURVE},
        objection=why_no_normal_average,
    ),
)

ROWS = (
    *_FORMULAS,
    *(replace(row, name="closed_form", parameters=()) for row in _FORMULAS),
    _auto(
        "An average as a sum of lognormal terms: one factor exactly, the rest by Sobol points.",
        price_lognormal_average,
        _SUMS,
        DETERMINISTIC | {Feature.AVERAGING},
        objection=why_no_lognormal_average,
    ),
)
