"""The four correlations of a normal mixture, fitted to spread quotes."""

from dataclasses import fields, replace
from itertools import product

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.optimize import brentq

from engines.calibration.fitting import best_fit
from engines.calibration.quotes import Quote, Residual, distinct
from engines.errors import Refusal
from engines.job import Job, Method, OptionJob
from engines.market import Market
from engines.methods.analytic.european import price_european
from engines.methods.mixture import price_mixture
from engines.methods.stochastic_correlation.average import Span, chebyshev_points
from engines.models.mixture import state_jobs
from engines.models.options import NormalMixture, StateCorrelations
from engines.numerics.arrays import Floats
from engines.products.option import Option
from engines.products.payoffs import WeightedSum
from engines.valuation import Notice

_DEGREE = 40
_STATES = len(fields(StateCorrelations))
_TOLERANCE = 1e-10  # of the spread's scale


def fit_frown(
    markets: list[Market], smiles: NormalMixture, quotes: list[Quote]
) -> tuple[NormalMixture, list[Residual], list[Notice]]:
    """`markets` holds, per quote, the volatilities at which its correlation is implied.

    Each state's price is interpolated in its correlation once, so the starts cost no pricing.
    """
    jobs = [_spread(market, quote) for market, quote in zip(markets, quotes, strict=True)]
    quoted = np.array([_quoted_price(jobs[i], quote, i) for i, quote in enumerate(quotes)])
    polynomials = np.array([_state_polynomials(replace(job, model=smiles)) for job in jobs])
    weights = np.array([quote.weight for quote in quotes])
    scales = np.sqrt(weights / weights.mean()) / np.array([_sensitivity(job) for job in jobs])

    def residuals(correlations: Floats) -> Floats:
        basis = chebvander(Span().positions(correlations), _DEGREE)
        return (np.einsum("qsk,sk->q", polynomials, basis) - quoted) * scales

    corners = product((0.6,), (-0.6, 0.6), (-0.6, 0.6), (-0.6, 0.6))
    starts = map(np.array, ((0.0,) * _STATES, (-0.6,) * _STATES, *corners))
    fit = best_fit(residuals, starts, -np.ones(_STATES), np.ones(_STATES))
    model = replace(smiles, correlations=StateCorrelations(*fit.parameters.tolist()))
    found = []
    for job, quote, market_price in zip(jobs, quotes, quoted.tolist(), strict=True):
        model_price = price_mixture(price_european, replace(job, model=model)).price
        implied = _implied(job, market_price) if quote.implied is None else quote.implied
        found.append(Residual(market_price, model_price, implied, _implied(job, model_price)))
    return model, found, fit.warnings(distinct(quotes), "the correlations")


def _spread(market: Market, quote: Quote) -> OptionJob:
    option = Option(WeightedSum(quote.sign, quote.strike, quote.legs), quote.expiry)
    method = Method(tolerance=_TOLERANCE * option.scale(market))
    return Job("spread", option, market, method=method, greeks=frozenset())


def _price_at(job: OptionJob, correlation: float) -> float:
    return price_european(replace(job, market=job.market.with_correlation(0, 1, correlation))).price


def _sensitivity(job: OptionJob) -> float:
    """The average change in price per unit of correlation, which puts residuals in that unit."""
    swing = abs(_price_at(job, 1.0) - _price_at(job, -1.0)) / 2
    return max(swing, 1e-5 * job.contract.scale(job.market))


def _implied(job: OptionJob, price: float) -> float | None:
    if (_price_at(job, -1.0) - price) * (_price_at(job, 1.0) - price) >= 0:
        return None
    return float(brentq(lambda correlation: _price_at(job, correlation) - price, -1, 1, xtol=1e-10))


def _state_polynomials(job: OptionJob) -> Floats:
    """Per state, the Chebyshev coefficients of its weighted price."""
    points, transform = chebyshev_points(_DEGREE)
    correlations = Span().correlations(points).tolist()
    prices = [
        [state.weight * _price_at(part, correlation) for correlation in correlations]
        for state, part in state_jobs(job).items()
    ]
    return np.array(prices) @ transform


def _quoted_price(job: OptionJob, quote: Quote, index: int) -> float:
    if quote.implied is not None:
        return _price_at(job, quote.implied)
    assert quote.price is not None
    market, expiry = job.market, quote.expiry
    terms = np.append(market.forwards(expiry) * quote.legs, -quote.strike)
    terms *= quote.sign * market.rate.discount(expiry)
    lowest, highest = max(terms.sum(), 0.0), terms[terms > 0].sum()
    if not lowest - job.tolerance <= quote.price <= highest:
        message = (
            f"a price of {quote.price:.8g} is an arbitrage; "
            f"it must lie between {lowest:.8g} and {highest:.8g}"
        )
        raise Refusal("invalid_quote", message, ("spread_quotes", index, "price"))
    return quote.price
