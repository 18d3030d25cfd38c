"""Bachelier's approximation: a sum of prices taken as normal, with its true mean and variance."""

import math

import numpy as np

from engines.job import OptionJob
from engines.numerics.arrays import Floats
from engines.numerics.normal import normal_cdf, normal_pdf
from engines.products.payoffs import WeightedSum
from engines.valuation import Greeks


def not_a_sum(job: OptionJob) -> str | None:
    return None if isinstance(job.contract.payoff, WeightedSum) else "it needs an arithmetic sum"


def bachelier(job: OptionJob) -> float:
    _, _, gain, deviation = _moments(job)
    discount = float(job.market.rate.discount(job.contract.expiry))
    if deviation == 0:
        return discount * max(gain, 0.0)
    z = gain / deviation
    return discount * max(0.0, gain * normal_cdf(z) + deviation * normal_pdf(z))


def pairwise_greeks(job: OptionJob) -> Greeks:
    """The two matrices, which would take thousands of bumps for a large basket."""
    forwards, covariance, gain, deviation = _moments(job)
    market, expiry = job.market, job.contract.expiry
    if deviation == 0:
        return Greeks(gamma=np.zeros_like(covariance))
    z = gain / deviation
    density = float(market.rate.discount(expiry)) * normal_pdf(z) / deviation
    deviation_slope = covariance.sum(axis=1) / deviation
    z_slope = forwards - z * deviation_slope
    curvature = np.outer(z_slope, z_slope) + covariance - np.outer(deviation_slope, deviation_slope)
    products = covariance + np.outer(forwards, forwards)
    correlation = density * products * np.outer(market.vols, market.vols) * expiry
    np.fill_diagonal(correlation, 0.0)
    gamma = density * curvature / np.outer(market.spots, market.spots)
    return Greeks(gamma=gamma, correlation=correlation)


def _moments(job: OptionJob) -> tuple[Floats, Floats, float, float]:
    """The legs' forwards and covariance, and the mean and deviation of the gain from exercise."""
    payoff, market, expiry = job.contract.payoff, job.market, job.contract.expiry
    assert isinstance(payoff, WeightedSum)
    forwards = payoff.sign * market.forwards(expiry) * payoff.weights
    covariance = np.outer(forwards, forwards) * np.expm1(market.covariance(expiry))
    gain = float(forwards.sum()) - payoff.sign * payoff.strike
    return forwards, covariance, gain, math.sqrt(max(float(covariance.sum()), 0.0))
