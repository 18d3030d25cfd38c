"""A jump and a kink made smooth over -1 to 1, so that each path has derivatives.

The kernel is of the fourth order: a blur of width w changes a price in proportion to w^4.
"""

from typing import TypeVar

import numpy as np

from engines.numerics.arrays import Floats

T = TypeVar("T", float, Floats)


def spike(u: T) -> T:
    """The slope of `jump`, for u from -1 to 1."""
    return 105 / 64 * (1 - u * u) ** 2 * (1 - 3 * u * u)


def jump(u: T) -> T:
    """From exactly 0 to exactly 1, for u from -1 to 1."""
    square = u * u
    return 0.5 + u * (105 + square * (-175 + square * (147 - 45 * square))) / 64


def kink(u: Floats) -> Floats:
    """The integral of `jump`: max(u, 0) outside the blur."""
    square = np.minimum(u * u, 1.0)
    even = (35 + square * (420 + square * (-350 + square * (196 - 45 * square)))) / 512
    return u / 2 + np.where(square < 1, even, abs(u) / 2)
