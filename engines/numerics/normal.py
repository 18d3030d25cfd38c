"""The standard normal distribution, and the Gauss rules that integrate against it."""

import math
from functools import cache

import numpy as np
from scipy.special import roots_hermitenorm

from engines.numerics.arrays import Floats
from engines.numerics.jit import inlined


def normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2))


compiled_cdf = inlined(normal_cdf)


def normal_pdf(x: float) -> float:
    return math.exp(-x * x / 2) / math.sqrt(2 * math.pi)


@cache
def gauss_hermite(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights under the normal density."""
    nodes, weights = roots_hermitenorm(order)
    return nodes, weights / weights.sum()


@cache
def gauss_legendre(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights on a panel from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2
