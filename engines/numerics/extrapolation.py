"""Richardson's extrapolation to infinitely many steps."""

from collections.abc import Sequence
from functools import cache
from typing import TypeVar

import numpy as np

from engines.numerics.arrays import Floats

T = TypeVar("T", float, Floats)


def extrapolate(steps: Sequence[float], values: Sequence[T], orders: tuple[float, ...]) -> T:
    """`orders` are the powers of 1 / steps in the error. Equal values give exactly that value."""
    limit = finest = values[-1]
    shares = richardson_weights(tuple(steps), orders)
    for share, value in zip(shares[:-1], values[-len(shares) :], strict=False):
        limit = limit + share * (value - finest)
    return limit


@cache
def richardson_weights(steps: tuple[float, ...], orders: tuple[float, ...]) -> tuple[float, ...]:
    """The weights of the finest levels, one more than there are orders if there are enough."""
    used = np.array(steps[-len(orders) - 1 :]) / steps[-1]
    powers = np.array([0.0, *orders[: len(used) - 1]])
    return tuple(np.linalg.solve(used ** -powers[:, None], np.eye(len(used))[0]).tolist())
