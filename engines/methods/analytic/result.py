"""What the formulas of this package return."""

from typing import NamedTuple

from engines.numerics.arrays import Floats


class TermValue(NamedTuple):
    """Cash deltas and cash gammas to a payoff's terms. The deltas add up to the price."""

    cash_delta: Floats
    cash_gamma: Floats
    error: float
    method: dict[str, str | int]
