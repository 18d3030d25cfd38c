"""A two-asset payoff integrated numerically over both normal factors, with no closed form inside.

The first factor drives the first asset, and the second what is left of the second asset. Gauss-
Legendre panels end wherever the payoff has a kink or a jump, so each sees a smooth integrand.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from engines.job import Cost, OptionJob
from engines.numerics.arrays import Floats
from engines.numerics.normal import gauss_legendre
from engines.products.payoffs import Digital, Geometric, LogSum, Payoff, Rainbow

_TAIL = 8.0  # deviations
_OUTER_POINTS, _OUTER_PANEL = 10, 0.5
_INNER_POINTS_PER_DEVIATION = 2.5
# Panels shrink towards each edge, where the integrand turns sharply if the correlation is high.
_GRADING = np.outer((-1.0, 1.0), np.append(_OUTER_PANEL / 3.0 ** np.arange(1, 9), 0.0)).ravel()
_LOG_RANGE = 700.0
_BUMPED_PRICES, _WORK_PER_POINT = 25, 80.0


@dataclass(frozen=True)
class _Plane:
    """Log prices at expiry: `first` + `own` x, and `second` + `shared` x + `rest` y."""

    payoff: Payoff
    first: float
    second: float
    own: float
    shared: float
    rest: float

    def edges(self, x: Floats) -> Floats:
        """Per x, how far the second log price is from each of the payoff's edges when y is 0."""
        levels = _second_log_edges(self.payoff, self.first + self.own * x)
        return np.clip(levels, -_LOG_RANGE, _LOG_RANGE) - (self.second + self.shared * x)[:, None]

    def outer_edges(self, reach: float) -> list[float]:
        """Each x at which an edge crosses y = 0, or runs parallel to the y axis."""
        scan = np.linspace(-reach, reach, 801)
        above = self.edges(scan) > 0

        def distance(x: float, edge: int) -> float:
            return float(self.edges(np.array([x]))[0, edge])

        crossings = np.argwhere(above[1:] != above[:-1]).tolist()
        found = [brentq(distance, scan[i], scan[i + 1], (edge,), 1e-14) for i, edge in crossings]
        level = _first_log_edge(self.payoff)
        return (
            [*found, (level - self.first) / self.own] if self.own and np.isfinite(level) else found
        )


def double_quadrature(job: OptionJob) -> float:
    market, expiry = job.market, job.contract.expiry
    own, other = np.sqrt(market.variances(expiry)).tolist()
    first, second = market.log_medians(expiry)
    rho = float(market.correlation[0, 1])
    rest = other * math.sqrt(max(1 - rho**2, 0.0))
    plane, reach = _Plane(job.contract.payoff, first, second, own, rho * other, rest), _reach(job)
    if min(first, second) - 2 * reach * max(own, other) < -_LOG_RANGE:
        raise OverflowError

    cuts = np.add.outer(plane.outer_edges(reach), _GRADING).ravel()
    cuts = np.append(cuts, np.linspace(-reach, reach, math.ceil(2 * reach / _OUTER_PANEL) + 1))
    x, x_weights = _normal_rule(np.unique(np.clip(cuts, -reach, reach)), _OUTER_POINTS)

    inner = np.clip(plane.edges(x) / max(rest, 1e-300), -reach, reach)
    ends = np.full((len(x), 1), reach)
    y, y_weights = _normal_rule(np.sort(np.hstack((-ends, inner, ends))), _inner_points(reach))
    prices = np.empty((*y.shape, 2))
    prices[..., 0] = np.exp(first + own * x)[:, None]
    prices[..., 1] = np.exp((second + plane.shared * x)[:, None] + rest * y)
    expected = x_weights @ (plane.payoff(prices) * y_weights).sum(axis=1)
    return float(market.rate.discount(expiry) * expected)


def cost(job: OptionJob) -> Cost:
    reach = _reach(job)
    panels = 2 * reach / _OUTER_PANEL + 4 * len(_GRADING)
    points = panels * _OUTER_POINTS * 3 * _inner_points(reach)
    return Cost(points * _WORK_PER_POINT * (_BUMPED_PRICES if job.greeks else 1), 100 * points)


def _reach(job: OptionJob) -> float:
    """A payoff that grows with the prices moves the integrand's peak out by their deviation."""
    payoff, each = job.contract.payoff, np.sqrt(job.market.variances(job.contract.expiry))
    deviation = np.abs(payoff.weights) @ each if isinstance(payoff, Geometric) else each.max()
    return _TAIL + float(deviation)


def _inner_points(reach: float) -> int:
    return math.ceil(2 * reach * _INNER_POINTS_PER_DEVIATION)


def _second_log_edges(payoff: Payoff, first: Floats) -> Floats:
    """For each first log price, the second log prices at which the payoff is not smooth."""
    if isinstance(payoff, Digital):
        return np.full((len(first), 1), _log(payoff.strikes[1]))
    if isinstance(payoff, Rainbow):
        return np.column_stack((first, np.full(len(first), _log(payoff.strike))))
    own, other = payoff.weights
    if other == 0:
        return np.empty((len(first), 0))
    if isinstance(payoff, Geometric | LogSum):
        level = payoff.strike if isinstance(payoff, LogSum) else _log(payoff.strike)
        return ((level - own * first) / other)[:, None]
    return _log((payoff.strike - own * np.exp(first)) / other)[:, None]


def _first_log_edge(payoff: Payoff) -> float:
    """The first log price at which the payoff turns on that price alone; infinite if none."""
    if isinstance(payoff, Digital | Rainbow):
        return float(_log(payoff.strikes[0] if isinstance(payoff, Digital) else payoff.strike))
    own = payoff.weights[0]
    if own == 0:
        return math.inf
    if isinstance(payoff, Geometric | LogSum):
        return float(payoff.strike if isinstance(payoff, LogSum) else _log(payoff.strike)) / own
    return float(_log(payoff.strike / own))


def _log(level: float | Floats) -> Floats:
    """Minus infinity for a level that no price can fall below."""
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(level, 0.0))


def _normal_rule(cuts: Floats, points: int) -> tuple[Floats, Floats]:
    """Nodes and weights under the normal density, on the panels between `cuts` (the last axis)."""
    nodes, weights = gauss_legendre(points)
    widths = np.diff(cuts)[..., None]
    z = cuts[..., :-1, None] + widths * nodes
    mass = widths * weights * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return z.reshape(*cuts.shape[:-1], -1), mass.reshape(*cuts.shape[:-1], -1)
