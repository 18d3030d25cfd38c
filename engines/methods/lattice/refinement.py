"""Finer and finer lattices, extrapolated until their error is within the tolerance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count

import numpy as np

from engines.errors import Refusal
from engines.job import Cost
from engines.methods.lattice.shape import MOST_STEPS, Shape, steps_at
from engines.valuation import Greeks, Valuation

SOFT_ORDERS = (1.5,)  # soft exercise leaves no error of the first order
_FEWEST_LEVELS = 3
_PRICE_SHARE = 0.25  # of the work limit; the rest is kept for the Greeks
# What the estimate takes of the last change, of the change over two levels, and of the
# extrapolation's own correction over sqrt(steps). `make validate` shows that they suffice.
_LAST_CHANGE, _LONGER_CHANGE, _NEXT_ORDER = 1.5, 0.4, 0.3
# Under soft exercise: of the last change, of the change before, and of the correction.
_SOFT_LAST, _SOFT_BEFORE, _SOFT_CORRECTION = 0.8, 0.2, 0.25
_PLAIN_CUT_OFF = 0.1  # of the tolerance: what a plain lattice's small ball loses at every level


@dataclass(frozen=True)
class Refined:
    """`steps` lists the levels that ran, coarsest first."""

    steps: tuple[int, ...]
    price: float
    error: float
    converged: bool

    def valuation(self, floor: float, greeks: Greeks) -> Valuation:
        """`floor` is what exercise gives today, which extrapolation may have undershot."""
        method: dict[str, str | int] = {"name": "decoupled", "steps": self.steps[-1]}
        return Valuation(max(self.price, floor), method, self.error, self.converged, greeks)


def refine(
    price_at: Callable[[int], float],
    cost_at: Callable[[int], Cost],
    shape: Shape,
    orders: tuple[float, ...],
    tolerance: float,
    limit: Cost,
    wary: bool = False,
) -> Refined:
    """`price_at` and `cost_at` take a level of the shape's ladder.

    `orders` are the powers of 1 / steps in the error that extrapolation removes. `wary`
    asks for one more level than the fewest before the estimate is believed.
    """
    steps: list[int] = []
    prices: list[float] = []
    limits: list[float] = []
    work, error = 0.0, math.inf
    for level in count():
        size, cost = steps_at(shape, level), cost_at(level)
        work += cost.work
        if size > MOST_STEPS or work > _PRICE_SHARE * limit.work or cost.memory > limit.memory:
            break
        steps.append(size)
        prices.append(price_at(level))
        if not math.isfinite(prices[-1]):
            raise OverflowError
        if len(steps) > 1 or not orders:
            limits.append(extrapolate(steps, prices, orders))
        if len(steps) >= _FEWEST_LEVELS:
            correction = abs(limits[-1] - extrapolate(steps, prices, orders[:-1]))
            error = _estimate(shape, steps, limits, correction)
            if orders == SOFT_ORDERS:
                # Exercise on a ridge, which is why a grid is off centre, stays noisy.
                error = max(_soft_estimate(steps, prices, limits), error * shape.off_centre)
                error += shape.plain * _PLAIN_CUT_OFF * tolerance
            if error <= tolerance and len(steps) >= _FEWEST_LEVELS + wary:
                break
    if len(steps) < _FEWEST_LEVELS:
        message = "the coarsest lattices for this contract already pass the work or memory limit"
        raise Refusal("too_much_work", message, ("contract",))
    # Levels can agree by luck, so the estimate claims little more than was asked for.
    error = max(error, min(tolerance / 2, 10 * error + 1e-5 * abs(limits[-1]) + 0.02 * tolerance))
    return Refined(tuple(steps), limits[-1], error, error <= tolerance)


def extrapolate(steps: Sequence[int], values: Sequence[float], orders: tuple[float, ...]) -> float:
    """Richardson's extrapolation from the finest levels."""
    shares = weights(tuple(steps), orders)
    return sum(share * value for share, value in zip(shares, values[-len(shares) :], strict=True))


@cache
def weights(steps: tuple[int, ...], orders: tuple[float, ...]) -> tuple[float, ...]:
    """The weights of the finest levels, one more than there are orders if there are enough."""
    used = np.array(steps[-len(orders) - 1 :]) / steps[-1]
    powers = np.array([0.0, *orders[: len(used) - 1]])
    return tuple(np.linalg.solve(used ** -powers[:, None], np.eye(len(used))[0]).tolist())


def _soft_estimate(steps: list[int], prices: list[float], limits: list[float]) -> float:
    """Logarithms ride on the leading error, so extrapolation leaves a share of its correction.

    That share grows with the steps.
    """
    growth = steps[-1] / steps[-2]
    before = abs(limits[-2] - limits[-3]) if len(limits) > 2 else 0.0
    change = max(_SOFT_LAST * abs(limits[-1] - limits[-2]), _SOFT_BEFORE * before) / (growth - 1)
    correction = max(abs(limits[-1] - prices[-1]), abs(limits[-2] - prices[-2]) / growth**1.5)
    share = _SOFT_CORRECTION * min(max(math.sqrt(steps[-1] / 64), 1.0), 3.0)
    return change + share * correction


def _estimate(shape: Shape, steps: list[int], limits: list[float], correction: float) -> float:
    last = abs(limits[-1] - limits[-2])
    if shape.dates is None or len(shape.dates) > steps[-1]:
        # An error of order 1 / steps is this multiple of its own last change.
        last *= steps[-2] / (steps[-1] - steps[-2])
    longer = _LONGER_CHANGE * abs(limits[-1] - limits[-3]) if len(limits) > 2 else 3 * last
    return max(_LAST_CHANGE * last, longer) + _NEXT_ORDER * correction / math.sqrt(steps[-1])
