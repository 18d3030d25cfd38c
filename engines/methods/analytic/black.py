"""Sums of at most two terms: Black (1976), and Margrabe (1978) when both terms are assets."""

import math

import numpy as np

from engines.methods.analytic.result import TermValue
from engines.numerics.arrays import Floats
from engines.numerics.normal import normal_cdf, normal_pdf


def certain(forwards: Floats) -> TermValue:
    """A sum whose sign is already known."""
    count = len(forwards)
    cash_delta = forwards * float(forwards.sum() > 0)
    return TermValue(cash_delta, np.zeros((count, count)), 0.0, {"name": "closed_form"})


def exchange(forwards: Floats, covariance: Floats) -> TermValue:
    """The option on two terms of opposite sign; `covariance` is that of their logs at expiry."""
    first, second = forwards.tolist()
    variance = float(covariance[0, 0] + covariance[1, 1] - 2 * covariance[0, 1])
    if variance <= 0:
        return certain(forwards)
    deviation, side = math.sqrt(variance), math.copysign(1.0, first)
    d1 = (math.log(abs(first)) - math.log(abs(second))) / deviation + deviation / 2
    cash_delta = np.array(
        [first * normal_cdf(side * d1), second * normal_cdf(side * (d1 - deviation))]
    )
    gamma = abs(first) * normal_pdf(d1) / deviation
    cash_gamma = np.array([[gamma, -gamma], [-gamma, gamma]])
    return TermValue(cash_delta, cash_gamma, 0.0, {"name": "closed_form"})
