"""Early exercise on two or three assets, by plain explicit steps on a fixed, full grid.

The coordinates are the logs of each price over the last, and the log of the last, made independent
by a Cholesky factor. The first ratio has a row of nodes at 1, where a call on the worst of two is
exercised. Exercise is the plain maximum, so the error falls as the square of the spacing, which
is inversely proportional to the `fineness`.
"""

import math
from itertools import pairwise, product

import numpy as np
from numba import njit
from numpy.polynomial.polynomial import polyfit
from scipy.interpolate import CubicSpline

from engines.products.payoffs import Geometric, LogSum

_DEVIATIONS, _ZOOMS = 5.5, 4


def several_assets_price(job, fineness, base):
    return _price(job, _times(job.contract, base.contract, fineness), fineness, {})


def zooming_price(job, fineness, base=None):
    """For an American beside its boundary: the spacing halves at each quartering of the time."""
    ends, count = job.contract.expiry / 4.0 ** np.arange(_ZOOMS, -1, -1), 4 * fineness**2
    later = (np.linspace(*span, 3 * count + 1)[1:] for span in pairwise(ends))
    times = np.concatenate([np.linspace(0, ends[0], 4 * count + 1), *later])
    finer = {(4 + 3 * k) * count: fineness * 2 ** (_ZOOMS - k) for k in range(_ZOOMS)}
    return _price(job, times, fineness, finer)


def _price(job, times, fineness, finer):
    """`finer` gives a new fineness for the steps before some of the times, by their index."""
    option, market, payoff = job.contract, job.market, job.contract.payoff
    factors = _Factors(job, times)
    spacing, axes, prices = factors.grid(fineness, len(times) - 1)

    # The last payoff is averaged over each cell, or its kink would make the error irregular.
    samples = 6 - len(axes)
    offsets = product((np.arange(samples) + 0.5) / samples - 0.5, repeat=len(axes))
    shifts = [factors.loadings @ offset * spacing + factors.common[-1] for offset in offsets]
    values = np.ascontiguousarray(sum(payoff(prices * np.exp(s)) for s in shifts) / len(shifts))
    spare, index = np.empty_like(values), payoff.index(prices).ravel()
    discounts, dates = (
        np.exp(-np.diff(market.rate.integral(times))),
        np.array(option.exercise_times),
    )
    for step in reversed(range(len(times) - 1)):
        for axis, mean in enumerate(factors.drifts[step] / spacing):
            square = (times[step + 1] - times[step]) / spacing**2 + mean**2
            chances = np.array([(square - mean) / 2, 1 - square, (square + mean) / 2])
            assert chances.min() >= 0
            stride = math.prod(values.shape[axis + 1 :])
            weights = chances * discounts[step] ** (axis == 0)
            _move(values.ravel(), spare.ravel(), values.shape[axis], stride, weights)
            values, spare = spare, values
        if step in finer:
            coarse, (spacing, axes, prices) = axes, factors.grid(finer[step], step)
            for axis, (old, new) in enumerate(zip(coarse, axes, strict=True)):
                values = np.ascontiguousarray(CubicSpline(old, values, axis=axis)(new))
            spare, index = np.empty_like(values), payoff.index(prices).ravel()
        if option.exercise == "american" or (step and abs(dates - times[step]).min() < 1e-9):
            _exercise(values.ravel(), index, *_proceeds(payoff, factors.common[step]))
    first, *others = (len(axis) // 2 for axis in axes)
    around = first + np.arange(-1, 3)
    held = float(polyfit(axes[0][around] / spacing, values[(around, *others)], 3)[0])
    return max(held, float(payoff(market.spots))) if option.can_exercise_today else held


class _Factors:
    """Independent Brownian motions, whose `loadings` give the log prices' moves."""

    def __init__(self, job, times):
        market, count = job.market, len(job.market.assets)
        to_ratios = np.eye(count)
        to_ratios[:-1, -1] = -1
        covariance = market.correlation * np.outer(market.vols, market.vols)
        factor = np.linalg.cholesky(to_ratios @ covariance @ to_ratios.T + 1e-15 * np.eye(count))
        self.loadings, self.times, self.spots = (
            np.linalg.solve(to_ratios, factor),
            times,
            market.spots,
        )
        self.past_ridge = math.log(market.spots[0] / market.spots[-1]) / factor[0, 0]
        rates, dt = np.diff(market.rate.integral(times))[:, None], np.diff(times)[:, None]
        log_drifts = (rates - dt * market.yields) * market.is_stock - dt * market.vols**2 / 2
        self.drifts = np.linalg.solve(self.loadings, log_drifts.T).T
        # The last factor moves all prices alike. It may have no variance, so the grid drifts.
        self.common = np.append(0.0, np.cumsum(self.drifts[:, -1]) * factor[-1, -1])
        self.drifts[:, -1] = 0.0

    def grid(self, fineness, step):
        """The spacing, each axis's nodes and the prices there, wide enough up to that step."""
        spacing, time = math.sqrt(3 * self.times[-1] / 16) / fineness, self.times[step]
        reaches = abs(self.drifts[:step]).sum(axis=0) + abs(self.loadings).max(axis=0) * time
        halves = np.ceil((reaches + _DEVIATIONS * time**0.5) / spacing)
        axes = [spacing * np.arange(-half, half + 1) for half in halves]
        axes[0] -= self.past_ridge % spacing
        moves = np.tensordot(self.loadings, np.meshgrid(*axes, indexing="ij"), 1)
        return spacing, axes, self.spots * np.moveaxis(np.exp(moves), 0, -1)


def _times(option, base, fineness):
    """As many steps between two dates as `base` has, so that a bump does not change them."""

    def spans(terms):
        return pairwise(sorted({0.0, *terms.exercise_times, terms.expiry}))

    counts = [math.ceil(16 * (b - a) / base.expiry * fineness**2 - 1e-9) for a, b in spans(base)]
    parts = (np.linspace(*span, n + 1)[1:] for span, n in zip(spans(option), counts, strict=True))
    return np.concatenate([[0.0], *parts])


def _proceeds(payoff, log_growth):
    """The slope and intercept of the proceeds in the index, once all prices have grown alike."""
    degree = sum(payoff.weights) if isinstance(payoff, Geometric | LogSum) else 1
    if isinstance(payoff, LogSum):
        return float(payoff.sign), payoff.sign * (degree * log_growth - payoff.strike)
    return payoff.sign * math.exp(degree * log_growth), -payoff.sign * float(payoff.strike)


@njit(fastmath=True)
def _move(values, moved, length, stride, chances):
    """One trinomial step along an axis. Its ends keep their values: they are too far to matter."""
    down, stay, up = chances[0], chances[1], chances[2]
    below, here, above = values[: -2 * stride], values[stride:-stride], values[2 * stride :]
    inner = moved[stride:-stride]
    for i in range(len(inner)):
        inner[i] = down * below[i] + stay * here[i] + up * above[i]
    for start in range(0, len(values), length * stride):
        for first in range(start, start + stride):
            last = first + (length - 1) * stride
            moved[first], moved[last] = values[first], values[last]


@njit(fastmath=True)
def _exercise(values, index, slope, intercept):
    for i in range(len(values)):
        values[i] = max(values[i], slope * index[i] + intercept)
