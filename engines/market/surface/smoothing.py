"""The first half of a fit: each date's smoothest smile through its quotes, with its wings.

It is a penalised spline of log total variance in log strike (Eilers and Marx, 1996). Neither the
knots nor the penalty know the forward, so a smile by strike stays put when the spot moves.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from engines.market.surface.quotes import Quotes
from engines.market.surface.splines import Factors, Splines, Stencil, band_product, banded
from engines.numerics.arrays import Floats, Ints
from engines.numerics.normal import gauss_legendre

_FEWEST_INTERVALS, _MOST_INTERVALS, _WING_INTERVALS = 12, 48, 10
# Against a quote's weight of 1, on third differences: it only chooses among exact fits.
_LEAST_SMOOTHING = 1e-6
# The usual third derivative of log variance, with strikes in standard deviations.
_USUAL_ROUGHNESS = 0.3
# Beyond the quotes, curvature dies out over a quarter of the reach, and slope over all of it.
_WING_WEIGHT, _CURVATURE_DECAY = 0.1, 4.0
# Half the total variance's second derivative. At -1 the density at the money is 0.
_DEEPEST_FROWN = -0.75


@dataclass(frozen=True, eq=False)
class Smoother:
    """The linear map from the quotes' log variances to coefficients.

    `ends` holds each date's first and last quoted place, and `reach` the distance beyond them over
    which its smile levels off.
    """

    splines: Splines
    ends: Floats
    reach: Floats
    at_quotes: Stencil
    weights: Floats
    misfit: Floats
    factors: Factors

    def coefficients(self, log_variances: Floats) -> Floats:
        weighted = self.at_quotes.spread(self.weights * log_variances, self.splines.size)
        return self.factors.solve(weighted)

    def to_quotes(self, derivatives: Floats) -> Floats:
        """The transpose of `coefficients`."""
        return self.weights * self.at_quotes.read(self.factors.solve(derivatives))

    def beyond(self, rows: Ints, places: Floats) -> Floats:
        """How far places lie outside their dates' quotes, in reaches."""
        outside = np.maximum(self.ends[rows, 0] - places, places - self.ends[rows, 1])
        return np.maximum(outside, 0.0) / self.reach[rows]


def smooth(
    quotes: Quotes, weights: Floats | None = None, noise: float | None = None
) -> tuple[Smoother, Floats]:
    """The map, and the coefficients that it gives.

    `noise` is the error in the log variance of a quote of weight 1. Without it, quotes are taken
    as exact, unless their own zigzag shows otherwise.
    """
    weights = np.ones(len(quotes.rows)) if weights is None else weights
    places, values = quotes.by_row(quotes.places), quotes.by_row(quotes.log_variances)
    ends = np.array([(row[0], row[-1]) for row in places])
    reach = np.hypot(0.3 * (ends[:, 1] - ends[:, 0]), 0.3 * np.sqrt(quotes.times))
    intervals = int(np.clip(max(map(len, places)) + 4, _FEWEST_INTERVALS, _MOST_INTERVALS))
    breaks, stiffness = [], []
    for row, (own, logs) in enumerate(zip(places, values, strict=True)):
        core = _core_breaks(own, logs, intervals, reach[row])
        breaks.append(
            _with_wings(core, ends.min() - reach[row], ends.max() + reach[row], reach[row])
        )
        stiffness.append(
            _stiffness(core, own, logs, _zigzag(own, logs) if noise is None else noise)
        )
    splines = Splines(np.array(breaks))
    at_quotes = splines.at(quotes.rows, quotes.places)
    misfit = banded(at_quotes.columns, at_quotes.squares(weights), splines.size)
    roughness = _roughness(splines, np.array(stiffness), ends, reach)
    smoother = Smoother(
        splines, ends, reach, at_quotes, weights, misfit, Factors(misfit + roughness)
    )

    # The wings hang on a very light penalty, so rounding is kept small: the level is taken out,
    # and the solution is refined once.
    levels = np.array([row.mean() for row in values])
    shapes = quotes.log_variances - levels[quotes.rows]
    first = smoother.coefficients(shapes)
    left = at_quotes.spread(weights * (shapes - at_quotes.read(first)), splines.size)
    refined = first + smoother.factors.solve(left - band_product(roughness, first))
    return smoother, refined + np.repeat(levels, splines.per_row)


def _core_breaks(places: Floats, logs: Floats, intervals: int, reach: float) -> Floats:
    """As dense as the quotes. Where those are too many, denser where the variance is low."""
    if places[-1] - places[0] < 0.1 * reach:
        return places.mean() + reach * np.linspace(-0.25, 0.25, intervals + 1)
    gaps = np.diff(places)
    by_count = np.minimum(gaps / gaps.mean(), 0.1)  # twin strikes count as one
    by_variance = gaps * np.exp(-0.375 * (logs[1:] + logs[:-1]))
    share = 0.7 * max(1 - intervals / len(gaps), 0.0)
    mass = (1 - share) * by_count / by_count.sum() + share * by_variance / by_variance.sum()
    return np.interp(np.linspace(0, 1, intervals + 1), np.append(0.0, np.cumsum(mass)), places)


def _with_wings(core: Floats, lowest: float, highest: float, reach: float) -> Floats:
    """Ever wider intervals on both sides, to well past the quotes of every date."""
    steps = np.arange(1, _WING_INTERVALS + 1)

    def wing(first: float, needed: float) -> Floats:
        first = max(first, reach / 30)
        length = max(needed, 0.0) + 5 * reach + first * _WING_INTERVALS
        return first * steps * (length / (first * steps[-1])) ** ((steps - 1) / (steps[-1] - 1))

    below = core[0] - wing(core[1] - core[0], core[0] - lowest)
    above = core[-1] + wing(core[-1] - core[-2], highest - core[-1])
    return np.concatenate([below[::-1], core, above])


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
    slow, fast = reach[rows] ** -2, (_CURVATURE_DECAY / reach[rows]) ** 2
    by_order = {1: in_wing * slow * fast, 2: in_wing * (slow + fast), 3: np.ones_like(slow)}
    columns, weights = splines.at(rows, places, 3)
    blocks = [Stencil(columns, weights[n]).squares(scales * by_order[n]) for n in by_order]
    return banded(columns, np.sum(blocks, axis=0), splines.size)
