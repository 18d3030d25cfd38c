"""Methods for convertible bonds."""

from engines.table.row import Row

ROWS: tuple[Row, ...] = ()
