"""Herath and Kumar: Nelson and Ramaswamy's (1990) tree on one function of several assets.

A product of powers of the prices is lognormal and its logarithm is normal, so a tree with one axis
serves geometric baskets, log baskets and, in units of the second asset, exchange options.
"""

import math
from dataclasses import replace

import numpy as np

from engines.job import OptionJob
from engines.methods.trees.beg import beg
from engines.methods.trees.problem import Problem, as_given
from engines.methods.trees.spec import Step, Tree, binomial
from engines.numerics.arrays import Floats
from engines.products.payoffs import Geometric, LogSum, Payoff, WeightedSum


def volatility_stabilised(step: Step, job: OptionJob) -> Tree:
    """The probability matches the function's drift to first order in the step."""
    if isinstance(job.contract.payoff, LogSum):
        return beg(step, job)
    (up,) = (step.growth - np.expm1(-step.deviation)) / (2 * np.sinh(step.deviation))
    return binomial(np.array([1 - up, up]), np.diag(2 * step.deviation))


def not_one_factor(job: OptionJob) -> str | None:
    payoff, count = job.contract.payoff, len(job.market.assets)
    is_exchange = isinstance(payoff, WeightedSum) and count == 2 and payoff.strike == 0
    if count == 1 or is_exchange or isinstance(payoff, Geometric | LogSum):
        return None
    return "on several assets it needs a geometric or log basket, or two legs and a strike of 0"


def one_factor(job: OptionJob) -> Problem:
    payoff, spots = job.contract.payoff, job.market.spots
    cash = np.zeros(len(spots))
    if isinstance(payoff, Geometric):
        on_level = WeightedSum(payoff.sign, payoff.strike, (float(payoff.index(spots)),))
        return _reduced(job, on_level, np.array(payoff.weights), cash)
    if isinstance(payoff, LogSum):
        size = sum(map(abs, payoff.weights)) or 1.0
        on_change = LogSum(payoff.sign, payoff.strike - float(payoff.index(spots)), (size,))
        return _reduced(job, on_change, np.array(payoff.weights) / size, cash)
    if isinstance(payoff, WeightedSum) and len(spots) == 2:
        first, second = (spots * payoff.weights).tolist()
        on_ratio = WeightedSum(payoff.sign, -second, (first,))
        return _reduced(job, on_ratio, np.array([1.0, -1.0]), np.array([0.0, 1.0]))
    return as_given(job)


def _reduced(job: OptionJob, payoff: Payoff, powers: Floats, numeraire: Floats) -> Problem:
    """The problem on the product of (S / spot)^powers, in units of that of S^numeraire."""
    market = job.market
    covariance = market.covariance(1.0)
    variance = float(powers @ covariance @ powers)
    if variance < 1e-14 * float(np.abs(powers) @ market.vols) ** 2:
        variance = 0.0
    convexity = (variance - powers @ market.vols**2) / 2 + powers @ covariance @ numeraire
    yields = market.is_stock * market.yields
    return Problem(
        replace(job.contract, payoff=payoff),
        spots=np.ones(1),
        vols=np.array([math.sqrt(variance)]),
        correlation=np.ones((1, 1)),
        rate=market.rate,
        carry_per_rate=np.array([powers @ market.is_stock]),
        fixed_carry=np.array([convexity - powers @ yields]),
        powers=powers[None, :],
        numeraire=numeraire,
        discount_per_rate=float(1 - numeraire @ market.is_stock),
        fixed_discount=float(numeraire @ yields),
    )
