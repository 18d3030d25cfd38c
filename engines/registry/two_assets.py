"""The finite-difference grid for two assets."""

from engines.methods.finite_difference.two_assets.grid import price_two_assets
from engines.registry.features import DETERMINISTIC, Feature
from engines.registry.row import ON_SEVERAL, Row

_LEAST_SHARE = 5e-5
_MARKETS = DETERMINISTIC | {Feature.SURFACE, Feature.NORMAL, Feature.CASH_DIVIDENDS_ON_SEVERAL}

ROWS: tuple[Row, ...] = (
    Row(
        "auto",
        "An extrapolated alternating-direction grid for two assets.",
        price_two_assets,
        ON_SEVERAL,
        _MARKETS | {Feature.BARRIERS},
        assets=(2, 2),
        parameters=("tolerance",),
        finds_buckets=True,
        least_share=lambda _: _LEAST_SHARE,
    ),
)
