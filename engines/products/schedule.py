"""A contract on one asset as a table of events, which is all that a solver sees of it.

Period e runs from event e to event e + 1. On an event's day the stock first goes ex dividend, then
any reset is made, the coupon is paid, and the rights are used.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from engines.market import Dividend, Market
from engines.numerics.arrays import Floats
from engines.numerics.time_grid import SAME_TIME, stopping_times
from engines.products.bond_conditions import bond_conditions
from engines.products.bond_tables import (
    NO_ADJUSTMENTS,
    NO_MAKE_WHOLE,
    Adjustments,
    MakeWholeTable,
    adjustments,
    further_dates,
    make_whole_table,
)
from engines.products.conditions import CALLED, CONVERSION, KNOCK_IN, StepCondition
from engines.products.convertible import Convertible
from engines.products.option import Option
from engines.products.option_conditions import option_conditions

# The columns of a table of conditions: the fields of `StepCondition`, with events for its dates,
# and EXTRA, in which the solver notes what a row pays on top at the stock price in hand.
KIND, FIRST, LAST, CASH, SHARES, ACCRUES, LOW, HIGH = range(8)
GROWTH, LEVEL_GROWTH, NOTICE, MAKES_WHOLE, EXTRA = range(8, 13)

_NO_CONDITIONS = np.zeros((0, EXTRA + 1))


class Schedule(NamedTuple):
    """`conditions` has a row per condition, and the arrays after it one entry per event.

    The stock keeps the share `retained` of its price, and then loses the cash in `dividends`.
    `accrued_before` is the accrued interest an instant earlier. `redemption` is paid at the end if
    nothing has happened. If conversion loses the coupon of that day, it is `final_coupon`.

    A bond `is_intricate` if a condition accretes, or a call has terms beyond its price.
    `during_notice` holds the conditions of a bond that has been called.
    """

    conditions: Floats
    times: Floats
    coupons: Floats
    retained: Floats
    dividends: Floats
    accrued: Floats
    accrued_before: Floats
    redemption: float
    final_coupon: float
    knocks_in: bool
    settlement: float = 0.0
    is_intricate: bool = False
    during_notice: Floats = _NO_CONDITIONS
    make_whole: MakeWholeTable = NO_MAKE_WHOLE
    adjustments: Adjustments = NO_ADJUSTMENTS


def schedule_of(
    contract: Option | Convertible, market: Market, also: Iterable[float] = ()
) -> Schedule:
    """The events from today to expiry, and `also` these times."""
    if isinstance(contract, Convertible):
        return _bond_schedule(contract, market, also)
    conditions = list(option_conditions(contract))
    dividends = market.dividends(0, contract.expiry)
    times, event = _events(conditions, dividends, (contract.expiry, *also), 0.0)
    table, none = _table(conditions, event), np.zeros(len(times))
    knocks_in = any(condition.kind == KNOCK_IN for condition in conditions)
    drops, rebate = _drops(dividends, event, len(times)), float(contract.unpaid_rebate)
    return Schedule(table, times, none, *drops, none, none, rebate, 0.0, knocks_in)


def _bond_schedule(bond: Convertible, market: Market, also: Iterable[float]) -> Schedule:
    conditions = list(bond_conditions(bond, market))
    dividends = market.dividends(0, bond.maturity + SAME_TIME)
    dates = (bond.maturity, *also, *further_dates(bond, market), *(c.time for c in bond.coupons))
    times, event = _events(conditions, dividends, dates, SAME_TIME)

    paid, accrued, accrued_before = ([0.0] * len(times) for _ in range(3))
    previous, stops, final_coupon = 0, times.tolist(), 0.0
    for coupon in bond.coupons:
        for e in range(previous, event[coupon.time]):
            accrued[e] = coupon.accrued(stops[e])
            accrued_before[e + 1] = coupon.accrued(stops[e + 1])
        previous = event[coupon.time]
        paid[previous] += coupon.amount
    if bond.keeps_coupon == "none" and not bond.mandatory:
        final_coupon, paid[-1] = paid[-1], 0.0
    elif len(times) == 1:  # today's event is never crossed, so each choice carries the coupon
        final_coupon, paid[-1] = paid[-1], 0.0
        conditions = [
            c._replace(cash=c.cash + final_coupon * (c.kind >= CONVERSION)) for c in conditions
        ]
    called = [
        c._replace(kind=CONVERSION) for c in conditions if c.kind == CALLED and not c.makes_whole
    ]
    return Schedule(
        _table(conditions, event),
        times,
        np.array(paid),
        *_drops(dividends, event, len(times)),
        np.array(accrued),
        np.array(accrued_before),
        float(bond.redemption),
        final_coupon,
        knocks_in=False,
        settlement=stops[event[bond.settlement]],
        is_intricate=bool(called)
        or any(c.growth or c.level_growth or c.notice for c in conditions),
        during_notice=_table(called, event) if called else _NO_CONDITIONS,
        make_whole=make_whole_table(bond),
        adjustments=adjustments(bond, market, times, event),
    )


def _events(
    conditions: list[StepCondition], dividends: list[Dividend], dates: Iterable[float], slack: float
) -> tuple[Floats, dict[float, int]]:
    ends = (date for condition in conditions for date in (condition.start, condition.end))
    return stopping_times({0.0, *dates, *ends, *(d.time for d in dividends)}, slack)


def _table(conditions: list[StepCondition], event: dict[float, int]) -> Floats:
    rows = [(kind, event[start], event[end], *terms, 0) for kind, start, end, *terms in conditions]
    return np.array(rows, dtype=float).reshape(-1, EXTRA + 1)


def _drops(dividends: list[Dividend], event: dict[float, int], count: int) -> tuple[Floats, Floats]:
    """By event, the share of its price that the stock retains, and the cash that it then loses."""
    retained, drops = [1.0] * count, [0.0] * count
    for dividend in dividends:
        day, kept = event[dividend.time], 1 - dividend.fraction
        retained[day], drops[day] = retained[day] * kept, drops[day] * kept + dividend.amount
    return np.array(retained), np.array(drops)
