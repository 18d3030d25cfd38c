"""Quasi-Monte Carlo, for European options that no formula or grid takes."""

from engines.registry.row import Row

ROWS: tuple[Row, ...] = ()
