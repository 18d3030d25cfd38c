"""A step as independent moves along lines of nodes: the axes, and the diagonals of each pair.

Variances are in squared spacings. `probabilities[k]` is that of moving k nodes either way.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from engines.numerics.arrays import Floats, Ints

TRINOMIAL = 1 / 3  # the variance of one trinomial step
FIVE_BRANCHES = 0.75  # the most variance that they are given
_NEGLIGIBLE = 1e-11


class LineMoves(NamedTuple):
    """`spans[step, line]` is where a move's probabilities start and end; it may have none.

    If the moves are `signed`, some of their weights may be negative.
    """

    lines: Ints
    spans: Ints
    probabilities: Floats
    signed: bool

    @property
    def branches(self) -> Ints:
        """Per step and line: the most nodes moved."""
        return np.maximum(self.spans[..., 1] - self.spans[..., 0] - 1, 0)


@cache
def lines_of(dimensions: int) -> Ints:
    """The axes, then each pair's rising diagonal, then each pair's falling one."""
    axes = np.eye(dimensions, dtype=np.int64)
    pairs = list(combinations(axes, 2))
    return np.array([*axes, *(a + b for a, b in pairs), *(a - b for a, b in pairs)])


def even_moves(variances: Floats, dimensions: int, reach: Callable[[float], float]) -> LineMoves:
    """With each step's variance on every axis. `reach` gives a long move's, in nodes."""
    distinct, which = np.unique(variances.round(12), return_inverse=True)
    kinds = [_probabilities(variance, reach) for variance in distinct]
    ends = np.cumsum([0, *map(len, kinds)])
    spans = np.column_stack((ends[which], ends[which + 1]))[:, None].repeat(dimensions, axis=1)
    return LineMoves(lines_of(dimensions)[:dimensions], spans, np.concatenate(kinds), False)


def correlated_moves(covariances: Floats, reach: Callable[[float], float]) -> LineMoves:
    """With each step's covariance matrix, and the normal law's fourth moments.

    A pair's covariance is a move along one of its diagonals, and the axes have what that leaves.
    If it would leave them less than nothing, half goes on that diagonal and minus half on the
    other, as in a central difference. That is stable only for a short step.
    """
    dimensions = covariances.shape[1]
    first, second = np.triu_indices(dimensions, 1)
    pairs, own = covariances[:, first, second], np.einsum("kii->ki", covariances)
    left = axis_variances(covariances)
    is_central = (left.min(axis=1) < -_NEGLIGIBLE) & (own.max(axis=1) <= FIVE_BRANCHES)
    variances = np.where(
        is_central[:, None],
        np.hstack((own, pairs / 2, -pairs / 2)),
        np.hstack((left, pairs.clip(0.0), (-pairs).clip(0.0))),
    )
    starts = 3 * np.arange(variances.size).reshape(variances.shape)
    spans = np.stack((starts, starts + 3 * (abs(variances) > _NEGLIGIBLE)), axis=-1)
    kinds = [np.stack(_five_branches(variances), axis=-1).ravel()]
    end = len(kinds[0])
    for step, line in np.argwhere(variances > FIVE_BRANCHES).tolist():
        kinds.append(_probabilities(variances[step, line], reach))
        spans[step, line] = end, (end := end + len(kinds[-1]))
    return LineMoves(lines_of(dimensions), spans, np.concatenate(kinds), True)


def axis_variances(covariances: Floats) -> Floats:
    """What is left for each axis when every covariance is a move along a diagonal."""
    return 2 * np.einsum("kii->ki", covariances).clip(0.0) - abs(covariances).sum(axis=2)


def hessians_from(curvatures: Floats, dimensions: int) -> Floats:
    """From rows of second derivatives along `lines_of`."""
    first, second = np.triu_indices(dimensions, 1)
    rising, falling = np.split(curvatures[:, dimensions:], 2, axis=1)
    hessians = curvatures[:, :dimensions, None] * np.eye(dimensions)
    hessians[:, first, second] = hessians[:, second, first] = (rising - falling) / 4
    return hessians


def _five_branches(variance: Floats) -> tuple[Floats, Floats, Floats]:
    """They match the normal law's fourth moment too, below `TRINOMIAL` with a negative weight."""
    near, far = (4 - 3 * variance) * variance / 6, (3 * variance - 1) * variance / 24
    return 1 - 2 * (near + far), near, far


def _probabilities(variance: float, reach: Callable[[float], float]) -> Floats:
    if variance <= 0:
        return np.zeros(0)
    if variance <= TRINOMIAL + 1e-9:
        return np.array([1 - variance, variance / 2])
    if variance <= FIVE_BRANCHES:
        return np.array(_five_branches(np.array(variance)))
    distances = np.arange(math.floor(reach(variance) + 0.5) + 1)
    probabilities = np.exp(-(distances**2) / (2 * variance))
    probabilities /= 2 * probabilities.sum() - 1
    # The last node carries the variance of the tail that was cut off.
    missing = (variance / 2 - probabilities @ distances**2) / distances[-1] ** 2
    probabilities[-1] += missing
    probabilities[0] -= 2 * missing
    return probabilities
