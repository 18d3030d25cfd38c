"""What `auto` runs on one asset when a barrier, a dividend or a digital's exercise matters."""

from engines.job import OptionJob
from engines.methods.analytic.barrier import price_closed_form, why_no_closed_form
from engines.methods.analytic.european import price_european
from engines.methods.one_asset.breached import settle_breached, settle_expired
from engines.methods.one_asset.refinement import price_on_grid
from engines.products.one_asset import dividends_due
from engines.products.payoffs import Digital
from engines.valuation import Valuation


def needs_one_asset(job: OptionJob) -> bool:
    """Whether the job has a barrier, cash dividends, or a one-asset digital with early exercise."""
    option = job.contract
    early_digital = isinstance(option.payoff, Digital) and option.exercise != "european"
    return len(job.market.assets) == 1 and (
        option.barrier is not None or early_digital or bool(dividends_due(job))
    )


def price_one_asset(job: OptionJob) -> Valuation:
    """Value a vanilla, barrier or digital on one asset, by a formula if one is exact."""
    if settled := settle_breached(job, price_one_asset) or settle_expired(job):
        return settled
    if job.contract.exercise == "european" and not needs_one_asset(job):
        return price_european(job)
    return price_on_grid(job) if why_no_closed_form(job) else price_closed_form(job)
