"""Sums of three terms, such as a spread with a strike, by one integral (Pearson 1995).

Two of the terms share a sign. Given their ratio, the option is an exchange of the lone term for
the pair, which Black's formula prices. The trapezoid rule is the quickest for that smooth
integrand. Near a correlation of 1 or -1 it turns sharply at the money, and takes Gauss panels that
narrow there.
"""

import math
from functools import cache

import numpy as np

from engines.methods.analytic.result import TermValue
from engines.numerics.arrays import Floats
from engines.numerics.jit import inlined, kernel
from engines.numerics.normal import compiled_cdf, gauss_legendre

_REACH = 8.0  # standard deviations beyond which the normal law is taken as exhausted
_PANEL = 2.5  # the widest panel, in standard deviations of whatever varies fastest
_ORDERS = ((7, 10), (14, 20))  # Gauss points a panel: the check, then the answer
_STEEPEST = 3.0  # Black's formula may turn this much faster than z for the trapezoid rule
# Per point of a panel: its place, its weight, and its weight in a coarser rule that checks it.
_TRAPEZOID = np.array([[0.0, 0.5, 1.0], [0.5, 0.5, 0.0]])


def three_terms(forwards: Floats, covariance: Floats, tolerance: float) -> TermValue:
    """`covariance` is that of the terms' logs at expiry. The terms must differ in sign."""
    cash_delta, cash_gamma, error = by_trapezoids(forwards, covariance, float(tolerance))
    for orders in _ORDERS:
        if error > tolerance / 10:
            cash_delta, cash_gamma, error = _integrate(
                forwards, covariance, _gauss_pair(*orders), 0.0
            )
    return TermValue(cash_delta, cash_gamma, error, {"name": "quadrature"})


@kernel
def by_trapezoids(
    forwards: Floats, covariance: Floats, tolerance: float
) -> tuple[Floats, Floats, float]:
    """Cash deltas, cash gammas and the error, which is infinite if the integrand is too steep."""
    return _integrate(forwards, covariance, _TRAPEZOID.copy(), tolerance / 100)


@cache
def _gauss_pair(check: int, order: int) -> Floats:
    rules = []
    for points, columns in ((order, (1, 0)), (check, (0, 1))):
        nodes, weights = gauss_legendre(points)
        rules.append(np.column_stack((nodes, np.outer(weights, columns))))
    return np.vstack(rules)


@kernel
def _integrate(
    forwards: Floats, covariance: Floats, rule: Floats, even_aim: float
) -> tuple[Floats, Floats, float]:
    """Panels are even, and sized for the error `even_aim`, unless that is 0."""
    lone = 0
    while (forwards[(lone + 1) % 3] > 0) != (forwards[(lone + 2) % 3] > 0):
        lone += 1
    mover, unit = (lone + 1) % 3, (lone + 2) % 3
    if abs(forwards[mover]) > abs(forwards[unit]):
        mover, unit = unit, mover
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
    log_unit = math.log(abs(forwards[unit]))
    log_lone = math.log(abs(forwards[lone])) - log_unit - lone_load**2 / 2
    log_mover = math.log(abs(forwards[mover])) - log_unit - mover_load**2 / 2

    sums, cash_gamma, shares = np.zeros((2, 3)), np.zeros((3, 3)), np.ones(3)
    cash_delta, check = sums[0], sums[1]
    steepness = max(abs(lone_load), abs(lone_load - mover_load)) / residual
    if even_aim and steepness > _STEEPEST:
        return cash_delta, cash_gamma, math.inf
    reach, width = _REACH, 0.0
    if even_aim:
        # The trapezoid rule's error is set by the steepness, and by the logarithm's branch point.
        folds = min(max(math.log(2 * abs(forwards[lone]) / even_aim), 14.0), 36.0)
        smooth = math.pi * math.sqrt(2 / folds / (1 + steepness**2))
        reach, width = (
            math.sqrt(2 * folds) + 0.5,
            min(smooth, math.pi**2 / folds / (mover_load + 1e-9)),
        )
    start, end = min(0.0, lone_load) - reach, max(mover_load, lone_load) + reach
    while start < end:
        if not even_aim:
            log_pair, share = _log_one_plus(log_mover + mover_load * start)
            moneyness = log_lone + lone_load * start - log_pair
            width = _panel_width(moneyness, lone_load - mover_load * share, mover_load, residual)
        for point in range(len(rule)):
            z = start + width * rule[point, 0]
            log_pair, share = _log_one_plus(log_mover + mover_load * z)
            d1 = (log_lone + lone_load * z - log_pair) / residual + residual / 2
            density = width / math.sqrt(2 * math.pi)
            lone_here = density * forwards[lone] * math.exp(-((z - lone_load) ** 2) / 2)
            pair_here = density * forwards[unit] * math.exp(log_pair - z * z / 2)
            received, paid = (
                lone_here * compiled_cdf(side * d1),
                pair_here * compiled_cdf(side * (d1 - residual)),
            )
            for column in range(2):
                sums[column, lone] += rule[point, 1 + column] * received
                sums[column, mover] += rule[point, 1 + column] * paid * share
                sums[column, unit] += rule[point, 1 + column] * paid * (1 - share)
            gamma = rule[point, 1] * abs(lone_here) * math.exp(-d1 * d1 / 2)
            gamma /= math.sqrt(2 * math.pi) * residual
            shares[mover], shares[unit] = -share, share - 1
            for i in range(3):
                for j in range(3):
                    cash_gamma[i, j] += gamma * shares[i] * shares[j]
        start += width
    error = 0.0
    for term in range(3):
        error += abs(cash_delta[term] - check[term]) + abs(forwards[term]) * 2 * compiled_cdf(
            -reach
        )
    return cash_delta, cash_gamma, error


@inlined
def _panel_width(moneyness: float, rise: float, mover_load: float, residual: float) -> float:
    """How far z may go before the log moneyness, with this derivative, can move Black's formula."""
    room = max(_PANEL * residual, abs(moneyness) - _REACH * residual - residual**2 / 2)
    bend = mover_load**2 / 4  # bounds the second derivative of the log moneyness
    safe = 2 * room / (abs(rise) + math.sqrt(rise**2 + 2 * bend * room) + 1e-300)
    return min(_PANEL / max(1.0, mover_load), safe + 1e-12)  # so ordered, NaN gives a wide panel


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
