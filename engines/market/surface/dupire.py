"""Dupire's local variance (1994) from total variance w at log moneyness k, and its transpose.

    local variance = (dw/dt) / ((1 - k w'/2w)² - w'²/4w - w'²/16 + w''/2)

A step's total variance blends the smiles of two dates and a constant, as its `Blend` says.
"""

import math
from typing import NamedTuple

import numpy as np

from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import borrowing, kernel

# The fit keeps the denominator well above this at its dates. The floor is for whatever is left.
_LEAST_DENSITY = 0.004
_LEAST_GROWTH = 1e-9
_LEAST_SHARE = 1e-6


class Curves(NamedTuple):
    """Each date's log total variance in log moneyness, as polynomials between its breaks."""

    breaks: Floats
    polynomials: Floats


class Blend(NamedTuple):
    """For each step: the two dates, and the pure forward and the cash to come in its middle.

    `shares` weigh the dates' total variances and the forward variance beyond the last date, and
    `growth` is how much those weights change over the step.
    """

    rows: Ints
    shares: Floats
    growth: Floats
    forwards: Floats
    cash: Floats


@kernel
def blend_at(dates: Floats, times: Floats) -> tuple[Ints, Floats, Floats]:
    """For each time: the rows and the shares of a `Blend`, and how those change in a year."""
    rows = np.zeros((len(times), 2), dtype=np.int64)
    shares, rates = np.zeros((len(times), 3)), np.zeros((len(times), 3))
    for index in range(len(times)):
        time, late = times[index], 0
        while late < len(dates) - 1 and dates[late] < time:
            late += 1
        rows[index, 0], rows[index, 1] = max(late - 1, 0), late
        start = dates[late - 1] if late else 0.0
        if time > dates[late]:
            shares[index, 1], shares[index, 2], rates[index, 2] = 1.0, time - dates[late], 1.0
            continue
        rates[index, 1] = 1 / (dates[late] - start)
        shares[index, 1] = max((time - start) * rates[index, 1], 1e-30)
        if late:
            shares[index, 0], rates[index, 0] = 1 - shares[index, 1], -rates[index, 1]
    return rows, shares, rates


@borrowing
def _locate(breaks: Floats, row: int, k: float) -> tuple[int, float]:
    count = breaks.shape[1] - 1
    k = min(max(k, breaks[row, 0]), breaks[row, count])
    first = 0
    while count > 1:
        half = count // 2
        first += half * (breaks[row, first + half] <= k)
        count -= half
    return first, k - breaks[row, first]


@borrowing
def _smile(polynomials: Floats, row: int, interval: int, x: float) -> tuple[float, float, float]:
    """w, y' and w''/w, where y = ln w."""
    value, slope, half_bend = polynomials[row, interval, 5], 0.0, 0.0
    for power in range(4, -1, -1):
        half_bend = half_bend * x + slope
        slope = slope * x + value
        value = value * x + polynomials[row, interval, power]
    return math.exp(value), slope, 2 * half_bend + slope * slope


@borrowing
def _density(k: float, w: float, slope: float, bend: float) -> tuple[float, float]:
    """The denominator above its smooth floor, and the floor's derivative."""
    ratio = slope / w
    density = (1 - k * ratio / 2) ** 2 - slope * (ratio / 4 + slope / 16) + bend / 2
    if density >= 2 * _LEAST_DENSITY:
        return density, 1.0
    left = _LEAST_DENSITY / (3 * _LEAST_DENSITY - density)
    return _LEAST_DENSITY * (1 + left), left * left


@borrowing
def _pure(price: float, forward: float, cash: float) -> tuple[float, float]:
    """The pure price's log moneyness, and the square of its share of the price."""
    pure = min(max(price - cash, 1e-100 * forward), 1e100 * forward)
    share = max(pure / (pure + cash), _LEAST_SHARE)
    return math.log(pure / forward), share * share


@kernel
def local_variances(curves: Curves, beyond: float, blend: Blend, prices: Floats) -> Floats:
    """`prices` has one row, or one for each step. `beyond` is the last forward variance."""
    breaks, polynomials = curves
    rows, shares, growth, forwards, cash = blend
    variances = np.empty((len(rows), prices.shape[1]))
    for step in range(len(rows)):
        early, late, line = rows[step, 0], rows[step, 1], min(step, len(prices) - 1)
        for column in range(prices.shape[1]):
            k, scale = _pure(prices[line, column], forwards[step], cash[step])
            interval_0, x_0 = _locate(breaks, early, k)
            interval_1, x_1 = _locate(breaks, late, k)
            w_0, slope_0, bend_0 = _smile(polynomials, early, interval_0, x_0)
            w_1, slope_1, bend_1 = _smile(polynomials, late, interval_1, x_1)
            part_0, part_1 = shares[step, 0] * w_0, shares[step, 1] * w_1
            w = part_0 + part_1 + shares[step, 2] * beyond
            slope, bend = part_0 * slope_0 + part_1 * slope_1, part_0 * bend_0 + part_1 * bend_1
            rise = growth[step, 0] * w_0 + growth[step, 1] * w_1 + growth[step, 2] * beyond
            rise = max(rise, _LEAST_GROWTH * (growth[step, 1] + growth[step, 2]) * w)
            variances[step, column] = scale * rise / _density(k, w, slope, bend)[0]
    return variances


@borrowing
def _add(sums: Floats, row: int, interval: int, x: float, to: tuple[float, float, float]) -> None:
    """Takes derivatives to y, y' and y'' on to the polynomial's coefficients."""
    value, slope, bend = 1.0, 0.0, 0.0
    for power in range(6):
        sums[row, interval, power] += to[0] * value + to[1] * slope + to[2] * bend
        value, slope, bend = value * x, slope * x + value, bend * x + 2 * slope


@kernel
def pull_back(
    curves: Curves, beyond: float, blend: Blend, prices: Floats, sensitivities: Floats
) -> tuple[Floats, float]:
    """From derivatives to `local_variances` to those to the polynomials and to `beyond`."""
    breaks, polynomials = curves
    rows, shares, growth, forwards, cash = blend
    sums, to_beyond = np.zeros(polynomials.shape), 0.0
    for step in range(len(rows)):
        early, late, line = rows[step, 0], rows[step, 1], min(step, len(prices) - 1)
        for column in range(prices.shape[1]):
            k, scale = _pure(prices[line, column], forwards[step], cash[step])
            interval_0, x_0 = _locate(breaks, early, k)
            interval_1, x_1 = _locate(breaks, late, k)
            w_0, slope_0, bend_0 = _smile(polynomials, early, interval_0, x_0)
            w_1, slope_1, bend_1 = _smile(polynomials, late, interval_1, x_1)
            part_0, part_1 = shares[step, 0] * w_0, shares[step, 1] * w_1
            w = part_0 + part_1 + shares[step, 2] * beyond
            slope, bend = part_0 * slope_0 + part_1 * slope_1, part_0 * bend_0 + part_1 * bend_1
            rise = growth[step, 0] * w_0 + growth[step, 1] * w_1 + growth[step, 2] * beyond
            density, passed = _density(k, w, slope, bend)

            to_rise = sensitivities[step, column] * scale / density * (rise > 0)
            to_density, ratio = -to_rise * rise / density * passed, slope / w
            to_ratio = to_density * (k * (k * ratio / 2 - 1) - slope / 4)
            to_w, to_bend = -to_ratio * ratio / w, to_density / 2
            to_slope = to_ratio / w - to_density * (ratio / 4 + slope / 8)
            to_beyond += to_rise * growth[step, 2] + to_w * shares[step, 2]

            level = part_0 * (to_w + to_slope * slope_0 + to_bend * bend_0)
            tilt = part_0 * (to_slope + 2 * to_bend * slope_0)
            level += to_rise * growth[step, 0] * w_0
            _add(sums, early, interval_0, x_0, (level, tilt, part_0 * to_bend))
            level = part_1 * (to_w + to_slope * slope_1 + to_bend * bend_1)
            tilt = part_1 * (to_slope + 2 * to_bend * slope_1)
            level += to_rise * growth[step, 1] * w_1
            _add(sums, late, interval_1, x_1, (level, tilt, part_1 * to_bend))
    return sums, to_beyond


@kernel
def smile(curves: Curves, row: int, moneyness: Floats) -> Floats:
    """One date's w, and below it w'."""
    breaks, polynomials = curves
    values = np.empty((2, len(moneyness)))
    for column in range(len(moneyness)):
        interval, x = _locate(breaks, row, moneyness[column])
        w, slope, _ = _smile(polynomials, row, interval, x)
        values[0, column], values[1, column] = w, w * slope
    return values
