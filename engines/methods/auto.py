"""What `auto` runs for an option under the lognormal model."""

from engines.job import OptionJob
from engines.methods.analytic.barrier import price_closed_form, why_no_closed_form
from engines.methods.analytic.european import price_european
from engines.methods.boundary.method import price_by_boundary
from engines.methods.finite_difference.method import price_on, price_on_grid
from engines.methods.finite_difference.normal_grid import NormalGrid
from engines.methods.lattice.digital import price_bermudan_digital
from engines.methods.lattice.early_exercise import price_early_exercise, waiting_never_loses
from engines.methods.terminated import terminated
from engines.models.terms import terms_of
from engines.products.payoffs import Digital
from engines.valuation import Valuation


def price_auto(job: OptionJob) -> Valuation:
    option = job.contract
    if needs_one_asset(job):
        return price_one_asset(job)
    only_at_expiry = option.expiry == 0 or option.exercise_times == (option.expiry,)
    if option.exercise == "european" or only_at_expiry:
        return price_european(job)
    if isinstance(option.payoff, Digital):
        return price_bermudan_digital(job)
    terms = terms_of(option.payoff, job.market.spots)
    dynamics = terms.dynamics(job.market, option.expiry)
    if by_boundary := price_by_boundary(job, terms, dynamics):
        return by_boundary
    if waiting_never_loses(job, terms, dynamics):
        return price_european(job)
    return price_early_exercise(job, terms, dynamics)


def needs_one_asset(job: OptionJob) -> bool:
    """Whether the job has a barrier, cash dividends, or a one-asset digital with early exercise."""
    option, assets = job.contract, job.market.assets
    return len(assets) == 1 and (
        option.barrier is not None
        or option.barriers is not None
        or (isinstance(option.payoff, Digital) and option.exercise != "european")
        or bool(assets[0].dividends_until(option.expiry))
    )


def price_one_asset(job: OptionJob) -> Valuation:
    """Value a vanilla, barrier or digital on one asset, by a formula if one is exact."""
    if decided := terminated(job, price_one_asset):
        return decided
    if not job.market.is_textbook or job.contract.barriers:
        return price_on_grid(job)
    if job.contract.exercise == "european" and not needs_one_asset(job):
        return price_european(job)
    return price_on_grid(job) if why_no_closed_form(job) else price_closed_form(job)


def price_normal_sum(job: OptionJob) -> Valuation:
    return terminated(job, price_normal_sum) or price_on(NormalGrid(job))
