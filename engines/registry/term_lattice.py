"""The lattice, where forwards and covariances change with time."""

from engines.job import OptionJob
from engines.methods.lattice.term_structures import price_with_term_structures
from engines.products.payoffs import Geometric, LogSum
from engines.registry.features import DETERMINISTIC
from engines.registry.row import ON_SEVERAL, Row

_MOST_ASSETS = 5


def _has_too_many_assets(job: OptionJob) -> str | None:
    is_one_index = isinstance(job.contract.payoff, Geometric | LogSum)
    if is_one_index or len(job.market.assets) <= _MOST_ASSETS:
        return None
    return f"early exercise on an arithmetic sum takes at most {_MOST_ASSETS} assets"


ROWS = (
    Row(
        "auto",
        "The decoupled lattice, with term structures, proportional dividends and currencies.",
        price_with_term_structures,
        ON_SEVERAL,
        DETERMINISTIC,
        exercises=("bermudan", "american"),
        assets=(2, 50),
        parameters=("tolerance",),
        objection=_has_too_many_assets,
        finds_buckets=True,
    ),
)
