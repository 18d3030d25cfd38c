"""An option's barriers and averaging as the engines take them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import cast

from app.resolve.times import INSTANT, event_years
from engines.errors import Location, Refusal
from engines.products.clauses import TRADING_DAYS
from engines.products.option import Barrier, Option
from engines.products.path_terms import Averaging, Barriers
from engines.valuation import Notice
from schemas.options import OptionContract, VanillaContract
from schemas.path_terms import AveragingTerms
from schemas.requests import OptionRequest

Times = Sequence[float | date]


def with_path_terms(
    option: Option, request: OptionRequest, weights: Sequence[float], notices: list[Notice]
) -> Option:
    """The contract sees each asset's price times its entry in `weights`."""
    terms, today = request.contract, request.market.valuation_date
    if averaging := getattr(terms, "averaging", None):
        times, fixed = _fixing_times(averaging, terms, today, option.expiry, len(weights))
        fixings = tuple(tuple(w * x for x in row) for w, row in zip(weights, fixed, strict=True))
        option = replace(option, averaging=Averaging(times, fixings))
    if not (given := terms.barriers):
        return option

    def levels(side: list[float | None] | None, absent: float) -> tuple[float, ...]:
        pairs = zip(side or [None] * len(weights), weights, strict=True)
        return tuple(absent if level is None else weight * level for level, weight in pairs)

    below, above = levels(given.below, -math.inf), levels(given.above, math.inf)
    watched = _watched_times(given.monitoring, terms, today, option.expiry, notices)
    barriers = Barriers(given.knock == "out", below, above, watched, given.rebate, given.hit)
    is_textbook = watched is None and len(barriers.levels(0)) == 1 and not (given.hit or averaging)
    if isinstance(terms, VanillaContract) and is_textbook:
        is_down = math.isfinite(below[0])
        single = Barrier(barriers.levels(0)[0], is_down, barriers.knocks_out, given.rebate)
        return replace(option, barrier=single)
    return replace(option, barriers=barriers)


def _watched_times(
    monitoring: str | Times,
    terms: OptionContract,
    today: date | None,
    expiry: float,
    notices: list[Notice],
) -> tuple[float, ...] | None:
    if monitoring == "continuous":
        return None
    if isinstance(monitoring, str):
        days = math.ceil((expiry - INSTANT) * TRADING_DAYS) if monitoring == "daily" else 1
        return tuple(expiry - back / TRADING_DAYS for back in reversed(range(max(days, 1))))
    loc = ("contract", "barriers", "monitoring")
    years = _years(monitoring, terms, today, expiry, loc)
    for place, time in enumerate(monitoring):
        # A seasoned contract's dates may have passed; a negative number of years is a slip.
        if years[place] < 0 and not isinstance(time, date):
            raise Refusal("invalid_request", f"the time {time} is in the past", (*loc, place))
    if min(years) < 0:
        message = "monitoring dates before today are left out; if one was a hit, set barriers.hit"
        notices.append(Notice("past_monitoring_dates", message))
    return tuple(sorted({time for time in years if time >= 0}))


def _fixing_times(
    averaging: AveragingTerms, terms: OptionContract, today: date | None, expiry: float, count: int
) -> tuple[tuple[tuple[float, ...], ...], list[list[float]]]:
    """By asset, the coming fixings' times and the prices that are fixed.

    A term sheet's whole list of dates may be given, if each that has passed has its fixing.
    """
    loc, fixed, coming = ("contract", "averaging", "times"), averaging.fixings or [[]] * count, []
    lists = cast(
        list[Times], averaging.times if averaging.is_per_asset else [averaging.times] * count
    )
    for asset, (times, prices) in enumerate(zip(lists, fixed, strict=True)):
        own = (*loc, asset) if averaging.is_per_asset else loc
        years = _years(times, terms, today, expiry, own)
        past = sorted((place for place, t in enumerate(years) if t < 0), key=years.__getitem__)
        # Today's fixing may have been published already.
        if past and len(prices) == len(past) + years.count(0.0):
            years = [time for time in years if time > 0]
        elif past and len(prices) != len(past):
            place = past[min(len(prices), len(past) - 1)]
            message = (
                f"the fixing date {times[place]} is in the past: {len(past)} dates have passed, "
                f"but averaging.fixings has {len(prices)} prices for asset {asset}"
            )
            raise Refusal("missing_fixing", message, (*own, place))
        if not (years or prices):
            raise Refusal("invalid_request", f"asset {asset} has no fixing at all", own)
        coming.append(tuple(sorted(time for time in years if time >= 0)))
    return tuple(coming), fixed


def _years(
    times: Times, terms: OptionContract, today: date | None, expiry: float, loc: Location
) -> list[float]:
    """In the order given. One within an instant of expiry is at expiry."""
    found = []
    for place, time in enumerate(times):
        years = event_years(time, today, terms.expiry, (*loc, place))
        if years > expiry + INSTANT:
            raise Refusal("invalid_request", f"the time {time} is after expiry", (*loc, place))
        found.append(expiry if years > expiry - INSTANT else years)
    return found
