"""Methods on one asset that watch barriers and pay cash dividends."""

from engines.table.row import Row

ROWS: tuple[Row, ...] = ()
