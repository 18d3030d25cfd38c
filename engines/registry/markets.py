"""What `auto` runs in markets, and on terms, that have no textbook equivalent. The first fits."""

from dataclasses import replace
from functools import partial

from engines.methods.analytic.bachelier import price_bachelier, why_not_bachelier
from engines.methods.analytic.smile import price_on_smile, why_not_on_the_smile
from engines.methods.auto import price_normal_sum, price_one_asset
from engines.methods.finite_difference.normal_grid import why_not_a_normal_sum
from engines.registry.features import CURVES, DETERMINISTIC, ONE_ASSET_PATHS, Feature
from engines.registry.row import ON_ONE_ASSET, OPTIONS, Row

_NORMAL = CURVES | {Feature.NORMAL, Feature.QUANTO}
_OWN_FORWARD = DETERMINISTIC - {Feature.QUANTO, Feature.COMPOSITE, Feature.VOL_CURVE}
_auto = partial(Row, "auto", parameters=("tolerance",), finds_buckets=True)


def _also_by_name(formula: Row) -> tuple[Row, Row]:
    return formula, replace(formula, name="closed_form", parameters=())


_formula = partial(_auto, exercises=("european",))

ROWS = (
    *_also_by_name(
        _formula(
            "Bachelier's formula, under normal volatility.",
            price_bachelier,
            ("vanilla", "spread", "basket", "digital"),
            _NORMAL | {Feature.VOL_CURVE},
            assets=(1, 50),
            objection=why_not_bachelier,
            needs=Feature.NORMAL,
        )
    ),
    *_also_by_name(
        _formula(
            "The fitted surface's own price.",
            price_on_smile,
            ("vanilla", "digital"),
            _OWN_FORWARD | {Feature.SURFACE, Feature.CASH_DIVIDENDS},
            objection=why_not_on_the_smile,
            needs=Feature.SURFACE,
        )
    ),
    _auto(
        "An extrapolated finite-difference grid for one normal asset, or a sum of them.",
        price_normal_sum,
        tuple(product for product in OPTIONS if product != "rainbow"),
        _NORMAL | {Feature.VOL_CURVE, Feature.BARRIER, Feature.BARRIERS, Feature.ONE_TOUCH},
        assets=(1, 5),
        objection=why_not_a_normal_sum,
        needs=Feature.NORMAL,
    ),
    _auto(
        "An extrapolated finite-difference grid for one asset.",
        price_one_asset,
        ON_ONE_ASSET,
        ONE_ASSET_PATHS | DETERMINISTIC | {Feature.SURFACE, Feature.BARRIERS},
    ),
)
