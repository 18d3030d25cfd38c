"""A contract on one asset as a table of events, which is all that a solver sees of it.

Period e runs from event e to event e + 1. On an event's day the stock first goes ex dividend, then
the coupon is paid, and then the rights are used.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from engines.market import Market
from engines.numerics.arrays import Floats
from engines.numerics.time_grid import SAME_TIME, stopping_times
from engines.products.conditions import KNOCK_IN, bond_conditions
from engines.products.convertible import Convertible, Coupon
from engines.products.option import Option
from engines.products.option_conditions import option_conditions

# The columns of a table of conditions: the fields of `StepCondition`, with events for its dates.
KIND, FIRST, LAST, CASH, SHARES, ACCRUES, LOW, HIGH = range(8)


class Schedule(NamedTuple):
    """One entry per event in each array but `conditions`, which has a row per condition.

    The stock keeps the share `retained` of its price, and then loses the cash in `dividends`.
    `accrued_before` is the accrued interest an instant earlier. `redemption` is paid at the end if
    nothing has happened. The coupon of that day is lost on conversion, so it is `final_coupon`.
    """

    times: Floats
    coupons: Floats
    retained: Floats
    dividends: Floats
    accrued: Floats
    accrued_before: Floats
    conditions: Floats
    redemption: float
    final_coupon: float
    knocks_in: bool


def schedule_of(
    contract: Option | Convertible, market: Market, also: Iterable[float] = ()
) -> Schedule:
    """The events from today to expiry, and `also` these times."""
    coupons: tuple[Coupon, ...] = ()
    if isinstance(contract, Convertible):
        conditions, coupons = list(bond_conditions(contract, market.assets[0])), contract.coupons
        redemption, slack, also = contract.redemption, SAME_TIME, (*also, contract.settlement)
    else:
        conditions, slack, redemption = (
            list(option_conditions(contract)),
            0.0,
            contract.unpaid_rebate,
        )
    dividends = market.dividends(0, contract.expiry + slack)
    dates = {0.0, contract.expiry, *also, *(d.time for d in dividends), *(c.time for c in coupons)}
    dates.update(date for condition in conditions for date in (condition.start, condition.end))
    times, event = stopping_times(dates, slack)

    paid, drops, accrued, accrued_before = ([0.0] * len(times) for _ in range(4))
    retained = [1.0] * len(times)
    for dividend in dividends:
        day, kept = event[dividend.time], 1 - dividend.fraction
        retained[day], drops[day] = retained[day] * kept, drops[day] * kept + dividend.amount
    previous, stops = 0, times.tolist()
    for coupon in coupons:
        for e in range(previous, event[coupon.time]):
            accrued[e] = coupon.accrued(stops[e])
            accrued_before[e + 1] = coupon.accrued(stops[e + 1])
        previous = event[coupon.time]
        paid[previous] += coupon.amount
    final_coupon, paid[-1] = paid[-1], 0.0
    rows = [(kind, event[start], event[end], *terms) for kind, start, end, *terms in conditions]
    return Schedule(
        times,
        np.array(paid),
        np.array(retained),
        np.array(drops),
        np.array(accrued),
        np.array(accrued_before),
        np.array(rows, dtype=float).reshape(-1, HIGH + 1),
        float(redemption),
        final_coupon,
        any(condition.kind == KNOCK_IN for condition in conditions),
    )
