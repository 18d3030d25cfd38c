"""Methods for stochastic correlation and normal mixtures."""

from engines.table.row import Row

ROWS: tuple[Row, ...] = ()
