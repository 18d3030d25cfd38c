"""The first half of Thomas's algorithm. The caller substitutes back, under its constraints."""

import numpy as np

from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing

_BLOCK = 64  # rows over which the common factor cannot underflow


@borrowing
def eliminate(given: Floats, down: Floats, up: Floats, first: int, last: int, edge: float) -> None:
    """Turn V[i] = given[i] + down[i] V[i - 1] + up[i] V[i + 1] into given[i] + up[i] V[i + 1].

    `edge` is V[first - 1]. A row is carried times a common factor, so that no division holds up
    the next. Unsigned indices spare the check for negative ones.
    """
    offset, ratio = edge, 0.0
    for start in range(first, last + 1, _BLOCK):
        factor = 1.0
        for row in range(start, min(start + _BLOCK, last + 1)):
            i = np.uint64(row)
            offset, ratio, factor = (
                given[i] * factor + down[i] * offset,
                up[i] * factor,
                factor - down[i] * ratio,
            )
            given[i], up[i] = offset / factor, ratio / factor
        offset, ratio = offset / factor, ratio / factor
