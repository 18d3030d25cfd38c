"""Early exercise on two or three assets with term structures, by plain explicit differences.

The grid is fixed and full, in coordinates that are independent over the whole life of `base`. Each
step takes central differences, the mixed ones too, and exercise is the plain maximum. The market
is read from its quotes. The error falls as the square of the spacing, or of 1 / `fineness`.
"""

import math
from itertools import pairwise, product

import numpy as np
from numba import njit

from engines.market import VolCurve

_DEVIATIONS = 5.0


def term_structure_price(job, fineness, base):
    option, market, count = job.contract, job.market, len(job.market.assets)
    loadings = _oblique(np.linalg.cholesky(_moments(base.market, _dates(base))[2].sum(axis=0)))
    to_z, spacing = np.linalg.inv(loadings), 0.4 / fineness
    half = math.ceil((_DEVIATIONS + abs(loadings).max()) / spacing)
    axis = spacing * np.arange(-half, half + 1)
    growth = np.exp(np.stack(np.meshgrid(*[axis] * count, indexing="ij"), axis=-1) @ loadings.T)

    times = _times(job, base, to_z, fineness)
    rates, drifts, covariances = _moments(market, times)
    centres = market.spots * np.exp(np.vstack((np.zeros(count), drifts.cumsum(axis=0))))

    def offered(step, just_before=False):
        return option.payoff(growth * centres[step] * _retained(market, times[step], just_before))

    # The last payoff is averaged over each cell, or its kink would make the error irregular.
    offsets = spacing * np.array(list(product((-1 / 3, 0, 1 / 3), repeat=count)))
    at_expiry = growth * centres[-1] * _retained(market, option.expiry, False)
    values = sum(option.payoff(at_expiry * np.exp(loadings @ z)) for z in offsets) / len(offsets)
    strides, spare = len(axis) ** np.arange(count)[::-1], np.empty_like(values)
    drops = {dividend.time for asset in market.assets for dividend in asset.dividends}
    for step in reversed(range(len(times) - 1)):
        if option.exercise == "american" and times[step + 1] in drops:
            values = np.maximum(values, offered(step + 1, just_before=True))
        _diffuse(
            values.ravel(), spare.ravel(), strides, to_z @ covariances[step] @ to_z.T / spacing**2
        )
        for side, end in product(range(count), (0, -1)):  # too far to matter
            np.moveaxis(spare, side, 0)[end] = np.moveaxis(values, side, 0)[end]
        values = spare * math.exp(-rates[step])
        if option.exercise == "american" or times[step] in option.exercise_times:
            values = np.maximum(values, offered(step))
    return float(values[(half,) * count])


def _oblique(loadings):
    """Turned so that no kink runs along a line of nodes."""
    return loadings @ np.linalg.qr(np.random.default_rng(3).normal(size=loadings.shape))[0]


def _dates(job):
    dates = {0.0, job.contract.expiry, *job.contract.exercise_times}
    for asset in job.market.assets:
        dates |= {*getattr(asset.vol, "times", ()), *(d.time for d in asset.dividends)}
    return np.array(sorted(date for date in dates if date <= job.contract.expiry))


def _times(job, base, to_z, fineness):
    """As many steps between two dates as `base` needs to be stable, whatever the bump."""
    covariances = to_z @ _moments(base.market, _dates(base))[2] @ to_z.T
    needs = np.trace(covariances, axis1=1, axis2=2) + np.diff(_dates(base)) / base.contract.expiry
    counts = np.ceil(7 * needs).astype(int) * fineness**2
    spans = zip(pairwise(_dates(job)), counts, strict=True)
    return np.concatenate([[0.0], *(np.linspace(*span, n + 1)[1:] for span, n in spans)])


def _moments(market, times):
    """Over each step: the discounting, and the mean and covariance of the log prices' moves."""
    lengths, rates = np.diff(times), np.diff(market.rate.integral(times))
    deviations, drifts, extra = [], [], []
    for asset in market.assets:
        own, fx = np.sqrt(abs(np.diff(_total_variance(asset.vol, times)))), asset.fx
        link = fx.correlation * fx.vol * np.sqrt(lengths) * own if fx else 0.0
        is_quanto = fx and not fx.is_composite
        carry = np.diff(fx.rate.integral(times)) - link if is_quanto else rates
        extra.append(fx.vol**2 * lengths + 2 * link if fx and fx.is_composite else 0 * own)
        drifts.append(carry - np.diff(asset.yield_curve.integral(times)) - (own**2 + extra[-1]) / 2)
        deviations.append(own)
    covariances = np.einsum("ik,jk,ij->kij", deviations, deviations, market.correlation)
    covariances += np.transpose(extra)[:, :, None] * np.eye(len(extra))
    return rates, np.transpose(drifts), covariances


def _total_variance(vol, times):
    if not isinstance(vol, VolCurve):
        return vol**2 * times
    knots, totals = np.append(0.0, vol.times), np.append(0.0, np.square(vol.vols) * vol.times)
    last = (totals[-1] - totals[-2]) / (knots[-1] - knots[-2])
    return np.interp(times, knots, totals) + last * np.maximum(times - knots[-1], 0.0)


def _retained(market, time, just_before):
    def is_paid(dividend):
        return dividend.time < time or (dividend.time == time and not just_before)

    return [math.prod(1 - d.fraction for d in a.dividends if is_paid(d)) for a in market.assets]


@njit(fastmath=True)
def _diffuse(values, moved, strides, covariance):
    """Wrong on the grid's faces, which the caller sets."""
    moved[:] = values
    edge = strides.sum()
    size = len(values) - 2 * edge
    inner, here = moved[edge:], values[edge:]
    for i, a in enumerate(strides):
        below, above, weight = values[edge - a :], values[edge + a :], covariance[i, i] / 2
        for k in range(size):
            inner[k] += weight * (below[k] - 2 * here[k] + above[k])
        for j, b in enumerate(strides[:i]):
            up, down = values[edge + a + b :], values[edge - a - b :]
            left, right, weight = (
                values[edge + a - b :],
                values[edge - a + b :],
                covariance[i, j] / 4,
            )
            for k in range(size):
                inner[k] += weight * (up[k] + down[k] - left[k] - right[k])
