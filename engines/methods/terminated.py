"""Options that need no method, because their fate is decided today."""

from collections.abc import Callable
from dataclasses import replace

from engines.job import OptionJob
from engines.methods.analytic.european import price_european
from engines.methods.one_asset.breached import settle_breached, settle_expired
from engines.products.option import Option
from engines.valuation import Valuation


def settled(job: OptionJob, price_vanilla: Callable[[OptionJob], Valuation]) -> Valuation | None:
    """The value if the barrier is breached or the option expires today, and otherwise None."""
    if breached := settle_breached(job, price_vanilla):
        return breached
    if job.contract.barrier:
        return settle_expired(job)
    return paid_today(job) if job.contract.expiry == 0 else None


def paid_today(job: OptionJob) -> Valuation:
    """The payoff at today's spots, with its Greeks."""
    expired = replace(job, contract=Option(job.contract.payoff, 0.0))
    return replace(price_european(expired), error_estimate=0.0, converged=True)
