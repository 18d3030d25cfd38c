"""The table that says which method serves which contract and model."""

from engines.registry import general, published
from engines.registry.mixture import state_by_state
from engines.registry.row import Row

_OWN_ROWS = (*general.ROWS, *published.ROWS)
_FOR_MIXTURES = (row for row in _OWN_ROWS if row.models == ("lognormal",) and row.name != "auto")
TABLE: tuple[Row, ...] = (*_OWN_ROWS, *map(state_by_state, _FOR_MIXTURES))
