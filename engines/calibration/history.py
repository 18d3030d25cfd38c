"""The stochastic correlation's parameters, from two price histories.

The paper fits an Ornstein-Uhlenbeck process to the transform y of a rolling correlation. But
overlapping windows smooth y, and add sampling noise whose memory is the window's length, so that
fit says as much about the window as about the market. It is corrected by indirect inference
(Gouriéroux, Monfort and Renault, 1993): find the process whose simulated histories, put through
the same windows, have the mean and the variogram of the real one.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from engines.errors import Refusal
from engines.job import Cost
from engines.models.correlation import to_correlation, to_y
from engines.models.options import StochasticCorrelation
from engines.numerics.arrays import Floats
from engines.valuation import Notice

_SIMULATED_RETURNS = 60_000
_FEWEST_PATHS, _MOST_PATHS = 16, 64
_EXTREME = 1 - 1e-9  # y is infinite at a correlation of -1 or 1
_Y_RANGE = (-12.0, 2.9)
_FEW_WINDOWS = 20


@dataclass(frozen=True)
class HistoryFit:
    """`correlation` is that of the last window; `uncorrected` is the paper's own fit."""

    model: StochasticCorrelation
    correlation: float
    standard_errors: StochasticCorrelation
    uncorrected: StochasticCorrelation
    warnings: list[Notice]


def history_fit_cost(rows: int) -> Cost:
    returns = rows * _paths(rows)
    return Cost(2e4 * returns, 200.0 * returns)


def fit_history(prices: Floats, window: int, periods_per_year: float) -> HistoryFit:
    """`prices` has a row per asset, oldest first, and at least three windows of returns."""
    returns = np.diff(np.log(prices))
    _refuse_stale_prices(returns, window)
    correlations = rolling_correlation(returns[0], returns[1], window)
    if np.median(np.abs(correlations)) >= _EXTREME:
        message = "the two histories are perfectly correlated, so there is no process to fit"
        raise Refusal("invalid_history", message, ("prices",))
    y = to_y(correlations)
    matcher = _Matcher(y, window, periods_per_year)
    found = least_squares(
        matcher.mean_misses, matcher.start, bounds=matcher.bounds, xtol=1e-4, ftol=1e-4, max_nfev=30
    )
    # Each simulated history's own miss, taken back to the parameters, is a draw of the fit's error.
    errors = matcher.misses(found.x) @ np.linalg.pinv(found.jac).T
    draws = np.array([_parameters(x) for x in np.clip(found.x + errors, *matcher.bounds)])
    return HistoryFit(
        StochasticCorrelation(*_parameters(found.x)),
        float(correlations[-1]),
        StochasticCorrelation(*draws.std(axis=0, ddof=1).tolist()),
        _regression(y, periods_per_year),
        _warnings(matcher, found.x, returns.shape[1] / window),
    )


def rolling_correlation(first: Floats, second: Floats, window: int) -> Floats:
    """Pearson's correlation over each `window` neighbours along the last axis."""

    def sums(values: Floats) -> Floats:
        running = np.cumsum(values, axis=-1)
        windows = running[..., window - 1 :].copy()
        windows[..., 1:] -= running[..., :-window]
        return windows

    first_sum, second_sum = sums(first), sums(second)
    covariance = sums(first * second) - first_sum * second_sum / window
    variances = (sums(first**2) - first_sum**2 / window) * (
        sums(second**2) - second_sum**2 / window
    )
    return np.clip(covariance / np.sqrt(np.maximum(variances, 1e-300)), -_EXTREME, _EXTREME)


class _Matcher:
    """Compares simulated histories with the real one, on fixed random numbers.

    A point is (the level of y, the log of the speed, the stationary deviation of y).
    """

    def __init__(self, y: Floats, window: int, periods_per_year: float) -> None:
        count = len(y) + window - 1
        self._window, self._step = window, 1 / periods_per_year
        self._lags = [lag for k in range(6) if (lag := window * 2**k // 2) <= len(y) // 2]
        self._normals = np.random.default_rng(0).standard_normal((3, _paths(count), count))
        self._observed = self._statistics(y)
        variance = max(float(y.var()), 1e-12)
        sizes = [math.sqrt(variance * window), *(variance * math.sqrt(lag) for lag in self._lags)]
        self._scales = math.sqrt(len(y)) / np.array(sizes)
        # Reversion shows only if it is faster than the history is long, and slower than a window.
        slowest, fastest = (
            math.log(periods_per_year / count),
            math.log(4 * periods_per_year / window),
        )
        self.bounds = np.array([_Y_RANGE[0], slowest, 0.0]), np.array([_Y_RANGE[1], fastest, 3.0])
        start = np.array([y.mean(), (slowest + 2 * fastest) / 3, 0.8 * math.sqrt(variance)])
        self.start = np.clip(start, *self.bounds)

    def misses(self, point: Floats) -> Floats:
        """Per simulated history, its statistics less the real ones, in rough standard errors."""
        level, log_speed, deviation = point
        decay = math.exp(-math.exp(log_speed) * self._step)
        shocks, first, other = self._normals
        moves = shocks * math.sqrt(1 - decay**2)
        moves[:, 0] = shocks[:, 0]
        true = to_correlation(level + deviation * lfilter([1.0], [1.0, -decay], moves))
        second = true * first + np.sqrt(1 - true**2) * other
        y = to_y(rolling_correlation(first, second, self._window))
        return (self._statistics(y) - self._observed) * self._scales

    def mean_misses(self, point: Floats) -> Floats:
        return self.misses(point).mean(axis=0)

    def _statistics(self, y: Floats) -> Floats:
        """The mean, and at each lag the mean squared change less the sampling noise's part of it.

        That part grows linearly up to one window and is nearly all of the change at lag 1. Taking
        it from the series itself keeps fat-tailed returns from passing as moving correlation.
        """

        def change(lag: int) -> Floats:
            return np.mean((y[..., lag:] - y[..., :-lag]) ** 2, axis=-1)

        noise = change(1)
        signals = (change(lag) - min(lag, self._window) * noise for lag in self._lags)
        return np.stack((y.mean(axis=-1), *signals), axis=-1)


def _paths(returns: int) -> int:
    return min(max(_SIMULATED_RETURNS // returns, _FEWEST_PATHS), _MOST_PATHS)


def _parameters(point: Floats) -> tuple[float, float, float]:
    speed = math.exp(point[1])
    return speed, float(to_correlation(point[0])), float(point[2]) * math.sqrt(2 * speed)


def _regression(y: Floats, periods_per_year: float) -> StochasticCorrelation:
    """Each y regressed on the one before."""
    before, after = y[:-1] - y[:-1].mean(), y[1:] - y[1:].mean()
    decay = min(max(before @ after / max(before @ before, 1e-300), 1e-3), 1 - 1e-9)
    speed = -math.log(decay) * periods_per_year
    variance = np.mean((after - decay * before) ** 2) * 2 * speed / (1 - decay**2)
    return StochasticCorrelation(speed, float(to_correlation(y.mean())), math.sqrt(variance))


def _refuse_stale_prices(returns: Floats, window: int) -> None:
    changes = np.cumsum(np.abs(np.diff(returns, prepend=returns[:, :1])) > 1e-12, axis=1)
    for asset, row in np.argwhere(changes[:, window - 1 :] == changes[:, : 1 - window]).tolist():
        message = (
            f"the returns of history {asset} do not vary from row {row} to row {row + window}, "
            "so that window has no correlation"
        )
        raise Refusal("invalid_history", message, ("prices", asset, row))


def _warnings(matcher: _Matcher, point: Floats, windows: float) -> list[Notice]:
    notices = []
    if windows < _FEW_WINDOWS:
        message = f"the history spans only {windows:.1f} windows, so the fit is rough"
        notices.append(Notice("short_history", f"{message}; see standard_errors"))
    if_constant = matcher.misses(point * (1, 1, 0))[:, 1:].sum(axis=1)
    if -if_constant.mean() < 2 * if_constant.std(ddof=1):
        message = (
            "the rolling correlation moves no more than a constant correlation's would by chance, "
            "so mean_reversion and volatility say little"
        )
        notices.append(Notice("looks_constant", message))
    elif min(abs(point[1] - bound[1]) for bound in matcher.bounds) < 0.01:
        message = (
            "mean_reversion is at the edge of what can be seen: "
            "a slower one needs a longer history, and a faster one a shorter window"
        )
        notices.append(Notice("reversion_at_limit", message))
    return notices
