"""European prices as a mixture of constant-correlation prices.

Given the path of the correlation, the two assets are lognormal with its time average. So the
price is a polynomial through a few constant-correlation prices, integrated against the moments
of that average.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from engines.job import FREE, UNAFFORDABLE, Cost, Method, OptionJob
from engines.methods.analytic.european import price_european
from engines.methods.stochastic_correlation.average import (
    Span,
    average_moments,
    average_work,
    chebyshev_points,
    gauss_rule,
)
from engines.models.correlation import Process, input_scales
from engines.numerics.arrays import Floats
from engines.numerics.extrapolation import extrapolate
from engines.risk.bumping import Bumps, bumped_greeks
from engines.risk.convergence import GreekLadder, converge_greeks
from engines.risk.mixing import mix_greeks
from engines.risk.refinement import SELF_ESTIMATING, Ladder, Sample, refine
from engines.valuation import Greeks, Notice, Valuation

_MOST_DEGREE = 192
_ORDERS = (2.0, 4.0)  # of the error in the time step
_SOLUTIONS = 24  # of the finest size, that a price and all its Greeks amount to
_GRID_ERROR = 3e-8  # from the grid of y, as a share of the price's variation with correlation


@dataclass(frozen=True)
class _Resolution:
    """The polynomial's degree, the coarsest of three time grids, and the share of the life."""

    degree: int
    steps: int
    share: float


class _Errors(NamedTuple):
    polynomial: float
    time_step: float
    horizon: float


class _Mixture:
    """One job's constant-correlation prices and moments, each computed once."""

    def __init__(self, job: OptionJob) -> None:
        self.process, self.expiry = Process.of(job), float(job.contract.expiry)
        self.span = Span.reached_by(self.process, self.expiry)
        self._job = replace(job, method=Method(tolerance=job.tolerance / 20), greeks=frozenset())
        self._at_point = cache(self.at_correlation)
        self._moments = cache(average_moments)

    def at_correlation(self, value: float, greeks: frozenset[str] = frozenset()) -> Valuation:
        market = self._job.market.with_correlation(0, 1, value)
        return price_european(replace(self._job, market=market, greeks=greeks))

    def polynomial(self, degree: int) -> tuple[Floats, float]:
        """The price's Chebyshev coefficients, and the largest error in the prices behind them."""
        points, transform = chebyshev_points(degree)
        found = [self._at_point(value) for value in self.span.correlations(points).tolist()]
        coefficients = transform @ np.array([valuation.price for valuation in found])
        return coefficients, max(valuation.error_estimate or 0.0 for valuation in found)

    def moments(self, process: Process, expiry: float, size: _Resolution, times: int) -> Floats:
        horizon = expiry * size.share
        return self._moments(process, expiry, horizon, size.steps * times, self.span, size.degree)

    def extrapolated(
        self, process: Process, expiry: float, size: _Resolution, level: int
    ) -> Floats:
        """The moments from up to 2^level times the coarsest number of steps."""
        multiples = [2**each for each in range(level + 1)][-3:]
        moments = [self.moments(process, expiry, size, times) for times in multiples]
        return extrapolate(multiples, moments, _ORDERS)

    def estimate(self, size: _Resolution) -> tuple[float, _Errors, float]:
        """The price, the errors that refinement can reduce, and the error that it cannot."""
        process, expiry = self.process, self.expiry
        coefficients, price_error = self.polynomial(size.degree)
        rough, price = (
            float(self.extrapolated(process, expiry, size, k) @ coefficients) for k in (1, 2)
        )
        moments = self.moments(process, expiry, size, 2)

        def change(other: _Resolution, times: int) -> float:
            moved = self.moments(process, expiry, other, times)[: size.degree + 1]
            return abs(float((moved - moments) @ coefficients))

        # The polynomial's tail matters as far as the distribution has high moments to meet it.
        tail = abs(coefficients[-3:]).sum() * max(abs(moments[-3:]).max(), 0.05)
        errors = _Errors(
            polynomial=tail + 4 * change(replace(size, degree=size.degree * 4 // 3), 2),
            time_step=abs(price - rough) / 1.5,  # the first steps are long, and converge unevenly
            horizon=3 * change(replace(size, share=size.share / 2), 1) if size.share < 1 else 0.0,
        )
        floor = 2 * price_error + _GRID_ERROR * abs(coefficients[1:]).sum()
        return price, errors, float(floor)


def price_by_averaging(job: OptionJob) -> Valuation:
    """The option's value if it is held to expiry, whatever its exercise style."""
    mixture = _Mixture(job)
    sizes = [_first_resolution(mixture.process, mixture.expiry)]

    def sample_at(level: int) -> Sample:
        price, errors, floor = mixture.estimate(sizes[level])
        sizes.append(_refined(sizes[level], errors))
        return Sample(price, float(sum(errors)), floor)

    def cost_at(level: int) -> Cost:
        return _cost(mixture, sizes[level]) if level else FREE

    ladder = Ladder(lambda level: level + 1, sample_at, cost_at, job.limit)
    level, price, error = refine(ladder, SELF_ESTIMATING, job.tolerance)
    size = {"points": sizes[level].degree + 1, "steps": 4 * sizes[level].steps}
    method: dict[str, str | int] = {"name": "correlation_average", **size}
    greeks, doubts = _greeks(job, mixture, sizes[level]) if job.greeks else (Greeks(), ())
    return Valuation(max(price, 0.0), method, error, error <= job.tolerance, greeks, doubts)


def _first_resolution(process: Process, expiry: float) -> _Resolution:
    share = 1.0 if process.speed * expiry <= 48 else 32 / (process.speed * expiry)
    pace = max(0.7 * process.speed, 0.5 * process.vol**2)
    return _Resolution(12, min(max(math.ceil(pace * expiry * share), 2), 48), share)


def _refined(size: _Resolution, errors: _Errors) -> _Resolution:
    if max(errors) == errors.polynomial:
        return replace(size, degree=2 * size.degree)
    if max(errors) == errors.time_step:
        return replace(size, steps=2 * size.steps)
    return replace(size, steps=2 * size.steps, share=min(2 * size.share, 1.0))


def _cost(mixture: _Mixture, size: _Resolution) -> Cost:
    work = average_work(mixture.process, mixture.expiry * size.share, 4 * size.steps, size.degree)
    return Cost(_SOLUTIONS * work, 0.0) if size.degree <= _MOST_DEGREE else UNAFFORDABLE


def _greeks(
    job: OptionJob, mixture: _Mixture, size: _Resolution
) -> tuple[Greeks, tuple[Notice, ...]]:
    """Constant-correlation Greeks under a Gauss rule, and those of the process by re-weighting.

    Gamma can be infinite at -1 or 1, so it is taken only where the average has mass. Level 2 has
    the price's time steps, and twice its degree if that is affordable; each level doubles both.
    """
    coefficients, _ = mixture.polynomial(size.degree)
    can_double = _cost(mixture, replace(size, degree=2 * size.degree)).fits(job.limit)
    bumps = Bumps(time=1e-3).on_scales(*input_scales(job))

    def rule_at(level: int) -> _Resolution:
        return replace(size, degree=(size.degree << (level + can_double)) // 4)

    def cost_at(level: int, _: frozenset[str]) -> Cost:
        finer = replace(rule_at(level), steps=size.steps << (level - 2))
        return _cost(mixture, finer) if level > 2 else FREE

    def greeks_at(level: int, names: frozenset[str]) -> Greeks:
        def reweighted(moved: OptionJob) -> float:
            moments = mixture.extrapolated(Process.of(moved), moved.contract.expiry, size, level)
            return float(moments @ coefficients)

        rule = mixture.extrapolated(mixture.process, mixture.expiry, rule_at(level), level)
        positions, weights = gauss_rule(rule)
        correlations = mixture.span.correlations(positions).tolist()
        mixed = mix_greeks(weights, [mixture.at_correlation(c, names).greeks for c in correlations])
        of_process = replace(job, greeks=names & {"theta", "correlation", "model"})
        moved = bumped_greeks(of_process, reweighted, reweighted(job), bumps, Greeks())
        theta = None if moved.theta is None else (mixed.theta or 0.0) + moved.theta
        return replace(mixed, theta=theta, correlation=moved.correlation, model=moved.model)

    return converge_greeks(job, GreekLadder(greeks_at, cost_at, lowest=2), 2)
