"""What the solver holds at one time."""

from typing import NamedTuple

from engines.methods.finite_difference.operator import Boundaries
from engines.numerics.arrays import Floats, Ints

# The companions of a value, which follow the same decisions: the part of it that will be paid in
# cash, and the expected years that the contract has left. A solve carries the first 0, 1 or 2.
CASH_PART, LIFE = range(2)


class Slice(NamedTuple):
    """`values` has a row per line and a column per node; `companions` has a sheet per line.

    There is a line per short rate or per conversion ratio, or else a knock-in has two: the option
    that it delivers, and the one that is still waiting. `bounds` are those of the last line.
    """

    stock: Floats
    values: Floats
    companions: Floats
    bounds: Boundaries


class Line(NamedTuple):
    """By node: the value, its companions, and the outcome."""

    values: Floats
    companions: Floats
    outcomes: Ints
