"""The first half of a fit: each date's smoothest smile through its quotes, with its wings.

It is a penalised spline of log total variance in log strike (Eilers and Marx, 1996). Neither the
knots nor the penalty know the forward, so a smile by strike stays put when the spot moves.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from engines.market.surface.quotes import Quotes
from engines.market.surface.splines import (
    DEGREE,
    Factors,
    Probe,
    Splines,
    band_product,
    empty_band,
)
from engines.numerics.arrays import Floats, Ints
from engines.numerics.normal import gauss_legendre

_FEWEST_INTERVALS, _MOST_INTERVALS, _WING_INTERVALS = 12, 48, 10
_ONE_PLACE = 1e-4
# Against a quote's weight of 1, on third differences: it only chooses among exact fits.
_LEAST_SMOOTHING = 1e-6
# The usual third derivative of log variance, with strikes in standard deviations.
_USUAL_ROUGHNESS = 0.3
# Beyond the quotes, curvature dies out over a quarter of the reach, and slope over all of it.
_WING_WEIGHT, _CURVATURE_DECAY = 0.1, 4.0
# A wing's log variance moves freely this far from the last quote's, and at most twice as far.
_FREE_SWING = 0.7
# Half the total variance's second derivative. At -1 the density at the money is 0.
_DEEPEST_FROWN = -0.75


@dataclass(frozen=True, eq=False)
class Smoother:
    """How the coefficients follow the quotes' log variances.

    `ends` holds each date's first and last quoted place, and `reach` the distance beyond them over
    which its smile levels off. `taming` is the derivative of the bound on the wings.
    """

    splines: Splines
    ends: Floats
    reach: Floats
    at_quotes: Probe
    weights: Floats
    misfit: Floats
    factors: Factors
    taming: Probe

    def change(self, log_variances: Floats) -> Floats:
        """The coefficients' change for a small one in the quotes."""
        weighted = self.at_quotes.spread(self.weights * log_variances, self.splines.size)
        return self.taming.read(self.factors.solve(weighted))

    def to_quotes(self, derivatives: Floats) -> Floats:
        """The transpose of `change`."""
        untamed = self.taming.spread(derivatives, self.splines.size)
        return self.weights * self.at_quotes.read(self.factors.solve(untamed))

    def at_the_money(self, coefficients: Floats, origins: Floats) -> tuple[Ints, Floats]:
        """The rows that have a quote around their forward, and their log variances there."""
        logs = self.splines.at(np.arange(len(origins)), origins).read(coefficients)
        outside = np.abs(np.clip(origins, self.ends[:, 0], self.ends[:, 1]) - origins)
        rows = np.flatnonzero(outside < 0.25 * np.exp(logs / 2))
        return rows, logs[rows]

    def beyond(self, rows: Ints, places: Floats) -> Floats:
        """How far places lie outside their dates' quotes, in reaches."""
        outside = np.maximum(self.ends[rows, 0] - places, places - self.ends[rows, 1])
        return np.maximum(outside, 0.0) / self.reach[rows]


def smooth(
    quotes: Quotes, weights: Floats | None = None, noise: float | None = None
) -> tuple[Smoother, Floats]:
    """With the coefficients.

    `noise` is the error in the log variance of a quote of weight 1. Without it, quotes are taken
    as exact, unless their own zigzag shows otherwise.
    """
    weights = np.ones(len(quotes.rows)) if weights is None else weights
    places, values = quotes.by_row(quotes.places), quotes.by_row(quotes.log_variances)
    ends = np.array([(row[0], row[-1]) for row in places])
    widths, usual = ends[:, 1] - ends[:, 0], 0.3 * np.sqrt(quotes.times)
    reach = np.where(widths > _ONE_PLACE, np.hypot(0.3 * widths, np.minimum(usual, widths)), usual)
    intervals = int(np.clip(max(map(len, places)) + 4, _FEWEST_INTERVALS, _MOST_INTERVALS))
    cores, stiffness = [], []
    for own, logs, own_reach in zip(places, values, reach, strict=True):
        cores.append(_core_breaks(own, logs, intervals, own_reach))
        row_noise = _zigzag(own, logs) if noise is None else noise
        stiffness.append(_stiffness(cores[-1], own, logs, row_noise))
    splines = Splines(_with_wings(np.array(cores), reach))
    at_quotes, misfit = splines.at(quotes.rows, quotes.places), empty_band(splines.size)
    at_quotes.add_squares(misfit, weights)
    roughness = _roughness(splines, np.array(stiffness), ends, reach)
    factors = Factors(misfit + roughness)

    # The wings hang on a very light penalty, so rounding is kept small: the level is taken out,
    # and the solution is refined once.
    levels, shapes = np.array([row.mean() for row in values]), np.zeros(splines.size)
    for _ in range(2):
        misses = quotes.log_variances - levels[quotes.rows] - at_quotes.read(shapes)
        pull = at_quotes.spread(weights * misses, splines.size)
        shapes += factors.solve(pull - band_product(roughness, shapes))
    coefficients, taming = _tamed(shapes + np.repeat(levels, splines.per_row), splines.per_row)
    return Smoother(splines, ends, reach, at_quotes, weights, misfit, factors, taming), coefficients


def _tamed(coefficients: Floats, per_row: int) -> tuple[Floats, Probe]:
    """With a smooth bound on each wing, lest a steep last quote run away; and its derivative."""
    own = np.arange(len(coefficients))
    rows, columns = np.divmod(own, per_row)
    outermost = _WING_INTERVALS + 1 - DEGREE  # of those that any quote reads
    edges = rows * per_row + np.clip(columns, outermost, per_row - 1 - outermost)
    swings = coefficients - coefficients[edges]
    free = np.clip(swings, -_FREE_SWING, _FREE_SWING)
    excess = np.tanh((swings - free) / _FREE_SWING)
    taming = Probe(np.column_stack([own, edges]), np.column_stack([1 - excess**2, excess**2]))
    return coefficients[edges] + free + _FREE_SWING * excess, taming


def _core_breaks(places: Floats, logs: Floats, intervals: int, reach: float) -> Floats:
    """As dense as the quotes. Where those are too many, denser where the variance is low."""
    if places[-1] - places[0] <= _ONE_PLACE:
        return places.mean() + reach * np.linspace(-0.25, 0.25, intervals + 1)
    gaps = np.diff(places)
    by_count = np.minimum(gaps / gaps.mean(), 0.1)  # twin strikes count as one
    by_variance = gaps * np.exp(-0.375 * (logs[1:] + logs[:-1]))
    share = 0.7 * max(1 - intervals / len(gaps), 0.0)
    mass = (1 - share) * by_count / by_count.sum() + share * by_variance / by_variance.sum()
    return np.interp(np.linspace(0, 1, intervals + 1), np.append(0.0, np.cumsum(mass)), places)


def _with_wings(cores: Floats, reach: Floats) -> Floats:
    """Ever wider intervals on both sides, to well past the quotes of every date."""

    def wing(last_width: Floats, others: Floats) -> Floats:
        even = np.outer(np.clip(last_width, reach / 30, reach / 2), range(1, _WING_INTERVALS + 1))
        stretch = 1 + (others + 6 * reach)[:, None] / even[:, -1:]
        return even * stretch ** np.linspace(0, 1, _WING_INTERVALS)

    below = wing(cores[:, 1] - cores[:, 0], cores[:, 0] - cores.min())
    above = wing(cores[:, -1] - cores[:, -2], cores.max() - cores[:, -1])
    return np.hstack([cores[:, :1] - below[:, ::-1], cores, cores[:, -1:] + above])


def _zigzag(places: Floats, logs: Floats) -> float:
    """The noise in log variance that would explain frowns too deep for any density."""
    if len(places) < 3:
        return 0.0
    variances, gaps = np.exp(logs), np.diff(places)
    frowns = np.diff(np.diff(variances) / gaps) / (gaps[1:] + gaps[:-1])
    excess = np.maximum(_DEEPEST_FROWN - frowns, 0.0) * gaps[1:] * gaps[:-1] / variances[1:-1]
    return math.sqrt(2 * np.mean(excess**2))


def _stiffness(core: Floats, places: Floats, logs: Floats, noise: float) -> Floats:
    """For each interval, the penalty on the square of the third derivative."""
    widths = np.exp(gaussian_filter1d(np.log(np.diff(core)), len(core) / 10, mode="nearest"))
    deviations = np.exp(np.interp((core[1:] + core[:-1]) / 2, places, logs) / 2)
    # Smoothing over more than the quoted range would only cost digits.
    for_noise = np.minimum((noise / _USUAL_ROUGHNESS) ** 2 * deviations**5, 1e7 * widths**5)
    return np.pad(_LEAST_SMOOTHING * widths**5 + for_noise, _WING_INTERVALS, mode="edge")


def _roughness(splines: Splines, stiffness: Floats, ends: Floats, reach: Floats) -> Floats:
    shares, rule = gauss_legendre(3)
    rows, places = splines.within(shares)
    scales = ((stiffness * np.diff(splines.breaks))[..., None] * rule).ravel()
    in_wing = (places < ends[rows, 0]) | (places > ends[rows, 1])
    scales[in_wing] *= _WING_WEIGHT
    slow = reach[rows] ** -2
    fast = _CURVATURE_DECAY**2 * slow
    by_order = {1: in_wing * slow * fast, 2: in_wing * (slow + fast), 3: np.ones_like(slow)}
    columns, weights = splines.at(rows, places, 3)
    band = empty_band(splines.size)
    for order, factors in by_order.items():
        Probe(columns, weights[order]).add_squares(band, scales * factors)
    return band
