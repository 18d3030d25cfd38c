"""What `auto` runs for an option under the lognormal model."""

from engines.job import OptionJob
from engines.methods.analytic.european import price_european
from engines.methods.lattice.digital import price_bermudan_digital
from engines.methods.lattice.early_exercise import price_early_exercise, waiting_never_loses
from engines.methods.one_asset.auto import needs_one_asset, price_one_asset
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
    if waiting_never_loses(job, terms, dynamics):
        return price_european(job)
    return price_early_exercise(job, terms, dynamics)
