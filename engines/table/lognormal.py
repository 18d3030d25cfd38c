"""What `auto` runs under the lognormal model."""

from engines.table.row import Row

ROWS: tuple[Row, ...] = ()
