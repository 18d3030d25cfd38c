"""A contract's clauses as step conditions, each of which brings its own dates."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from engines.market import Asset
from engines.numerics.time_grid import SAME_TIME
from engines.products.convertible import Convertible, Window
from engines.products.soft_call import effective_trigger

# The kinds of condition. The issuer may CALL. The holder may EXERCISE, which a bond's put is too,
# or take shares by CONVERSION. KNOCK_OUT pays a rebate, and KNOCK_IN delivers the option.
CALL, EXERCISE, CONVERSION, KNOCK_OUT, KNOCK_IN = range(5)

# Prices that differ by less than this share are equal, so that rounding decides nothing.
TIE = 1e-12


class StepCondition(NamedTuple):
    """From `start` to `end`, with the stock from `low` to `high`, it pays `shares` and `cash`.

    With `accrues`, accrued interest comes on top.
    """

    kind: int
    start: float
    end: float
    cash: float = 0.0
    shares: float = 0.0
    accrues: bool = False
    low: float = -math.inf
    high: float = math.inf


def bond_conditions(bond: Convertible, stock: Asset) -> Iterator[StepCondition]:
    """The rights that the buyer can still meet, from settlement on."""

    def dates(window: Window) -> tuple[float, float]:
        return max(window.start, bond.settlement), min(window.end, bond.maturity)

    earliest = bond.settlement - SAME_TIME
    if bond.conversion and bond.conversion.end >= earliest and bond.ratio > 0:
        yield StepCondition(CONVERSION, *dates(bond.conversion), 0.0, bond.ratio)
    for kind, rights in ((CALL, bond.calls), (EXERCISE, bond.puts)):
        for right in rights:
            if right.window.end >= earliest:
                low = effective_trigger(right, stock.black_vol(right.window.end)) * (1 - TIE)
                start, end = dates(right.window)
                yield StepCondition(kind, start, end, right.price, 0.0, right.is_clean, low)
