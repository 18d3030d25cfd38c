"""A contract's clauses as step conditions, each of which brings its own dates."""

import math
from typing import NamedTuple

# The kinds of condition. The issuer may CALL. The holder may EXERCISE, which a bond's put is too,
# or take shares by CONVERSION, or those of CALLED instead of a call's price. DELIVERY is what a
# mandatory pays at maturity. KNOCK_OUT pays a rebate, and KNOCK_IN delivers the option.
CALL, EXERCISE, CONVERSION, CALLED, DELIVERY, KNOCK_OUT, KNOCK_IN = range(7)

# Prices that differ by less than this share are equal, so that rounding decides nothing.
TIE = 1e-12


class StepCondition(NamedTuple):
    """From `start` to `end`, with the stock from `low` to `high`, it pays `shares` and `cash`.

    With `accrues`, accrued interest comes on top. From `start` on, the cash grows at the yearly
    rate `growth`, and the two stock prices at `level_growth`. A call pays after its `notice`.
    With `makes_whole`, the shares of the make-whole table come on top.
    """

    kind: int
    start: float
    end: float
    cash: float = 0.0
    shares: float = 0.0
    accrues: bool = False
    low: float = -math.inf
    high: float = math.inf
    growth: float = 0.0
    level_growth: float = 0.0
    notice: float = 0.0
    makes_whole: bool = False
