"""A variance and a carry for every node and step, where they depend on the price."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from engines.methods.finite_difference.mesh import Meshes
from engines.methods.finite_difference.problem import TimeSteps
from engines.numerics.arrays import Floats, Ints

# What a node's local variance adds to the cost of one step.
LOCAL_WORK, LOCAL_BYTES = 40, 32

LocalMoves = Callable[[Floats, Floats], tuple[Floats, Floats]]


def with_local_moves(steps: TimeSteps, meshes: Meshes, moves: LocalMoves) -> TimeSteps:
    """`moves` takes times and prices, as `Market.local_moves` does."""
    last_mesh, parts = len(meshes.velocities) - 1, []
    bounds = [*steps.starts[: last_mesh + 1].tolist(), int(steps.starts[-1])]
    for mesh, (first, last) in enumerate(pairwise(bounds)):
        times, nodes = steps.times[first : last + 1], meshes.nodes[meshes.starts[mesh] :]
        nodes = nodes[: meshes.starts[mesh + 1] - meshes.starts[mesh]]
        if velocity := meshes.velocities[mesh]:
            nodes = np.outer(np.exp(velocity * ((times[1:] + times[:-1]) / 2 - times[-1])), nodes)
        means, drifts = moves(times, nodes)
        parts.append((_at_step_starts(means, times, steps.starts - first), drifts))
    variances, carries = (np.concatenate([part[k].ravel() for part in parts]) for k in (0, 1))
    widths = np.repeat(np.diff(meshes.starts), np.diff(bounds))
    return steps._replace(
        local_starts=np.cumsum(widths) - widths,
        local_variances=variances,
        local_carries=carries if carries.any() else carries[:0],
    )


def _at_step_starts(variances: Floats, times: Floats, period_starts: Ints) -> Floats:
    """BDF2 applies the operator at a step's earlier end, where a mean would cost it an order.

    So each step's variance is extrapolated there from the next step's, by the same formula.
    """
    if len(lengths := np.diff(times)) < 2:
        return variances
    stretch = np.divide(
        lengths[:-1], lengths[1:], np.zeros(len(lengths) - 1), where=lengths[1:] > 0
    )
    stretch[period_starts[(period_starts > 0) & (period_starts < len(lengths))] - 1] = 0.0
    own, weight = variances[:-1], (stretch / (1 + stretch))[:, None]
    moved = own + weight * (own - stretch[:, None] * variances[1:])
    return np.concatenate((np.maximum(moved, own / 4), variances[-1:]))
