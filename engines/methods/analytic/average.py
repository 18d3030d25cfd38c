"""Options on sums of average prices, where the assets are all lognormal or all normal.

An average of normal prices is normal, so Bachelier's formula is exact. One of lognormal prices is a
sum of lognormal terms: the factor that moves it most is integrated exactly (Choi 2018), and the
little that is left by Sobol points.
"""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from engines.job import FREE, Cost, OptionJob
from engines.methods.analytic.first_factor import along_first_factor
from engines.methods.analytic.fixings import Fixings, Slopes
from engines.methods.analytic.spread import ROUNDING
from engines.methods.terminated import price_certain
from engines.numerics.arrays import Floats
from engines.numerics.normal import normal_cdf, normal_pdf
from engines.numerics.sobol import REPLICAS, noise_of, sobol_normals
from engines.products.payoffs import WeightedSum
from engines.risk.convergence import GreekLadder, converge_greeks
from engines.risk.refinement import SELF_ESTIMATING, Ladder, Sample, refine
from engines.valuation import Greeks, Valuation

MOST_TERMS = 600
_FEWEST_POINTS, _BLOCK = 32, 512
_PATIENCE = 1e9
_TERM_WORK, _PAIR_WORK = 100.0, 0.3  # at each point
_TABLE_ERROR = 1e-9  # of the terms' size: the normal quantiles, and the roots


def why_not_fixed(job: OptionJob) -> str | None:
    averaging = job.contract.averaging
    is_fixed = averaging and not any(time for times in averaging.times for time in times)
    return None if is_fixed else "it needs an average that is wholly fixed"


def price_fixed_average(job: OptionJob) -> Valuation:
    """Seen from an earlier day, today's fixing would be open; so theta is the interest alone."""
    valuation = price_certain(replace(job, greeks=job.greeks - {"theta"}))
    theta = float(job.market.rate.forward(0.0)) * valuation.price
    return replace(valuation, greeks=replace(valuation.greeks, theta=theta))


def why_no_normal_average(job: OptionJob) -> str | None:
    if not all(asset.is_normal for asset in job.market.assets):
        return "it needs a normal volatility on every asset"
    return _why_no_sum(job)


def why_no_lognormal_average(job: OptionJob) -> str | None:
    averaging = job.contract.averaging
    if averaging and sum(map(len, averaging.times)) > MOST_TERMS:
        return f"it takes at most {MOST_TERMS} coming fixings"
    return _why_no_sum(job)


def _why_no_sum(job: OptionJob) -> str | None:
    if job.contract.averaging is None:
        return "it needs averaging"
    return None if isinstance(job.contract.payoff, WeightedSum) else "it needs an arithmetic sum"


def price_normal_average(job: OptionJob) -> Valuation:
    fixings = Fixings(job)
    gain = fixings.known + float((fixings.weights * fixings.forwards).sum())
    # Each date's move counts for all the fixings from then on.
    open_ = np.cumsum(fixings.weights[::-1], axis=0)[::-1]
    pairs = -np.diff(open_[:, :, None] * open_[:, None, :], axis=0, append=0.0)
    deviation = math.sqrt(max(float(np.vdot(pairs, fixings.covariances)), 0.0))
    ratio = gain / deviation if deviation else math.copysign(math.inf, gain)
    chance, density = normal_cdf(ratio), normal_pdf(ratio)
    value = max(gain * chance + deviation * density, 0.0)
    slopes = Slopes(value, chance * fixings.weights, pairs * (density and density / deviation))
    price = fixings.discount * value
    error = ROUNDING * max(job.contract.scale(job.market), price)
    return Valuation(price, {"name": "closed_form"}, error, greeks=fixings.greeks(slopes))


def price_lognormal_average(job: OptionJob) -> Valuation:
    fixings = Fixings(job)
    terms = _AverageTerms(fixings)
    value_at, floor = cache(terms.value), _TABLE_ERROR * fixings.discount * terms.size

    def sample_at(level: int) -> Sample:
        slopes, noise = value_at(level)
        return Sample(fixings.discount * slopes.value, fixings.discount * noise, floor)

    def greeks_at(each: int, _: frozenset[str]) -> Greeks:
        return fixings.greeks(value_at(each).slopes)

    ladder = Ladder(lambda level: 2**level, sample_at, terms.cost, job.limit)
    level, price, error = refine(ladder, SELF_ESTIMATING._replace(fewest=2), job.tolerance / 2)
    greek_ladder = GreekLadder(
        greeks_at, lambda each, _: terms.cost(each) if each > level else FREE, patience=_PATIENCE
    )
    greeks, doubts = converge_greeks(job, greek_ladder, level)
    method: dict[str, str | int] = {"name": "sobol", "points": REPLICAS * _FEWEST_POINTS << level}
    return Valuation(max(price, 0.0), method, error, error <= job.tolerance, greeks, doubts)


class _Integral(NamedTuple):
    slopes: Slopes
    noise: float


class _AverageTerms:
    """One term for each coming fixing, and a last one for the strike and what is fixed."""

    def __init__(self, fixings: Fixings) -> None:
        dates, assets = self._places = np.nonzero(fixings.weights)
        self._fixings, self._points = fixings, 0
        self._pairs = np.minimum.outer(dates, dates), assets[:, None], assets
        self._amounts = np.append((fixings.weights * fixings.forwards)[self._places], fixings.known)
        self.size = float(abs(self._amounts).sum())
        if not math.isfinite(self.size):
            raise OverflowError
        covariance = np.pad(fixings.covariances[self._pairs], (0, 1))
        self._first, self._others = _factors(self._amounts / (self.size or 1.0), covariance)
        gains, losses = self._first[self._amounts > 0], self._first[self._amounts < 0]
        self._rises = bool(gains.min(initial=math.inf) >= losses.max(initial=-math.inf))
        self._deltas, self._growths = np.zeros((2, REPLICAS, len(covariance)))
        self._gamma = np.zeros(covariance.shape)

    def cost(self, level: int) -> Cost:
        count, points = len(self._amounts), REPLICAS * _FEWEST_POINTS << max(level - 1, 0)
        return Cost(points * count * (_TERM_WORK + _PAIR_WORK * count), 0.0)

    def value(self, level: int) -> _Integral:
        """The levels must come in order, since each adds to the last one's sums."""
        points = _FEWEST_POINTS << level
        for start in range(self._points, points, _BLOCK):
            self._add(range(start, min(start + _BLOCK, points)))
        self._points = points
        growths = self._growths / points
        deltas = self._deltas.mean(axis=0) / points / growths.mean(axis=0)
        # Each term's growth should average 1, which makes it a control.
        values = self._deltas.sum(axis=1) / points - (growths - 1) @ deltas
        to_forwards, bends = np.zeros(self._fixings.weights.shape), 0 * self._fixings.covariances
        to_forwards[self._places] = deltas[:-1] / self._fixings.forwards[self._places]
        np.add.at(bends, self._pairs, self._gamma[:-1, :-1] / (REPLICAS * points))
        return _Integral(Slopes(float(values.mean()), to_forwards, bends), noise_of(values))

    def _add(self, points: range) -> None:
        halves = (self._others**2).sum(axis=1) / 2
        for seed in range(REPLICAS):
            normals = sobol_normals(self._others.shape[1], seed, points)
            growths = np.exp(normals.T @ self._others.T - halves)
            rows, weights = growths * self._amounts, np.ones(len(points))
            cash_delta, cash_gamma = along_first_factor(rows, weights, self._first, self._rises)
            self._deltas[seed] += cash_delta
            self._growths[seed] += growths.sum(axis=0)
            self._gamma += cash_gamma


def _factors(shares: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Each term's loading on the sum's own direction, and on the others from the largest down."""
    links, sizes = covariance @ shares, np.sqrt(np.maximum(abs(shares), 1e-8))
    variance, gross = float(shares @ links), float(abs(shares) @ abs(covariance) @ abs(shares))
    first = links / math.sqrt(variance) if variance > 1e-12 * gross else 0 * links
    variances, axes = np.linalg.eigh((covariance - np.outer(first, first)) * np.outer(sizes, sizes))
    kept = np.flatnonzero(variances > 1e-14 * gross)[::-1]
    axes = axes[:, kept] * np.sign(np.cos(np.arange(len(sizes))) @ axes[:, kept])  # one fixed sign
    return first, axes * np.sqrt(variances[kept]) / sizes[:, None]
