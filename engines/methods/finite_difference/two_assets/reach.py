"""How far the two axes reach, and where their nodes crowd."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engines.job import OptionJob
from engines.methods.finite_difference.two_assets.axis import Axis, Crowd
from engines.methods.finite_difference.two_assets.coordinates import WIPED_OUT, Coordinates
from engines.methods.finite_difference.two_assets.dates import Dates
from engines.numerics.arrays import Floats
from engines.products.payoffs import Digital, Rainbow, WeightedSum

_DEVIATIONS = 5.0
_FARTHEST = 22.0  # in log price: a martingale grows by e^x with probability below e^-x
_LEAST_DEVIATION = 1e-4  # of the asset's size, so that nodes stay apart at zero volatility
_LEAST_SHARE = 0.02  # of the second asset's deviation, for that of v
# Local volatility loosens the tie between two prices: this much of their correlation is left.
_TIE_UNDER_SMILES = 0.95
_CLOSE_TIE = 0.93  # a correlation beyond which axes without a shear need more care
_RANKS = np.linspace(-1.0, 1.0, 9)
_ANGLES = np.linspace(0.0, 2 * math.pi, 32, endpoint=False)


class Reach(NamedTuple):
    """`second_asset` spans that asset's x less its frame, for a table of its local volatility.

    `walls` has each axis's continuous barriers, below and above, or infinity if out of reach.
    `ridge` is likewise v on a ridge. `drift` is the most deviations that a median moves on an axis.
    """

    axes: tuple[Axis, Axis]
    second_asset: Axis
    walls: Floats
    ridge: float
    drift: float


def lay_out(job: OptionJob, dates: Dates, coordinates: Coordinates) -> Reach:
    option, barriers, shear = job.contract, job.contract.barriers, coordinates.shear
    to_axes = np.array([[1.0, 0.0], [-shear, 1.0], [0.0, 1.0]])
    stops = dates.stops
    paths = (coordinates.medians(stops) - coordinates.frames(stops)) @ to_axes.T
    deviations = _deviations(job, coordinates, to_axes, option.expiry)
    first = _first_bend(job, dates, coordinates)
    early = _deviations(job, coordinates, to_axes, first)
    between_watches = deviations * math.sqrt(min(dates.usual_gap / option.expiry, 1.0))
    extremes = np.hstack([*_extremes(job, dates, coordinates)])
    margins = _DEVIATIONS * deviations
    # Nodes much closer than the value bends would only show the noise of the other axis in gamma.
    deviations[1] = max(deviations[1], _bend_along_v(job, coordinates) / 2)
    early[1] = max(early[1], deviations[1] * math.sqrt(first / option.expiry))
    margins = np.maximum(margins, 1.5 * deviations)
    lows = np.minimum(extremes.min(axis=1), paths.min(axis=0) - margins)
    highs = np.maximum(extremes.max(axis=1), paths.max(axis=0) + margins)

    levels = np.array([[-math.inf, math.inf]] * 3)
    if barriers:
        sides = (np.array(side)[coordinates.order] for side in (barriers.below, barriers.above))
        levels[:2] = np.column_stack([coordinates.of_prices(s) - coordinates.origin for s in sides])
    is_met = (lows[:, None] < levels) & (levels < highs[:, None])
    is_met &= np.append(coordinates.is_still, False)[:, None]
    walls = np.where(is_met & coordinates.is_continuous, levels, [-math.inf, math.inf])
    ridge = float(coordinates.origin[0] - coordinates.origin[1])
    ridge = ridge if coordinates.follows_ridge and lows[1] < ridge < highs[1] else math.inf

    has_smiles = any(asset.has_surface for asset in job.market.assets)
    axes, drifts = [], abs(paths).max(axis=0)
    for k, deviation in enumerate(deviations.tolist()):
        anchors = [*levels[k, is_met[k]].tolist(), *[ridge] * (k == 1 and ridge < math.inf)]
        # With many watches, the error is made at the barriers, so the nodes are spent there.
        is_busy = between_watches[k] < deviation / 5
        weight = 1.0 if not is_busy else 0.5 if has_smiles else 0.7 if anchors else 1.0
        weight *= 1.2 if option.exercise == "american" else 1.0  # its Greeks converge less evenly
        crowds = [Crowd(paths[-1, k] / 2, math.hypot(deviation, drifts[k] / 2), weight)]
        near_spot = min(early[k], deviation / 4 if option.exercise == "american" else deviation)
        if near_spot < crowds[0].width / 2:
            crowds.append(Crowd(0.0, max(near_spot, deviation / 25), 0.15 if is_busy else 0.3))
        # Against a drift, the value leaves a barrier within a layer of this width.
        layer = deviation**2 / max(drifts[k], 3 * deviation)
        crowds += [Crowd(x, min(layer, 1.5 * between_watches[k]), 0.3) for x in anchors]
        low = min([lows[k], *(x - deviation for x in anchors)])
        high = max([highs[k], *(x + deviation for x in anchors)])
        if barriers and barriers.knocks_out:
            low, high = max(low, walls[k, 0]), min(high, walls[k, 1])
        axes.append(Axis(low, high, tuple(crowds), tuple(anchors) or (0.0,)))
    if coordinates.is_continuous and not shear and abs(coordinates.tie) > _CLOSE_TIE:
        slope = math.copysign(deviations[1] / deviations[0], coordinates.tie)
        axes[:2] = _in_step(axes[0], axes[1], slope), _in_step(axes[1], axes[0], 1 / slope)
    return Reach((axes[0], axes[1]), axes[2], walls[:2], ridge, max((drifts / deviations)[:2]))


def _in_step(own: Axis, other: Axis, slope: float) -> Axis:
    """Crowded as the other is too, so that the cells' diagonals run as the prices move."""
    seen = [Crowd(x / slope, width / abs(slope), weight) for x, width, weight in other.crowds]
    crowds = (crowd._replace(weight=0.7 * crowd.weight) for crowd in (*own.crowds, *seen))
    return replace(own, crowds=tuple(crowds))


def _bend_along_v(job: OptionJob, coordinates: Coordinates) -> float:
    """The least distance in v over which the life smooths a kink or a jump."""
    payoff, barriers, order = job.contract.payoff, job.contract.barriers, coordinates.order
    slopes = np.where(coordinates.is_log, coordinates.spots, 1.0)
    normals = [np.array([0.0, 1.0])]  # to the kinks, in the two x
    if isinstance(payoff, Rainbow):
        normals.append(slopes * [-1.0, 1.0])
    elif not isinstance(payoff, Digital):
        weights = np.array(payoff.weights)[order] * (
            slopes if isinstance(payoff, WeightedSum) else 1
        )
        normals = [weights, *normals * bool(barriers and barriers.levels(order[1]))]
    variances = [n @ coordinates.covariance @ n / n[1] ** 2 for n in normals if n[1]]
    widest = (coordinates.covariance.diagonal() / coordinates.sizes**2).max()
    return math.sqrt(max(min([*variances, 2 * widest * coordinates.sizes[1] ** 2]), 0.0))


def _first_bend(job: OptionJob, dates: Dates, coordinates: Coordinates) -> float:
    """The first time at which the value may bend sharply near the spots."""
    stops = dates.exercises | dates.dividends | dates.watches
    # A barrier that lies along the nodes brings a crowd of its own, made for the usual watch.
    if coordinates.is_still.any() and dates.kinks[0] > dates.usual_gap / 2:
        stops = dates.exercises | dates.dividends
    smiles = (asset.vol_curve.times[0] for asset in job.market.assets if asset.has_surface)
    return float(min([dates.stops[min(stops)], *smiles]))


def _deviations(job: OptionJob, coordinates: Coordinates, to_axes: Floats, time: float) -> Floats:
    order = coordinates.order
    covariance = job.market.covariance(time)[order][:, order]
    deviations = np.sqrt(np.maximum((to_axes @ covariance @ to_axes.T).diagonal(), 0.0))
    is_local = any(asset.has_surface for asset in job.market.assets)
    deviations[1] = max(deviations[1], (5 if is_local else 1) * _LEAST_SHARE * deviations[2])
    return np.maximum(deviations, _LEAST_DEVIATION * coordinates.sizes[[0, 1, 1]])


def _extremes(job: OptionJob, dates: Dates, coordinates: Coordinates) -> Iterator[Floats]:
    """Rows of u, v and the second x less its frame, around the rim of what is within reach.

    The rim is a circle in a Gaussian copula of the prices, drawn at a few times and at dividends.
    """
    market, order, life = job.market, coordinates.order, job.contract.expiry
    paying = {float(dates.stops[stop]): stop for stop in dates.dividends}
    times = np.array(sorted({0.0, life / 16, life / 4, life / 2, life, *paying}))
    covariances = market.covariance(times)[:, order][:, :, order]
    deviations = np.sqrt(np.maximum(np.einsum("tii->ti", covariances), 0.0))
    # A payoff that grows with a price weighs its upper tail by one more deviation.
    radius = _DEVIATIONS + min(float((deviations[-1] * coordinates.is_log).max()), 3.0)
    growth = np.diff(market.carry(times)[:, order] - coordinates.is_log * deviations**2 / 2, axis=0)
    frames = {side: coordinates.frames(times, side) for side in ("left", "right")}
    smiles = [axis for axis in (0, 1) if market.assets[order[axis]].has_surface]
    quantiles = np.repeat(coordinates.origin[:, None], len(_RANKS), axis=1)

    def rim(x: Floats, frame: Floats, tie: float) -> Floats:
        ranks = np.cos(_ANGLES), np.cos(_ANGLES - math.acos(tie))
        x = x - frame[:, None]
        x = np.where(coordinates.is_log[:, None], x.clip(-_FARTHEST, _FARTHEST), x)
        u, second = (np.interp(ranks[axis], _RANKS, x[axis]) for axis in (0, 1))
        return np.array([u, second - coordinates.shear * u, second])

    for k, time in enumerate(times.tolist()[1:], 1):
        widening = np.outer(deviations[k] - deviations[k - 1], radius * _RANKS)
        quantiles = quantiles + growth[k - 1, :, None] + widening
        product = float(deviations[k].prod())
        tie = min(max(covariances[k, 0, 1] / product, -1.0), 1.0) if product else 0.0
        yield rim(quantiles, frames["left"][k], tie)
        if time in paying:
            quantiles = np.array(
                [coordinates.after_dividend(axis, paying[time], quantiles[axis]) for axis in (0, 1)]
            )
            yield rim(quantiles, frames["right"][k], tie)
        if smiles:
            skewed = quantiles.copy()
            for axis in smiles:
                skewed[axis] = _smile_quantiles(job, order[axis], time, radius)
            yield rim(skewed, frames["right"][k], _TIE_UNDER_SMILES * tie)


def _smile_quantiles(job: OptionJob, index: int, time: float, radius: float) -> Floats:
    asset, smiles = job.market.assets[index], job.market.smiles(index)
    ranges = np.array([smiles.price_range(time, radius * rank) for rank in (1.0, 0.5, 0.0)])
    prices = asset.units * np.append(ranges[:, 0], ranges[1::-1, 1])
    return np.interp(_RANKS, _RANKS[::2], np.log(np.maximum(prices, WIPED_OUT * asset.spot)))
