"""A trigger that must hold on m of n days, as levels that are watched continuously.

Close to the trigger, the value is linear in the log stock price. So, as in Broadie, Glasserman
and Kou's correction for discrete barriers (1997), the rule acts like any barrier that stops the
stock at the same mean level. Levels are in daily deviations beyond the trigger, and days are
trading days. overshoot.py and day_rules.py in benchmarks/constants fit the constants to simulated
walks, and benchmarks/soft_call.py measures the error in the price.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from engines.market import Market
from engines.numerics.time_grid import SAME_TIME
from engines.products.clauses import TRADING_DAYS, DayRule, Trigger, Window
from engines.products.convertible import Convertible

ONE_DAY_OVERSHOOT = 0.5826  # -zeta(1/2) / sqrt(2 pi), the constant of that correction
BASE, SLOPE, SHORT_RUN, POWER = 0.81, 0.22, 0.36, 8
OPENING = 0.4
FIRST_CHANCE = 0.34
# The variance of the level at which a walk meets a rule, over its mean squared.
SCATTER, STRICT_SCATTER = 0.49, 0.35

# Margins, which benchmarks/soft_call.py checks: with the stock short of the trigger, with a count
# under way, and with the stock beyond the trigger for days unknown.
_DOUBT, _DOUBT_COUNTING, _DOUBT_UNCOUNTED = 0.25, 0.8, 2.0


class Stage(NamedTuple):
    """During `window`, the rule counts as met with the stock at or beyond `level`."""

    window: Window
    level: float


def overshoot(needed: int, watched: int) -> float:
    """A walk's mean level when it first meets the rule, if it comes from far away."""
    strictness = (needed - 1) / max(watched - 1, 1)
    unbroken_run = math.sqrt(math.pi / 2) * (1 - SHORT_RUN / math.sqrt(needed))
    per_root_day = BASE + SLOPE * strictness + (unbroken_run - (BASE + SLOPE)) * strictness**POWER
    return math.hypot(ONE_DAY_OVERSHOOT, per_root_day * math.sqrt(needed - 1))


def one_day_level(needed: int, watched: int) -> float:
    """The mean level from which the rule holds on a given day.

    A walk's order statistic is one walk's maximum plus another's minimum (Wendel 1960).
    """
    return _mean_maximum(needed - 1) - _mean_maximum(watched - needed)


def opening_drop(needed: int, watched: int) -> float:
    """How much lower a level will do on a window's first day, as the days before it count."""
    return math.sqrt((watched - 1) - OPENING * (needed - 1) + ONE_DAY_OVERSHOOT**2)


def stages(rule: DayRule, window: Window, wait: float) -> Iterator[Stage]:
    """The levels that stand for the rule in a window, which opens after `wait` years if above 0."""
    (needed, watched, counted), start, end = rule, window.start, window.end
    if counted is not None and start * TRADING_DAYS <= watched - min(counted, needed):
        yield from _counting(needed, watched, counted, window)
    elif end - start <= SAME_TIME:
        yield Stage(window, one_day_level(needed, watched))
    else:
        yield Stage(window, level := overshoot(needed, watched))
        if wait > SAME_TIME:
            # Days before today are not known, so only those of the wait count.
            drop = opening_drop(needed, watched) * min(wait * TRADING_DAYS / watched, 1.0) ** 0.5
            yield Stage(Window(start, start), level - drop)


def worth_of_a_day(bond: Convertible, market: Market, start: float, price: float) -> float:
    """The rise in the level of a call from `start` on that is worth as much as a day's delay.

    In that day the holder earns the bond's income over that of its shares, which stand at `price`.
    The slope of the bond's premium at the barrier is a rough one.
    """
    stock, credit, life = market.assets[0], market.credit, bond.maturity
    left, vol = 0.75 * (life - start), stock.black_vol(life)
    if left * vol <= SAME_TIME:
        return 0.0
    rate, hazard, recovery = float(market.rate.integral(life)) / life, 0.0, 0.0
    if credit and credit.recovery < 1:
        hazard, recovery = float(credit.curve.integral(life)) / life, credit.recovery
        hazard /= 1 - recovery if credit.quote == "spread" else 1.0
    paid = sum(d.amount / price + d.fraction for d in market.dividends(0, life))
    paid = 0.0 if bond.protection else (paid + float(stock.yield_curve.integral(life))) / life
    coupon = sum(c.amount for c in bond.coupons) / (sum(c.years for c in bond.coupons) or 1.0)
    parity = bond.ratio * price
    if (income := coupon + hazard * recovery * bond.face - paid * parity) <= 0:
        return 0.0
    # For each unit of log price below the barrier: the discounted years until it, and the put.
    drift, deviation = rate + hazard - paid - vol**2 / 2, vol * math.sqrt(left)
    endless = (drift + math.sqrt(drift**2 + 2 * max(rate + hazard, 0.0) * vol**2)) / 2
    years = 1 / math.hypot(endless, vol * math.sqrt(math.pi / 8 / left))
    upper = (math.log(parity / bond.face) + (drift + vol**2) * left) / deviation
    slope = income * years + parity * math.erfc(upper / math.sqrt(2))
    return income / (slope * vol * math.sqrt(TRADING_DAYS))


def lag(needed: int, watched: int) -> float:
    """The days by which the rule is met later than its barrier, on average.

    A walk's squared level grows as the days do, so they are the variance of where it is met.
    """
    strictness = (needed - 1) / max(watched - 1, 1)
    return (SCATTER + (STRICT_SCATTER - SCATTER) * strictness**4) * overshoot(needed, watched) ** 2


def doubt(trigger: Trigger, start: float, spot: float) -> float:
    """How far a rule's levels may be off, in daily deviations, if it applies from `start`."""
    usual = _DOUBT if trigger.side > 0 else 2 * _DOUBT  # a put has no allowance for its lag
    if not (trigger.rule and trigger.rule.reaches_today(start)):
        return usual
    if trigger.rule.counted is not None:
        return _DOUBT_COUNTING
    return _DOUBT_UNCOUNTED if trigger.side * (spot - trigger.level.at(0.0)) > 0 else usual


def _counting(needed: int, watched: int, counted: int, window: Window) -> Iterator[Stage]:
    """The counted days are the latest. Until they drop out, only the rest are needed."""
    missing, end = needed - counted, window.end
    first = max(missing / TRADING_DAYS, window.start)
    if first > end:
        return
    drop_out = min(max((watched - min(counted, needed)) / TRADING_DAYS, first), end)
    yield Stage(Window(first, end), overshoot(needed, watched))
    if missing <= 0:  # the rule holds wherever the stock goes
        yield Stage(Window(first, drop_out), -math.inf)
        return
    level = overshoot(missing, watched - counted)
    yield Stage(Window(first, first), FIRST_CHANCE * needed / watched * (level - ONE_DAY_OVERSHOOT))
    if counted:
        yield Stage(Window(first, drop_out), level)


@cache
def _mean_maximum(steps: int) -> float:
    """Of a walk with standard normal steps, by Spitzer's identity."""
    return sum(1 / math.sqrt(2 * math.pi * step) for step in range(1, steps + 1))
