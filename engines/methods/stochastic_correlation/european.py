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

from engines.job import Method, OptionJob
from engines.methods.analytic.european import price_european
from engines.methods.stochastic_correlation.average import (
    Span,
    average_moments,
    average_work,
    chebyshev_points,
    gauss_rule,
)
from engines.methods.stochastic_correlation.greeks import with_process_greeks
from engines.models.correlation import Process
from engines.numerics.arrays import Floats
from engines.risk.bumping import derivative
from engines.risk.mixing import mix_greeks
from engines.valuation import Greeks, Valuation

_MOST_DEGREE = 192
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
        self, process: Process, expiry: float, size: _Resolution, times: int
    ) -> Floats:
        """Richardson's combination of `times` and twice `times` the coarsest number of steps."""
        coarse, fine = (self.moments(process, expiry, size, n) for n in (times, 2 * times))
        return (4 * fine - coarse) / 3

    def integrate(
        self, coefficients: Floats, process: Process, expiry: float, size: _Resolution
    ) -> tuple[float, float]:
        """The polynomial's expectation, extrapolated twice in the time step, and its error."""
        coarse, fine = (
            float(self.extrapolated(process, expiry, size, n) @ coefficients) for n in (1, 2)
        )
        return fine + (fine - coarse) / 15, abs(fine - coarse) / 3

    def estimate(self, size: _Resolution) -> tuple[float, _Errors, float]:
        """The price, the errors that refinement can reduce, and the error that it cannot."""
        process, expiry = self.process, self.expiry
        coefficients, price_error = self.polynomial(size.degree)
        price, time_step_error = self.integrate(coefficients, process, expiry, size)
        moments = self.moments(process, expiry, size, 2)

        def change(other: _Resolution, times: int) -> float:
            moved = self.moments(process, expiry, other, times)[: size.degree + 1]
            return abs(float((moved - moments) @ coefficients))

        # The polynomial's tail matters as far as the distribution has high moments to meet it.
        tail = abs(coefficients[-3:]).sum() * max(abs(moments[-3:]).max(), 0.05)
        errors = _Errors(
            polynomial=tail + 4 * change(replace(size, degree=size.degree * 4 // 3), 2),
            time_step=time_step_error,
            horizon=3 * change(replace(size, share=size.share / 2), 1) if size.share < 1 else 0.0,
        )
        floor = 2 * price_error + _GRID_ERROR * abs(coefficients[1:]).sum()
        return price, errors, float(floor)


def price_by_averaging(job: OptionJob) -> Valuation:
    """The option's value if it is held to expiry, whatever its exercise style."""
    mixture = _Mixture(job)
    size = _first_resolution(mixture.process, mixture.expiry)
    while True:
        price, errors, floor = mixture.estimate(size)
        if sum(errors) <= max(job.tolerance - floor, floor / 10):
            break
        finer = _refined(size, errors)
        if not _is_affordable(job, mixture, finer):
            break
        size = finer
    error = float(sum(errors)) + floor
    method: dict[str, str | int] = {
        "name": "correlation_average",
        "points": size.degree + 1,
        "steps": 4 * size.steps,
    }
    greeks = _greeks(job, mixture, size) if job.greeks else Greeks()
    return Valuation(max(price, 0.0), method, error, error <= job.tolerance, greeks)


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


def _is_affordable(job: OptionJob, mixture: _Mixture, size: _Resolution) -> bool:
    work = average_work(mixture.process, mixture.expiry * size.share, 4 * size.steps, size.degree)
    return size.degree <= _MOST_DEGREE and _SOLUTIONS * work <= job.limit.work


def _market_greeks(job: OptionJob, mixture: _Mixture, size: _Resolution) -> Greeks:
    """Constant-correlation Greeks under Gauss rules of doubling size, until gamma settles.

    Gamma can be infinite at -1 or 1, so it is taken only where the average has mass.
    """

    def mixed(degree: int) -> Greeks:
        rule = replace(size, degree=degree)
        positions, weights = gauss_rule(
            mixture.extrapolated(mixture.process, mixture.expiry, rule, 2)
        )
        correlations = mixture.span.correlations(positions).tolist()
        parts = [mixture.at_correlation(value, job.greeks).greeks for value in correlations]
        return mix_greeks(weights, parts)

    degree, greeks = size.degree, mixed(size.degree)
    while _is_affordable(job, mixture, replace(size, degree=2 * degree)):
        degree, previous, greeks = 2 * degree, greeks.gamma, mixed(2 * degree)
        assert previous is not None
        assert greeks.gamma is not None
        if abs(greeks.gamma - previous).max() <= 5e-3 * abs(previous).max():
            break
    return greeks


def _greeks(job: OptionJob, mixture: _Mixture, size: _Resolution) -> Greeks:
    greeks = _market_greeks(job, mixture, size)
    coefficients, _ = mixture.polynomial(size.degree)

    def reweighted(moved: OptionJob) -> float:
        return mixture.integrate(coefficients, Process.of(moved), moved.contract.expiry, size)[0]

    base = reweighted(job)
    if "theta" in job.greeks and greeks.theta is not None:
        ageing = derivative(
            lambda years: reweighted(job.rolled(years)), base, 1e-3 * mixture.expiry
        )
        greeks = replace(greeks, theta=greeks.theta + (ageing or 0.0))
    return with_process_greeks(job, reweighted, base, replace(greeks, correlation=None))
