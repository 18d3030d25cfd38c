"""European baskets of too many assets for nested quadrature."""

import numpy as np
from scipy.signal import fftconvolve
from scipy.stats import norm

from tests.engines.references.solvers.quadrature import log_medians

_FACTOR, _FACTOR_STEP = np.linspace(-6, 6, 41, retstep=True)


def geometric_basket_price(job, fineness=None, base=None):
    """The basket is lognormal, so this is Black's formula."""
    market, payoff, life = job.market, job.contract.payoff, job.contract.expiry
    exposures, sign = payoff.weights * market.vols, payoff.sign
    deviation = np.sqrt(exposures @ market.correlation @ exposures * life)
    median = np.exp(payoff.weights @ log_medians(market, life))
    lower = np.log(median / payoff.strike) / deviation
    shares = median * np.exp(deviation**2 / 2) * norm.cdf(sign * (lower + deviation))
    return sign * market.rate.discount(life) * (shares - payoff.strike * norm.cdf(sign * lower))


def arithmetic_basket_price(job, fineness, base=None):
    """For positive weights, and one positive correlation between every pair.

    Given their common factor the assets are independent, so the sum's density is a convolution.
    """
    market, payoff, life = job.market, job.contract.payoff, job.contract.expiry
    correlation, deviations = market.correlation[0, 1], market.vols * life**0.5
    assert set(market.correlation.ravel()) == {correlation, 1.0}
    centres = log_medians(market, life) + np.log(payoff.weights)
    amounts, step = np.linspace(0, payoff.strike, 256 * fineness + 1, retstep=True)
    chances = np.eye(1, len(amounts))
    for centre, deviation in zip(centres, deviations, strict=True):
        means = centre + deviation * correlation**0.5 * _FACTOR[:, None]
        own = deviation * (1 - correlation) ** 0.5
        leg = np.exp(-(((np.log(amounts[1:]) - means) / own) ** 2) / 2) * step / amounts[1:]
        leg = np.pad(leg / (own * (2 * np.pi) ** 0.5), ((0, 0), (1, 0)))
        chances = fftconvolve(chances, leg, axes=1)[:, : len(amounts)]
    put = _FACTOR_STEP * norm.pdf(_FACTOR) @ chances @ (payoff.strike - amounts)
    forward = np.exp(centres + deviations**2 / 2).sum() - payoff.strike
    return market.rate.discount(life) * (put + forward * (payoff.sign > 0))


def correlation_greeks(job, gamma):
    """A European's price depends on each covariance through that cross-gamma alone."""
    moves = job.market.spots * job.market.vols
    return gamma * np.outer(moves, moves) * job.contract.expiry * (1 - np.eye(len(moves)))
