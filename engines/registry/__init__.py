"""The table that says which method serves which contract and model."""

from engines.registry import bonds, general, published
from engines.registry.mixture import state_by_state
from engines.registry.row import Row

_OWN_ROWS = (*general.ROWS, *published.ROWS, *bonds.ROWS)
_LOGNORMAL = [row for row in _OWN_ROWS if row.models == ("lognormal",)]
TABLE: tuple[Row, ...] = (
    *_OWN_ROWS,
    state_by_state([row for row in _LOGNORMAL if row.name == "auto"]),
    *(state_by_state([row]) for row in _LOGNORMAL if row.name != "auto"),
)
