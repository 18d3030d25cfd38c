"""The fastest exact route for each European payoff."""

import math

from engines.job import OptionJob
from engines.methods.analytic.at_expiry import AtExpiry
from engines.methods.analytic.black import certain, exchange
from engines.methods.analytic.digital import digital
from engines.methods.analytic.log_basket import log_basket
from engines.methods.analytic.many_terms import many_terms
from engines.methods.analytic.rainbow import rainbow
from engines.methods.analytic.spread import ROUNDING, quick_spread
from engines.methods.analytic.three_terms import three_terms
from engines.models.terms import ratio_loadings, terms_of
from engines.products.payoffs import Digital, Geometric, LogSum, Rainbow, WeightedSum
from engines.risk.exposure import greeks_from
from engines.valuation import Greeks, Valuation


def price_european(job: OptionJob) -> Valuation:
    """The option's value if it is held to expiry, whatever its exercise style."""
    payoff, expiry, market = job.contract.payoff, float(job.contract.expiry), job.market
    if isinstance(payoff, WeightedSum) and (quick := quick_spread(job, payoff)):
        return quick
    if isinstance(payoff, Digital):
        today, error = digital(payoff, market, expiry, bool(job.greeks))
    elif isinstance(payoff, LogSum):
        today, error = log_basket(payoff, market, expiry), 0.0
    else:
        return _by_terms(job, payoff, expiry)
    error += ROUNDING * (abs(today.value) + sum(map(abs, today.cash_delta.tolist())))
    greeks = greeks_from(job, today, today.times(expiry)) if job.greeks else Greeks()
    converged = bool(error <= job.tolerance)
    return Valuation(
        max(today.value, 0.0), {"name": "closed_form"}, float(error), converged, greeks
    )


def _by_terms(
    job: OptionJob, payoff: WeightedSum | Geometric | Rainbow, expiry: float
) -> Valuation:
    terms, tolerance = terms_of(payoff, job.market.spots), job.tolerance
    held = AtExpiry(terms, job.market, expiry)
    forwards, covariance, amounts = held.forwards, held.covariance, held.forwards.tolist()
    if isinstance(payoff, Rainbow):
        value = rainbow(terms, forwards, covariance, bool(job.greeks))
    elif not math.isfinite(sum(amounts)):
        raise OverflowError
    elif not min(amounts, default=0) < 0 < max(amounts, default=0) or expiry == 0:
        value = certain(forwards)
    elif len(amounts) == 2:
        value = exchange(forwards, covariance)
    elif len(amounts) == 3 and all(amounts) and covariance.any():
        value = three_terms(forwards, covariance, tolerance)
    elif (loadings := ratio_loadings(covariance)).size:
        return many_terms(job, held, loadings)
    else:
        value = certain(forwards)
    parts = value.cash_delta.tolist()
    error = float(value.error + ROUNDING * sum(map(abs, parts)))
    greeks = held.greeks(value.cash_delta, value.cash_gamma) if job.greeks else Greeks()
    return Valuation(max(sum(parts, 0.0), 0.0), value.method, error, error <= tolerance, greeks)
