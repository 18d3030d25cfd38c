"""What `auto` runs under stochastic correlation."""

from dataclasses import replace

import numpy as np

from engines.core.job import OptionJob
from engines.core.models import Lognormal
from engines.core.payoffs import Rainbow, WeightedSum
from engines.core.valuation import Valuation
from engines.lognormal import price_auto
from engines.stochastic_correlation.early_exercise import price_on_lattice
from engines.stochastic_correlation.european import price_by_averaging
from engines.stochastic_correlation.greeks import NO_MODEL_RISK
from engines.stochastic_correlation.process import STUCK, is_stuck


def price_stochastic_correlation(job: OptionJob) -> Valuation:
    is_certain = job.contract.expiry == 0 or not job.market.vols.any()
    if is_certain or is_stuck(job):
        constant = price_auto(replace(job, model=Lognormal()))
        greeks = replace(constant.greeks, model=NO_MODEL_RISK)
        return replace(constant, greeks=greeks, warnings=() if is_certain else (STUCK,))
    return price_by_averaging(job) if _is_held_to_expiry(job) else price_on_lattice(job)


def _is_held_to_expiry(job: OptionJob) -> bool:
    """True if there is no earlier date, or the payoff is convex and no term loses by waiting."""
    option, market, payoff = job.contract, job.market, job.contract.payoff
    if option.exercise == "european" or len(option.exercise_times) == 1:
        return True
    if isinstance(payoff, WeightedSum):
        legs = np.array(payoff.weights)
    elif isinstance(payoff, Rainbow) and payoff.on_max == (payoff.sign > 0):
        legs = np.ones(2)
    else:
        return False
    starts = [0.0, *(time for time in market.rate.times if time < option.expiry)]
    rates = np.array([market.rate.forward(time) for time in starts])[:, None]
    yields = np.where(market.is_stock, market.yields, rates)
    return bool(
        (payoff.sign * legs * yields <= 0).all()
        and (payoff.sign * payoff.strike * rates >= 0).all()
    )
