"""Values between increasing nodes."""

import numpy as np

from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, kernel


@borrowing
def last_node_below(nodes: Floats, level: float) -> int:
    """Or the first node, if none is below."""
    low, high = 0, len(nodes)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if nodes[middle] < level else (low, middle)
    return low


@kernel
def local_fit(
    nodes: Floats, values: Floats, first: int, last: int, at: float
) -> tuple[float, float, float]:
    """Lagrange's polynomial through the nodes `first` to `last`, and its first two derivatives."""
    value, slope, curvature = values[first], 0.0, 0.0
    for i in range(first + 1, last + 1):
        term, term_slope, term_curvature = values[i] - values[first], 0.0, 0.0
        for j in range(first, last + 1):
            if j != i:
                distance, scale = at - nodes[j], 1 / (nodes[i] - nodes[j])
                term_curvature = (term_curvature * distance + 2 * term_slope) * scale
                term_slope = (term_slope * distance + term) * scale
                term *= distance * scale
        value += term
        slope += term_slope
        curvature += term_curvature
    return value, slope, curvature


@kernel
def interpolate(nodes: Floats, values: Floats, points: Floats) -> Floats:
    """Cubic between the nodes, and linear beyond them."""
    result, end = np.empty(len(points)), len(nodes) - 1
    for k in range(len(points)):
        cell = min(last_node_below(nodes, points[k]), end - 1)
        first, last = cell, cell + 1
        if nodes[0] <= points[k] <= nodes[end]:
            first = max(min(cell - 1, end - 3), 0)
            last = min(first + 3, end)
        result[k] = local_fit(nodes, values, first, last, points[k])[0]
    return result
