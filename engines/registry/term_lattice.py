"""The lattice, where forwards and covariances change with time."""

from engines.job import OptionJob
from engines.methods.lattice.term_structures import price_with_term_structures
from engines.products.payoffs import Geometric, LogSum, Rainbow
from engines.registry.features import DETERMINISTIC
from engines.registry.row import ON_SEVERAL, Row

_MOST_ASSETS = 5


def _objection(job: OptionJob) -> str | None:
    payoff, count = job.contract.payoff, len(job.market.assets)
    if count > _MOST_ASSETS and not isinstance(payoff, Geometric | LogSum):
        return f"early exercise on an arithmetic sum takes at most {_MOST_ASSETS} assets"
    is_ridged = isinstance(payoff, Rainbow) and payoff.on_max == (payoff.sign < 0)
    if is_ridged and count == 2 and job.contract.exercise == "american":
        return "it is exercised where the two assets meet, which the two-asset grid follows better"
    return None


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
        objection=_objection,
        finds_buckets=True,
    ),
)
