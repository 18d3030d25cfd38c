"""The clauses of a convertible as step conditions."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from engines.market import Market
from engines.numerics.time_grid import SAME_TIME
from engines.products.clauses import TRADING_DAYS, MakeWhole, Mandatory, Trigger, Window
from engines.products.conditions import (
    CALL,
    CALLED,
    CONVERSION,
    DELIVERY,
    EXERCISE,
    TIE,
    StepCondition,
)
from engines.products.convertible import Convertible
from engines.products.soft_call import lag, stages, worth_of_a_day


def bond_conditions(bond: Convertible, market: Market) -> Iterator[StepCondition]:
    """The rights that the buyer can still meet, from settlement on."""
    earliest = bond.settlement - SAME_TIME
    if bond.conversion and bond.conversion.end >= earliest and bond.ratio > 0:
        yield from _conversion(bond, bond.conversion, market)
    if bond.mandatory:
        yield from _delivery(bond, bond.mandatory)
    for kind, rights in ((CALL, bond.calls), (EXERCISE, bond.puts)):
        for right in rights:
            if right.window.end < earliest:
                continue
            start, end = _dates(bond, right.window)
            price = right.price
            whole = StepCondition(
                kind,
                start,
                end,
                price.at(start),
                accrues=right.is_clean,
                growth=price.growth,
                notice=right.notice,
            )
            parts = _triggered(whole, right.trigger, bond, market) if right.trigger else (whole,)
            for part in parts:
                if part.notice and bond.make_whole and part.start == part.end:
                    yield from _split_at_edges(part, bond.make_whole)
                else:
                    yield part


def _dates(bond: Convertible, window: Window) -> tuple[float, float]:
    return max(window.start, bond.settlement), min(window.end, bond.maturity)


def _conversion(bond: Convertible, window: Window, market: Market) -> Iterator[StepCondition]:
    start, end = _dates(bond, window)
    free = StepCondition(CONVERSION, start, end, 0.0, bond.ratio, bond.keeps_coupon == "accrued")
    terms, table = bond.contingency, bond.make_whole
    if terms and terms.free_from > start + SAME_TIME:
        contingent = free._replace(end=min(terms.free_from, end))
        yield from _triggered(contingent, terms.trigger, bond, market)
        if terms.free_from <= end + SAME_TIME:
            yield free._replace(start=contingent.end)
    else:
        terms = None
        yield free
    if bond.calls and (terms or table or any(call.notice for call in bond.calls)):
        yield (called := free._replace(kind=CALLED))
        if table:
            low, high = _edges(table)
            yield called._replace(low=low, high=high, makes_whole=True)


def _edges(table: MakeWhole) -> tuple[float, float]:
    return table.prices[0] * (1 - 2 * TIE), table.prices[-1] * (1 + 2 * TIE)


def _split_at_edges(call: StepCondition, table: MakeWhole) -> Iterator[StepCondition]:
    """A called bond's value jumps where the table ends, and the solver finds a condition's ends."""
    first, last = _edges(table)
    below, above = math.nextafter(first, 0.0), math.nextafter(last, math.inf)
    for low, high in ((-math.inf, below), (first, last), (above, math.inf)):
        if call.low <= high:
            yield call._replace(low=max(low, call.low), high=high)


def _delivery(bond: Convertible, terms: Mandatory) -> Iterator[StepCondition]:
    lower, upper = terms.lower_price, terms.upper_price
    at_maturity = StepCondition(DELIVERY, bond.maturity, bond.maturity)
    yield at_maturity._replace(shares=bond.face / lower, high=lower)
    yield at_maturity._replace(cash=bond.face, low=lower, high=upper)
    yield at_maturity._replace(shares=bond.face / upper, low=upper)


def _triggered(
    whole: StepCondition, trigger: Trigger, bond: Convertible, market: Market
) -> Iterator[StepCondition]:
    """The parts of a condition that its trigger allows."""
    for start, end, factor in trigger_levels(whole, trigger, bond, market):
        level, cash = factor * trigger.level.at(start), whole.cash
        cash *= math.exp(whole.growth * (start - whole.start))
        part = whole._replace(start=start, end=end, cash=cash, level_growth=trigger.level.growth)
        if trigger.side > 0:
            yield part._replace(low=level * (1 - TIE))
        else:
            yield part._replace(high=level * (1 + TIE))


def trigger_levels(
    whole: StepCondition, trigger: Trigger, bond: Convertible, market: Market
) -> Iterator[tuple[float, float, float]]:
    """From when to when a rule of days stands for which multiple of the trigger."""
    window = Window(whole.start, whole.end)
    if trigger.rule is None:
        yield window.start, window.end, 1.0
        return
    changes = sorted(market.assets[0].vol_curve.times) if not market.is_textbook else []
    for span, level in stages(trigger.rule, window, window.start - bond.settlement):
        if level == -math.inf:
            yield span.start, span.end, math.exp(trigger.side * level)
            continue
        moved = level + trigger.slack
        if whole.kind == CALL and span.start < span.end:
            per_day = worth_of_a_day(bond, market, span.start, trigger.level.at(span.start))
            moved += min(per_day * lag(trigger.rule.needed, trigger.rule.watched), level / 8)
        inner = [time for time in changes if span.start + SAME_TIME < time < span.end - SAME_TIME]
        for start, end in pairwise((span.start, *inner, span.end)):
            middle = (start + end) / 2
            deviation = _vol(market, middle, trigger.level.at(middle)) / math.sqrt(TRADING_DAYS)
            yield start, end, math.exp(trigger.side * moved * deviation)


def _vol(market: Market, time: float, price: float) -> float:
    """The stock's volatility at one time and price."""
    stock, instant = market.assets[0], 1e-6
    if market.is_textbook:
        return stock.black_vol(time)
    times = np.array([time, time + instant])
    if stock.has_surface:
        variance = market.local_moves(0, times, np.array([price]))[0].item()
    else:
        variance = np.diff(market.variances(times)[:, 0]).item()
    # Rounded, so that equal volatilities give triggers on the very same node.
    return round(math.sqrt(max(variance, 0.0) / instant), 7)
