"""The table that says which method serves which contract and model."""

from engines.registry import convertibles, lognormal, models, one_asset, textbook
from engines.registry.row import Row

TABLE: tuple[Row, ...] = (
    *one_asset.ROWS,
    *lognormal.ROWS,
    *textbook.ROWS,
    *models.ROWS,
    *convertibles.ROWS,
)
