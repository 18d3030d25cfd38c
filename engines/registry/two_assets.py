"""The finite-difference grid for two assets."""

from engines.registry.row import Row

ROWS: tuple[Row, ...] = ()
