"""A convertible's clauses in years and stock prices, with the checks that need their dates."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date

from app.resolve.times import DAYS_PER_YEAR
from engines.errors import Location, Refusal
from engines.numerics.time_grid import SAME_TIME
from engines.products.clauses import (
    Accreting,
    Contingency,
    DayRule,
    MakeWhole,
    Protection,
    Reset,
    Right,
    Trigger,
    Window,
)
from engines.products.convertible import Convertible
from engines.valuation import Notice
from schemas.clauses import CallTerms, ConversionWindow, PutTerms
from schemas.convertible import ConvertibleContract
from schemas.market import MarketData

# Turns the time in a field into years from today.
Clock = Callable[[float | date, Location], float]

# A reset without a floor stops at this share of the conversion price, so the ratio stays finite.
_NO_FLOOR = 1e-6


def stepped_rate(
    terms: ConvertibleContract, clock: Clock, maturity: float
) -> Callable[[float], float]:
    """The coupon rate of a period, from the time at which it begins."""
    steps, loc = terms.coupon.steps if terms.coupon else [], ("contract", "coupon", "steps")
    rates = [terms.coupon.rate if terms.coupon else 0.0, *(step.rate for step in steps)]
    starts = _in_order([step.start for step in steps], clock, loc, "start", maturity)
    return lambda start: rates[bisect_right(starts, start + SAME_TIME)]


def accreting_right(
    terms: PutTerms, window: Window, bond: ConvertibleContract, loc: Location
) -> Right:
    price = terms.price * bond.face / 100
    price_growth = _growth(terms.price, terms.end_price, window, (*loc, "end_price"))
    right = Right(window, Accreting(price, price_growth, window.start), terms.price_type == "clean")
    if terms.trigger is None:
        return right
    growth = _growth(terms.trigger, terms.end_trigger, window, (*loc, "end_trigger"))
    level = Accreting(_stock_price(terms.trigger, bond, loc), growth, window.start)
    side = 1 if isinstance(terms, CallTerms) else -1
    return replace(right, trigger=Trigger(level, side, _rule(terms)))


def with_notice(call: Right, terms: CallTerms, maturity: float, index: int) -> Right:
    """The last notice is the one that runs out at maturity."""
    if not terms.notice_days:
        return call
    notice, (start, end) = terms.notice_days / DAYS_PER_YEAR, vars(call.window).values()
    if start + notice > maturity + SAME_TIME:
        message = f"{terms.notice_days} days of notice from {terms.start} run past maturity"
        raise Refusal("invalid_request", message, ("contract", "calls", index, "notice_days"))
    last = max(min(end, maturity - notice), start)
    return replace(call, window=Window(start, last), notice=notice)


def contingency(bond: ConvertibleContract, clock: Clock, maturity: float) -> Contingency | None:
    terms, loc = bond.conversion, ("contract", "conversion")
    if terms.trigger is None:
        return None
    trigger = Trigger(Accreting(_stock_price(terms.trigger, bond, loc)), 1, _rule(terms))
    if terms.free_from is None:
        return Contingency(trigger)
    free_from = clock(terms.free_from, (*loc, "free_from"))
    if free_from > maturity + SAME_TIME:
        message = f"{terms.free_from} is after maturity"
        raise Refusal("invalid_request", message, (*loc, "free_from"))
    if terms.start is not None and free_from < clock(terms.start, (*loc, "start")) - SAME_TIME:
        message = f"{terms.free_from} is before conversion opens, on {terms.start}"
        raise Refusal("invalid_request", message, (*loc, "free_from"))
    return Contingency(trigger, free_from)


def make_whole(bond: ConvertibleContract, clock: Clock) -> MakeWhole | None:
    if (table := bond.make_whole) is None:
        return None
    times = _in_order(table.times, clock, ("contract", "make_whole", "times"))
    most = max(table.max_ratio or math.inf, bond.ratio)
    return MakeWhole(tuple(times), tuple(table.prices), tuple(map(tuple, table.shares)), most)


def resets(bond: ConvertibleContract, clock: Clock, maturity: float) -> tuple[Reset, ...]:
    """Those before today are in the conversion price already."""
    given = [reset.time for reset in bond.resets]
    times = _in_order(given, clock, ("contract", "resets"), "time", maturity)
    if maturity == 0 and 0 in times:
        message = "the bond matures today, so give the conversion price that this reset has set"
        raise Refusal("invalid_request", message, ("contract", "resets", times.index(0), "time"))
    return tuple(
        Reset(time, max(r.floor_price, _NO_FLOOR * bond.face / bond.ratio), r.gearing, r.trigger)
        for time, r in zip(times, bond.resets, strict=True)
        if time >= 0
    )


def protection(bond: ConvertibleContract) -> Protection | None:
    if (terms := bond.dividend_protection) is None:
        return None
    return Protection(terms.threshold, terms.kind == "cash", terms.direction == "both")


def checked_protection(bond: Convertible, market: MarketData) -> Iterator[Notice]:
    """A threshold is cash for each dividend, and a yield has no such amounts."""
    stock = market.assets[0]
    if not bond.protection or bond.protection.covers_yield or not stock.dividend_yield:
        return
    if not stock.dividends:
        message = (
            "a threshold above 0 needs dated dividends, and cannot protect a dividend_yield; "
            "give the asset's dividends instead"
        )
        raise Refusal("invalid_request", message, ("contract", "dividend_protection", "threshold"))
    message = "dividend_protection has a threshold, so it covers the dividends but not the yield"
    yield Notice("yield_not_protected", message)


def _in_order(
    given: Sequence[float | date],
    clock: Clock,
    loc: Location,
    field: str | None = None,
    maturity: float = math.inf,
) -> list[float]:
    times: list[float] = []
    for index, time in enumerate(given):
        place = (*loc, index, field) if field else (*loc, index)
        years = clock(time, place)
        if years > maturity + SAME_TIME:
            raise Refusal("invalid_request", f"{time} is after maturity", place)
        if times and years <= times[-1] + SAME_TIME:
            message = f"the times must rise, but {time} follows {given[index - 1]}"
            raise Refusal("invalid_request", message, place)
        times.append(years)
    return times


def _growth(first: float, last: float | None, window: Window, loc: Location) -> float:
    if last is None or last == first:
        return 0.0
    if window.end - window.start <= SAME_TIME:
        message = (
            f"the right starts and ends on one day, so it cannot go from {first:g} to {last:g}"
        )
        raise Refusal("invalid_request", message, loc)
    return math.log(last / first) / (window.end - window.start)


def _stock_price(multiple: float, bond: ConvertibleContract, loc: Location) -> float:
    if bond.ratio == 0:
        message = "a trigger needs a conversion price, and a ratio of 0 gives none"
        raise Refusal("invalid_request", message, (*loc, "trigger"))
    return multiple * bond.face / bond.ratio


def _rule(terms: PutTerms | ConversionWindow) -> DayRule | None:
    days = terms.trigger_days
    return DayRule(days[0], days[1], terms.days_counted) if days else None
