"""What the formulas of this package return."""

from typing import NamedTuple

from engines.core.arrays import Floats


class TermValue(NamedTuple):
    """Cash deltas and cash gammas to a payoff's terms. The deltas add up to the price."""

    slope: Floats
    curvature: Floats
    error: float
    method: dict[str, str | int]
