"""The table that says which method serves which contract and model."""

from engines.registry import (
    averages,
    barrier_formulas,
    bonds,
    general,
    markets,
    published,
    simulation,
    term_lattice,
    two_assets,
)
from engines.registry.mixture import state_by_state
from engines.registry.row import Row

# Of the rows with one name, the first that serves a job takes it, so the quickest come first.
_OWN_ROWS = (
    *general.ROWS,
    *barrier_formulas.ROWS,
    *averages.ROWS,
    *markets.ROWS,
    *term_lattice.ROWS,
    *two_assets.ROWS,
    *simulation.ROWS,
    *published.ROWS,
    simulation.STEPPED,
    *bonds.ROWS,
)
_LOGNORMAL = [row for row in _OWN_ROWS if row.models == ("lognormal",)]
TABLE: tuple[Row, ...] = (
    *_OWN_ROWS,
    state_by_state([row for row in _LOGNORMAL if row.name == "auto"]),
    *(state_by_state([row]) for row in _LOGNORMAL if row.name != "auto"),
)
