"""The lattice, where forwards and covariances change with time."""

from engines.registry.row import Row

ROWS: tuple[Row, ...] = ()
