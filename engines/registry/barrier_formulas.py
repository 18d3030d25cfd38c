"""Formulas for barriers beyond the textbook's single one."""

from engines.registry.row import Row

ROWS: tuple[Row, ...] = ()
