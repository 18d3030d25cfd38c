"""Values between the nodes."""

from engines.numerics.arrays import Floats
from engines.numerics.jit import kernel


@kernel
def local_fit(
    stock: Floats, values: Floats, first: int, last: int, at: float
) -> tuple[float, float, float]:
    """Value, slope and curvature of Lagrange's polynomial through the nodes `first` to `last`."""
    value, slope, curvature = values[first], 0.0, 0.0
    for i in range(first + 1, last + 1):
        term, term_slope, term_curvature = values[i] - values[first], 0.0, 0.0
        for j in range(first, last + 1):
            if j != i:
                distance, scale = at - stock[j], 1 / (stock[i] - stock[j])
                term_curvature = (term_curvature * distance + 2 * term_slope) * scale
                term_slope = (term_slope * distance + term) * scale
                term *= distance * scale
        value += term
        slope += term_slope
        curvature += term_curvature
    return value, slope, curvature
