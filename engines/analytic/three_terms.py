"""Sums of three terms, such as a spread with a strike, by one integral (Pearson 1995).

Two of the terms share a sign. Given their ratio, the option is an exchange of the lone term for
the pair, which Black's formula prices. Near a correlation of 1 or -1 that formula turns sharply
at the money, so the panels of the integral narrow there.
"""

import math
from functools import cache

import numpy as np

from engines.analytic.result import TermValue
from engines.core.arrays import Floats
from engines.core.jit import inlined, kernel

_REACH = 8.0  # standard deviations beyond which the normal law is taken as exhausted
_PANEL = 2.5  # the widest panel, in standard deviations of whatever varies fastest
_ORDERS = ((6, 8), (10, 14), (18, 24))  # Gauss points a panel: the check, then the answer


def three_terms(forwards: Floats, covariance: Floats, tolerance: float) -> TermValue:
    """`covariance` is that of the terms' logs at expiry. The terms must differ in sign."""
    for check, order in _ORDERS:
        slope, curvature, error = _integrate(forwards, covariance, _rule(check), _rule(order))
        if error <= tolerance / 10:
            break
    return TermValue(slope, curvature, error, {"name": "quadrature"})


@cache
def _rule(order: int) -> Floats:
    """Gauss-Legendre nodes and weights on [0, 1], one pair per row."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return np.column_stack(((nodes + 1) / 2, weights / 2))


@kernel
def _integrate(
    forwards: Floats, covariance: Floats, check_rule: Floats, rule: Floats
) -> tuple[Floats, Floats, float]:
    check, _ = _over_panels(forwards, covariance, check_rule)
    slope, curvature = _over_panels(forwards, covariance, rule)
    error = 0.0
    for term in range(3):
        error += abs(slope[term] - check[term])
    return slope, curvature, error


@kernel
def _over_panels(forwards: Floats, covariance: Floats, rule: Floats) -> tuple[Floats, Floats]:
    lone = 0
    while (forwards[(lone + 1) % 3] > 0) != (forwards[(lone + 2) % 3] > 0):
        lone += 1
    mover, unit = (lone + 1) % 3, (lone + 2) % 3
    side = 1.0 if forwards[lone] > 0 else -1.0

    # In units of the term `unit`, z drives the mover fully and the lone term in part.
    mover_load = math.sqrt(max(_in_units(covariance, mover, mover, unit), 0.0))
    lone_variance = max(_in_units(covariance, lone, lone, unit), 0.0)
    lone_load = 0.0
    if mover_load > 1e-7 * math.sqrt(lone_variance):
        lone_load = _in_units(covariance, lone, mover, unit) / mover_load
    # The floor turns the kink of a singular matrix into a turn that panels can follow.
    floor = 1e-12 * max(lone_variance, mover_load**2) + 1e-24
    residual = math.sqrt(max(lone_variance - lone_load**2, floor))
    log_lone = math.log(abs(forwards[lone] / forwards[unit])) - lone_load**2 / 2
    log_mover = math.log(forwards[mover] / forwards[unit]) - mover_load**2 / 2

    slope, curvature, shares = np.zeros(3), np.zeros((3, 3)), np.ones(3)
    start, end = min(0.0, lone_load) - _REACH, max(mover_load, lone_load) + _REACH
    while start < end:
        log_pair, share = _log_one_plus(log_mover + mover_load * start)
        moneyness = log_lone + lone_load * start - log_pair
        width = _panel_width(moneyness, lone_load - mover_load * share, mover_load, residual)
        for point in range(len(rule)):
            z = start + width * rule[point, 0]
            log_pair, share = _log_one_plus(log_mover + mover_load * z)
            d1 = (log_lone + lone_load * z - log_pair) / residual + residual / 2
            weight = width * rule[point, 1] / math.sqrt(2 * math.pi)
            received = weight * forwards[lone] * math.exp(-((z - lone_load) ** 2) / 2)
            paid = weight * forwards[unit] * math.exp(log_pair - z * z / 2)
            paid *= _cdf(side * (d1 - residual))
            slope[lone] += received * _cdf(side * d1)
            slope[mover] += paid * share
            slope[unit] += paid * (1 - share)
            gamma = abs(received) * math.exp(-d1 * d1 / 2) / (math.sqrt(2 * math.pi) * residual)
            shares[mover], shares[unit] = -share, share - 1
            for i in range(3):
                for j in range(3):
                    curvature[i, j] += gamma * shares[i] * shares[j]
        start += width
    return slope, curvature


@inlined
def _panel_width(moneyness: float, slope: float, mover_load: float, residual: float) -> float:
    """How far z may go before the log moneyness, with this slope, can move Black's formula."""
    room = max(_PANEL * residual, abs(moneyness) - _REACH * residual - residual**2 / 2)
    bend = mover_load**2 / 4  # bounds the second derivative of the log moneyness
    safe = 2 * room / (abs(slope) + math.sqrt(slope**2 + 2 * bend * room) + 1e-300)
    return max(min(safe, _PANEL / max(1.0, mover_load)), 1e-12)


@inlined
def _in_units(covariance: Floats, i: int, j: int, unit: int) -> float:
    """The covariance of the logs of terms i and j, each divided by term `unit`."""
    return covariance[i, j] - covariance[i, unit] - covariance[j, unit] + covariance[unit, unit]


@inlined
def _log_one_plus(exponent: float) -> tuple[float, float]:
    """ln(1 + e^x) and its derivative, without overflow."""
    small = math.exp(-abs(exponent))
    share = 1 / (1 + small) if exponent > 0 else small / (1 + small)
    return max(exponent, 0.0) + math.log1p(small), share


@inlined
def _cdf(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2.0))
