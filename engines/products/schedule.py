"""A bond's life as a list of events: payments, dividends, and the days when rights begin or end.

Span e runs from event e to event e + 1. On an event's day the stock first goes ex dividend, then
the coupon is paid, and then the rights are used.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from engines.numerics.arrays import Floats
from engines.products.convertible import SAME_TIME, ConvertibleJob, Right, Window
from engines.products.soft_call import effective_trigger

# The columns of a table of rights. FIRST and LAST are events; ACCRUES is 1 for a clean price.
FIRST, LAST, PRICE, ACCRUES, TRIGGER = range(5)


class Timeline(NamedTuple):
    """One entry per event in each array but `calls` and `puts`, which have a row per right.

    `accrued_before` is the accrued interest an instant earlier. At maturity the coupon is lost on
    conversion, so it is not in `coupons` but in `final_coupon`.
    """

    times: Floats
    coupons: Floats
    dividends: Floats
    accrued: Floats
    accrued_before: Floats
    calls: Floats
    puts: Floats
    ratio: float
    first_conversion: int
    last_conversion: int
    redemption: float
    final_coupon: float


def timeline_of(job: ConvertibleJob, also: Iterable[float] = ()) -> Timeline:
    """The events from today to maturity, and `also` these times."""
    bond, asset = job.contract, job.market.assets[0]

    def is_live(window: Window | None) -> bool:
        return window is not None and window.end >= bond.settlement - SAME_TIME

    def ends(window: Window) -> tuple[float, float]:
        return max(window.start, bond.settlement), min(window.end, bond.maturity)

    calls, puts = ([r for r in rights if is_live(r.window)] for rights in (bond.calls, bond.puts))
    conversion = bond.conversion if is_live(bond.conversion) and bond.ratio > 0 else None
    windows = [right.window for right in calls + puts] + ([conversion] if conversion else [])
    dividends = [d for d in asset.dividends if d.time <= bond.maturity + SAME_TIME and d.amount]
    times = _distinct(
        {0.0, bond.settlement, bond.maturity, *also}
        | {time for window in windows for time in ends(window)}
        | {coupon.time for coupon in bond.coupons}
        | {dividend.time for dividend in dividends}
    )

    def event(time: float) -> int:
        return bisect_left(times, time - SAME_TIME)

    def table(rights: list[Right]) -> Floats:
        rows = [
            (*map(event, ends(r.window)), r.price, r.is_clean, effective_trigger(r, asset.vol))
            for r in rights
        ]
        return np.array(rows, dtype=float).reshape(-1, 5)

    coupons, drops, accrued, accrued_before = ([0.0] * len(times) for _ in range(4))
    for dividend in dividends:
        drops[event(dividend.time)] += dividend.amount
    previous = 0
    for coupon in bond.coupons:
        paid = event(coupon.time)
        for e in range(previous, paid):
            accrued[e] = coupon.accrued(times[e])
            accrued_before[e + 1] = coupon.accrued(times[e + 1])
        coupons[paid] += coupon.amount
        previous = paid
    final_coupon, coupons[-1] = coupons[-1], 0.0
    first, last = map(event, ends(conversion)) if conversion else (len(times), -1)
    return Timeline(
        times=np.array(times, dtype=float),
        coupons=np.array(coupons),
        dividends=np.array(drops),
        accrued=np.array(accrued),
        accrued_before=np.array(accrued_before),
        calls=table(calls),
        puts=table(puts),
        ratio=float(bond.ratio),
        first_conversion=first,
        last_conversion=last,
        redemption=float(bond.redemption),
        final_coupon=final_coupon,
    )


def _distinct(times: set[float]) -> list[float]:
    kept, latest = [], -math.inf
    for time in sorted(times):
        if time > latest + SAME_TIME:
            kept.append(latest := time)
    return kept
