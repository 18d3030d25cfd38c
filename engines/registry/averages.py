"""Formulas for options on averages."""

from engines.registry.row import Row

ROWS: tuple[Row, ...] = ()
