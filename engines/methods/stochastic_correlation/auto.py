"""What `auto` runs under stochastic correlation."""

from dataclasses import replace

from engines.job import OptionJob
from engines.methods.auto import price_auto
from engines.methods.lattice.early_exercise import waiting_never_loses
from engines.methods.stochastic_correlation.early_exercise import price_on_lattice
from engines.methods.stochastic_correlation.european import price_by_averaging
from engines.models.correlation import NO_MODEL_RISK, STUCK, is_stuck
from engines.models.options import Lognormal
from engines.models.terms import terms_of
from engines.products.payoffs import Digital
from engines.valuation import Valuation


def price_stochastic_correlation(job: OptionJob) -> Valuation:
    is_certain = not job.market.variances(job.contract.expiry).any()
    if is_certain or is_stuck(job):
        constant = price_auto(replace(job, model=Lognormal()))
        greeks = replace(constant.greeks, model=NO_MODEL_RISK)
        warnings = constant.warnings if is_certain else (STUCK, *constant.warnings)
        return replace(constant, greeks=greeks, warnings=warnings)
    return price_by_averaging(job) if _is_held_to_expiry(job) else price_on_lattice(job)


def _is_held_to_expiry(job: OptionJob) -> bool:
    option, market = job.contract, job.market
    if option.exercise == "european" or len(option.exercise_times) == 1:
        return True
    if isinstance(option.payoff, Digital):
        return False
    # A geometric basket's growth depends on the correlation, which may go anywhere.
    extremes = (replace(job, market=market.with_correlation(0, 1, value)) for value in (-1, 1))
    terms = terms_of(option.payoff, market.spots)
    return all(
        waiting_never_loses(each, terms, terms.dynamics(each.market, option.expiry))
        for each in extremes
    )
