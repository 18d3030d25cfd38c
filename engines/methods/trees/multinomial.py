"""Moment-matched trees on one asset (Jabbour, Kramin and Young, as in van Biljon 2014)."""

import math
from functools import cache

import numpy as np

from engines.job import OptionJob
from engines.methods.trees.spec import Step, Tree
from engines.numerics.arrays import Floats


def multinomial(step: Step, job: OptionJob) -> Tree:
    count = job.method.branches
    gap, probabilities = normal_weights(count)
    return Tree(np.arange(count)[:, None], probabilities, np.diag(gap * step.deviation), step.drift)


@cache
def normal_weights(count: int) -> tuple[float, Floats]:
    """The gap and weights of equally spaced points that match the most standard normal moments.

    Weights alone match the moments below `count`. The next even moment is then missed by the normal
    mean of the even polynomial that vanishes on all the points, and the gap makes that mean zero.
    Five points cannot: theirs is a parabola in gap^2, whose vertex is the roots' real part.
    """
    positions = np.arange(count) - (count - 1) / 2
    vanishing = np.poly(np.unique(positions**2))[::-1]
    miss = [c * _normal_moment(2 * k) for k, c in enumerate(vanishing.tolist())]
    gap = math.sqrt(min(np.roots(miss).tolist(), key=lambda root: abs(root.imag)).real)
    moments = [_normal_moment(order) for order in range(count)]
    return gap, np.linalg.solve(np.vander(gap * positions, increasing=True).T, moments)


def _normal_moment(order: int) -> int:
    return 0 if order % 2 else math.prod(range(1, order, 2))
