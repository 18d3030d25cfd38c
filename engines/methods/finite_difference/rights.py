"""Calls, puts and conversion at the nodes of the grid."""

from typing import NamedTuple

import numpy as np

from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, kernel
from engines.products.schedule import ACCRUES, FIRST, LAST, PRICE, TRIGGER, Timeline

HELD, CALLED, CONVERTED, PUT = range(4)

# A right is used only if it gains more than this share, so that rounding decides nothing.
TIE = 1e-12


class Offers(NamedTuple):
    """What the holder can get at one moment; a right that is not live offers 0.

    From the stock price `barrier` up, a call forces conversion.
    """

    ratio: float
    put: float
    barrier: float


@kernel
def live_rights(
    timeline: Timeline, first: int, last: int, accrued: float, stock: Floats, caps: Floats
) -> Offers:
    """The rights that last from event `first` to `last`. Fills `caps` with the call price."""
    calls, puts = timeline.calls, timeline.puts
    converts = timeline.first_conversion <= first and last <= timeline.last_conversion
    ratio = timeline.ratio if converts else 0.0
    coupon = timeline.final_coupon if first == len(timeline.times) - 1 else 0.0
    put, barrier = 0.0, np.inf
    for row in range(len(puts)):
        if puts[row, FIRST] <= first and last <= puts[row, LAST]:
            put = max(put, puts[row, PRICE] + puts[row, ACCRUES] * accrued + coupon)
    for i in range(len(caps)):
        caps[i] = np.inf
    for row in range(len(calls)):
        if calls[row, FIRST] <= first and last <= calls[row, LAST]:
            price = calls[row, PRICE] + calls[row, ACCRUES] * accrued + coupon
            trigger = calls[row, TRIGGER] * (1 - TIE)
            for i in range(len(caps)):
                caps[i] = min(caps[i], price if stock[i] >= trigger else np.inf)
            if converts:
                barrier = min(barrier, max(trigger, price / ratio))
    return Offers(ratio, put, barrier)


@borrowing
def decided(hold: float, call: float, shares: float, put: float) -> float:
    return max(min(hold, call), max(shares, put))


@borrowing
def outcome(hold: float, call: float, shares: float, put: float) -> int:
    """Which of its arguments `decided` takes."""
    if max(shares, put) > min(hold, call) * (1 + TIE) and max(shares, put) > 0:
        return PUT if put > shares else CONVERTED
    return CALLED if hold > call * (1 + TIE) else HELD


@borrowing
def cash_part(result: int, held_cash: float, put: float) -> float:
    """For Tsiveriotis and Fernandes a put is cash, and a call or conversion is not."""
    return held_cash if result == HELD else put if result == PUT else 0.0


@borrowing
def last_node_below(stock: Floats, level: float) -> int:
    low, high = 0, len(stock)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if stock[middle] < level * (1 - TIE) else (low, middle)
    return low
