"""Quasi-Monte Carlo, for European options that no formula or grid takes."""

from collections.abc import Callable
from functools import partial

from engines.job import FREE, Cost, OptionJob
from engines.methods.monte_carlo.quasi import default_share, least_cost, price_by_simulation
from engines.methods.monte_carlo.stepped import stepped_cost, stepped_monte_carlo
from engines.methods.terminated import terminated
from engines.registry.features import DETERMINISTIC, Feature
from engines.registry.row import OPTIONS, Row
from engines.risk.chain_rule import Pricer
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


def _unless_terminated(price: Pricer, job: OptionJob) -> Valuation:
    return terminated(job, partial(_unless_terminated, price)) or price(job)


def _unless_expired(cost: Callable[[OptionJob], Cost], job: OptionJob) -> Cost:
    return cost(job) if job.contract.expiry else FREE


_simulation = partial(
    Row,
    products=OPTIONS,
    honours=SIMULATED,
    exercises=("european",),
    assets=(1, 50),
    finds_buckets=True,
)

ROWS = (
    _simulation(
        "auto",
        "Scrambled Sobol paths, for any European option in any market.",
        partial(_unless_terminated, price_by_simulation),
        parameters=("tolerance",),
        cost=partial(_unless_expired, least_cost),
        least_share=default_share,
    ),
)
# It follows the published rows of its name, which take what needs no steps through time.
STEPPED = _simulation(
    "monte_carlo",
    "Plain Monte Carlo in steps, for any European option in any market.",
    partial(_unless_terminated, stepped_monte_carlo),
    parameters=("paths", "seed"),
    cost=partial(_unless_expired, stepped_cost),
)
