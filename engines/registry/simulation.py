"""Quasi-Monte Carlo, for European options that no formula or grid takes."""

from engines.job import FREE, OptionJob
from engines.methods.monte_carlo.quasi import default_share, least_cost, price_by_simulation
from engines.methods.terminated import terminated
from engines.registry.features import DETERMINISTIC, Feature
from engines.registry.row import OPTIONS, Row
from engines.valuation import Valuation

SIMULATED = DETERMINISTIC | {
    Feature.SURFACE,
    Feature.COMPOSITE_SURFACE,
    Feature.NORMAL,
    Feature.CASH_DIVIDENDS,
    Feature.CASH_DIVIDENDS_ON_SEVERAL,
    Feature.BARRIER,
    Feature.BARRIERS,
    Feature.AVERAGING,
}


def _price(job: OptionJob) -> Valuation:
    return terminated(job, _price) or price_by_simulation(job)


ROWS = (
    Row(
        "auto",
        "Scrambled Sobol paths, for any European option in any market.",
        _price,
        OPTIONS,
        SIMULATED,
        exercises=("european",),
        assets=(1, 50),
        parameters=("tolerance",),
        cost=lambda job: least_cost(job) if job.contract.expiry else FREE,
        finds_buckets=True,
        least_share=default_share,
    ),
)
