"""The fastest exact route for each European payoff."""

import math

from engines.analytic.black import certain, exchange
from engines.analytic.digital import digital
from engines.analytic.log_basket import log_basket
from engines.analytic.many_terms import many_terms
from engines.analytic.rainbow import rainbow
from engines.analytic.result import TermValue
from engines.analytic.three_terms import three_terms
from engines.core.arrays import Floats
from engines.core.exposure import greeks_from
from engines.core.job import OptionJob
from engines.core.payoffs import Digital, LogSum, Rainbow
from engines.core.terms import ratio_loadings, terms_of
from engines.core.valuation import Greeks, Valuation

_ROUNDING = 1e-13  # of the amounts that are added up


def price_european(job: OptionJob) -> Valuation:
    """The option's value if it is held to expiry, whatever its exercise style."""
    payoff, expiry, market = job.contract.payoff, float(job.contract.expiry), job.market
    tolerance = job.tolerance
    method: dict[str, str | int] = {"name": "closed_form"}
    if isinstance(payoff, Digital):
        today, error = digital(payoff, market, expiry, bool(job.greeks))
    elif isinstance(payoff, LogSum):
        today, error = log_basket(payoff, market, expiry), 0.0
    else:
        terms = terms_of(payoff, market.spots)
        motion = terms.motion(market)
        forwards = terms.forwards(motion, market.rate, expiry)
        covariance = motion.covariance * expiry
        if isinstance(payoff, Rainbow):
            value = rainbow(terms, forwards, covariance, bool(job.greeks))
        else:
            value = _weighted_sum(job, forwards, covariance, tolerance)
        today, error, method = terms.exposure(*value[:2]), value.error, value.method
    error += _ROUNDING * (abs(today.value) + sum(map(abs, today.slope.tolist())))
    greeks = greeks_from(market, today, today.times(expiry), expiry > 0) if job.greeks else Greeks()
    return Valuation(max(today.value, 0.0), method, float(error), bool(error <= tolerance), greeks)


def _weighted_sum(
    job: OptionJob, forwards: Floats, covariance: Floats, tolerance: float
) -> TermValue:
    amounts = forwards.tolist()
    if not math.isfinite(sum(amounts)):
        raise OverflowError
    if not min(amounts, default=0) < 0 < max(amounts, default=0) or job.contract.expiry == 0:
        return certain(forwards)
    if len(amounts) == 2:
        return exchange(forwards, covariance)
    if len(amounts) == 3 and all(amounts) and any(asset.vol for asset in job.market.assets):
        return three_terms(forwards, covariance, tolerance)
    loadings = ratio_loadings(covariance)
    if loadings.size == 0:
        return certain(forwards)
    return many_terms(forwards, loadings, tolerance, job.limit.work, job.method.name == "auto")
